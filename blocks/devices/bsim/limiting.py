"""How far the voltages may move between Newton iterations. None of this changes a converged result."""

from blocks.devices.junction import KNEE_CURRENT
from mskernel import Expr, Value, limit, limited, log, maximum, sqrt, where

_STEP = 0.5  # volts
NO_LIMIT = 300.0  # an exponent that no junction reaches, and that does not overflow


def limited_about(volts: Expr, corner: Value = 0.0) -> Expr:
    """A voltage that takes short steps near a corner of the current, and longer ones far from it."""
    return corner + limit(volts - corner, _STEP)


def limited_exponent(exponent: Expr, saturation: Expr, straight_from: Expr) -> Expr:
    """A junction's exponent, which climbs slowly from the knee up to where the current becomes a straight line."""
    knee = log(KNEE_CURRENT / maximum(saturation, 1e-150))

    def rule(new: Expr, old: Expr) -> Expr:
        start = maximum(old, knee)
        # The fourth root is near the logarithm of the rise, at which the current would meet its linearisation.
        return where((new > start + 2) & (start < straight_from), start + sqrt(sqrt(8 * (new - start))), new)

    return limited(exponent, rule)
