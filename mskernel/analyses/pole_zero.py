"""The poles and zeros of the circuit, of a transfer from a source to an output, or of a loop gain."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mskernel.analog.stability import FASTEST
from mskernel.plotting import stacked_axes
from mskernel.tables import aligned
from mskernel.units import engineering

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Roots = NDArray[np.complex128]
#: Two undamped roots cancel if they are this near for their size, which is rounding.
_LEAST_DAMPING = 1e-6


class PoleZero:
    """What `Simulation.pole_zero` gives. Roots are complex, in rad/s, from the slowest up. Print it for a table."""

    def __init__(
        self, natural: Roots, poles: Roots, zeros: Roots, response: Callable[[float], complex] | None, cancel: float
    ) -> None:
        #: Whether no pole of the circuit, with its loops closed, is in the right half-plane. Cancelled ones count.
        #: Those beyond 1e13 rad/s do not: a transistor's model does not hold there, and often has such poles.
        self.is_stable = not np.any((natural.real > 0) & (abs(natural) < FASTEST))
        #: The response is `gain` times (1 - s / z) for each zero, over (1 - s / p) for each pole. A root at 0 gives s.
        self.gain = _gain(poles, zeros, response) if response else math.nan
        is_pole_cancelled, is_zero_cancelled = _cancelling(poles, zeros, cancel)
        self.poles: Roots = poles[~is_pole_cancelled]
        self.zeros: Roots = zeros[~is_zero_cancelled]
        #: The poles that a zero cancels. Neither is in `poles` or `zeros`.
        self.cancelled: Roots = poles[is_pole_cancelled]

    def __str__(self) -> str:
        shown = {"pole": self.poles, "zero": self.zeros, "cancelled": self.cancelled[self.cancelled.real > 0]}
        listed = sorted(((root, kind) for kind in shown for root in shown[kind]), key=lambda each: abs(each[0]))
        rows = [_row(kind, root) for root, kind in listed if root.imag >= 0 and abs(root) < FASTEST]
        lines = aligned([["", "frequency", "Q", ""], *rows], right={1, 2}) if rows else []
        if fast := [root for root, _ in listed if abs(root) >= FASTEST]:
            growing = sum(root.real > 0 for root in fast)
            above = f"{len(fast)} above {engineering(FASTEST / (2 * math.pi), 'Hz', 2)}"
            lines += [f"{above}, of which {growing} in the right half-plane" if growing else above]
        notes = [] if math.isnan(self.gain) else [f"gain {self.gain:.4g}"]
        notes += [f"{len(self.cancelled)} cancelled"] if len(self.cancelled) else []
        return "\n".join(
            [*(lines or ["no poles or zeros"]), ", ".join([*notes, "stable" if self.is_stable else "UNSTABLE"])]
        )

    def plot(self) -> Figure:
        """Draw the s-plane in hertz, with crosses for poles and circles for zeros. The axes are logarithmic."""
        figure, (axes,) = stacked_axes(("real part", "Hz"), [("imaginary part", "Hz")])
        sizes = abs(np.concatenate([self.poles, self.zeros, self.cancelled])) / (2 * math.pi)
        sizes = sizes[sizes > 0] if sizes.any() else np.ones(1)
        linear, reach = 10.0 ** math.floor(math.log10(sizes.min()) - 0.5), 5 * sizes.max()
        for axis, set_scale in (axes.xaxis, axes.set_xscale), (axes.yaxis, axes.set_yscale):
            formatter = axis.get_major_formatter()
            set_scale("symlog", linthresh=linear, linscale=2.5)  # room for the labels around 0
            axis.set_major_formatter(formatter)
            axis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        axes.axvspan(0, reach, color="red", alpha=0.05)
        marks = ("poles", self.poles, "xC0"), ("zeros", self.zeros, "oC1"), ("cancelled", self.cancelled, ".C7")
        for label, roots, style in marks:
            if len(roots):
                axes.plot(roots.real / (2 * math.pi), roots.imag / (2 * math.pi), style, fillstyle="none", label=label)
                axes.legend(fontsize="small")
        return figure


def _row(kind: str, root: complex) -> list[str]:
    quality = "" if not root.imag else f"{abs(root) / abs(2 * root.real):.4g}" if root.real else "inf"
    name = f"{kind} pair" if root.imag else kind
    return [name, engineering(abs(root) / (2 * math.pi), "Hz"), quality, "right half-plane" if root.real > 0 else ""]


def _gain(poles: Roots, zeros: Roots, response: Callable[[float], complex]) -> float:
    """From the response below every root that is not at 0. At 0 Hz itself, the equations may have no solution."""
    sizes = abs(np.concatenate([poles, zeros]))
    s = 0.3j * min(sizes[sizes > 0], default=1.0)
    logs = [np.log(1 - s / roots[roots != 0]).sum() + np.log(s) * np.sum(roots == 0) for roots in (poles, zeros)]
    return float((response(s.imag / (2 * math.pi)) * np.exp(logs[0] - logs[1])).real)


def _cancelling(poles: Roots, zeros: Roots, share: float) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which poles and zeros make pairs that change the response by less than this share, at any frequency."""
    is_pole_taken, is_zero_taken = np.zeros(len(poles), bool), np.zeros(len(zeros), bool)
    column = poles[:, np.newaxis]
    distances = abs(column - zeros) / np.maximum(abs(column.real), _LEAST_DAMPING * abs(column) + 1e-300)
    near = np.argwhere((distances < share) & (np.sign(column.imag) == np.sign(zeros.imag)))
    for pole, zero in sorted(near.tolist(), key=lambda pair: distances[*pair]):
        if not (is_pole_taken[pole] or is_zero_taken[zero]):
            is_pole_taken[pole] = is_zero_taken[zero] = True
    return is_pole_taken, is_zero_taken
