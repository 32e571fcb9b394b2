"""The public names of `mskernel`, which imports this when the first one is used."""

from mskernel.analyses.dc_sweep import DcSweep
from mskernel.analyses.loop_gain import LoopGain
from mskernel.analyses.noise import NoiseSpectrum
from mskernel.analyses.operating_point import OperatingPoint
from mskernel.analyses.pole_zero import PoleZero
from mskernel.analyses.small_signal import AcResponse, decades
from mskernel.compile.cache import cached
from mskernel.errors import FloatingNodeError, InputError, SimulationError, SimulationWarning
from mskernel.events.signals import Bus, Level, Logic, Real, X, Z
from mskernel.model.block import Block, Parameters, Process
from mskernel.model.expression import Expr, Value
from mskernel.model.fields import (
    BusIn,
    BusOut,
    LogicIn,
    LogicOut,
    Pin,
    RealIn,
    RealOut,
    branch,
    internal,
    param,
    state,
)
from mskernel.model.functions import (
    atan,
    clip,
    cos,
    exp,
    floor,
    log,
    log1p,
    maximum,
    minimum,
    no_event,
    sin,
    sqrt,
    tanh,
    where,
)
from mskernel.model.limiting import limexp, limit, limited
from mskernel.model.loop import Loop
from mskernel.model.memory import Memory, accepting, breakpoint_when_zero, crossed, finishing, notify, restart_if
from mskernel.model.nets import Current, Node, Quantity
from mskernel.model.noise import flicker_noise, white_noise
from mskernel.model.operators import (
    BOLTZMANN,
    ELECTRON_CHARGE,
    ZERO_CELSIUS,
    ac_stimulus,
    analysing,
    at_dc,
    ddt,
    ddx,
    delayed,
    idt,
    in_analysis,
    initial,
    lookup,
    next_point,
    random_sequence,
    report,
    temperature,
    thermal_voltage,
)
from mskernel.model.scope import Scope
from mskernel.model.structure import traced_once
from mskernel.model.table import Table
from mskernel.model.timing import breakpoint_every, breakpoint_in, max_step, time
from mskernel.model.tracing import Currents, Voltages, local_branch, local_node
from mskernel.output import write_text
from mskernel.simulation import Simulation, Statistics
from mskernel.traces.raw import write_raw
from mskernel.traces.trace import Trace
from mskernel.units import engineering

__all__ = [
    "BOLTZMANN",
    "ELECTRON_CHARGE",
    "ZERO_CELSIUS",
    "AcResponse",
    "Block",
    "Bus",
    "BusIn",
    "BusOut",
    "Current",
    "Currents",
    "DcSweep",
    "Expr",
    "FloatingNodeError",
    "InputError",
    "Level",
    "Logic",
    "LogicIn",
    "LogicOut",
    "Loop",
    "LoopGain",
    "Memory",
    "Node",
    "NoiseSpectrum",
    "OperatingPoint",
    "Parameters",
    "Pin",
    "PoleZero",
    "Process",
    "Quantity",
    "Real",
    "RealIn",
    "RealOut",
    "Scope",
    "Simulation",
    "SimulationError",
    "SimulationWarning",
    "Statistics",
    "Table",
    "Trace",
    "Value",
    "Voltages",
    "X",
    "Z",
    "ac_stimulus",
    "accepting",
    "analysing",
    "at_dc",
    "atan",
    "branch",
    "breakpoint_every",
    "breakpoint_in",
    "breakpoint_when_zero",
    "cached",
    "clip",
    "cos",
    "crossed",
    "ddt",
    "ddx",
    "decades",
    "delayed",
    "engineering",
    "exp",
    "finishing",
    "flicker_noise",
    "floor",
    "idt",
    "in_analysis",
    "initial",
    "internal",
    "limexp",
    "limit",
    "limited",
    "local_branch",
    "local_node",
    "log",
    "log1p",
    "lookup",
    "max_step",
    "maximum",
    "minimum",
    "next_point",
    "no_event",
    "notify",
    "param",
    "random_sequence",
    "report",
    "restart_if",
    "sin",
    "sqrt",
    "state",
    "tanh",
    "temperature",
    "thermal_voltage",
    "time",
    "traced_once",
    "where",
    "white_noise",
    "write_raw",
    "write_text",
]
