"""Temperature coefficients that are applied while a card is read, and those that ngspice skips."""

from __future__ import annotations

from blocks.spice.context import Reading
from blocks.spice.inputs.cards import Card

#: What ngspice skips is skipped here too, and gets a warning once it would move a value by more than this share.
_NOTICEABLE = 0.02


def drift(reading: Reading, tnom: float, first: float, second: float, temp: float | None = None) -> float:
    """The factor that two temperature coefficients give at the element's temperature, which defaults to `temp`."""
    if temp is None:
        temp = reading.context.names.temperature.celsius + reading.given.get("dtemp", 0.0)
    rise = reading.given.get("temp", temp) - tnom
    return 1 + rise * (first + rise * second)


def warn_of_skipped_drift(card: Card, what: str, factor: float) -> None:
    """Say `what` is skipped, if that loses a noticeable `factor`. The text is the same for all of a model's devices."""
    if abs(factor - 1) > _NOTICEABLE:
        card.warn(f"as in ngspice, {what}. That is worth over {100 * _NOTICEABLE:g} % at this temperature.")
