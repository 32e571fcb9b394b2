"""The analysis cards."""

from collections.abc import Callable

from blocks.spice.analyses.analysis import Analysis
from blocks.spice.analyses.dc import DcSweep, OperatingPoint
from blocks.spice.analyses.frequency import Ac, Noise
from blocks.spice.analyses.transfer import PoleZero, TransferFunction
from blocks.spice.analyses.transient import Transient
from blocks.spice.expressions.names import Names
from blocks.spice.inputs.cards import Card

__all__ = ["ANALYSES", "Analysis", "Transient"]

#: In the order that ngspice runs them.
ANALYSES: dict[str, Callable[[Card, Names], Analysis]] = {
    f".{kind.name}": kind for kind in (Ac, DcSweep, OperatingPoint, Transient, PoleZero, TransferFunction, Noise)
}
