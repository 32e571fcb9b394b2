"""A low-dropout regulator, composed of the other blocks."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from blocks.analog.opamp import OpAmp
from blocks.analog.reference import VoltageReference
from blocks.devices.acm import Pmos
from blocks.devices.passive import Capacitor, Resistor
from blocks.devices.sources import Ammeter
from mskernel import (
    Block,
    BusIn,
    Currents,
    InputError,
    LogicIn,
    Node,
    Pin,
    Process,
    Scope,
    Simulation,
    Voltages,
    internal,
    param,
    state,
    where,
)

__all__ = ["AMPLIFIER", "PASS_DEVICE", "REFERENCE"]

#: The default `reference` of an `Ldo`.
REFERENCE = partial(VoltageReference, npp=0)
#: Its default `amplifier`. To change one setting, wrap it again: ``amplifier=partial(AMPLIFIER, gbw=1e6)``.
AMPLIFIER = partial(OpAmp, slewrate=10e6, rout=100, offset=0, cmrr=120, psrr=120, vsnom=3.3)
#: Its default `pass_device`.
PASS_DEVICE = partial(Pmos, w=1e-3, l=1e-6, m=10)

_PARKED = -0.04  # the set point while disabled, as a share of the reference; it holds the amplifier's output high
_CLOSED, _OPEN = 1e2, 1e-12  # siemens
_PULL_UP = 1e-3  # a stronger one would kick the output through the pass device's capacitance


class Ldo(Block):
    """A reference, an error amplifier, a PMOS pass device, a divider and the output capacitor.

        v(out) = v(ref) (vout / vref) (1 + trim_step (trim - middle code)), within the loop's error

    The defaults give 2.5 V at up to 100 mA from 2.7 V or more. The zero of `cout` and `esr` is the only
    compensation, so a small capacitor with little resistance is unstable. There is no current limit,
    and with the default parts `vin` supplies only the load, the divider and the gate's charge.

    Each of the three parts is a block class, or any function, that takes the part's pins and `name`. The defaults
    are `REFERENCE`, `AMPLIFIER` and `PASS_DEVICE` in `blocks.analog.ldo`. Once the LDO is added, `parts` maps those
    three parameters' names to the instances, and `probe` is an `Ammeter` in the feedback path, for `sim.loop_gain`.

    While `enable` is 0 the gate is pulled to `vin` by 1 kohm, and only the load and the divider discharge the output.
    When it rises, the set point ramps up over `soft_start`. The middle code of `trim` is 0 on a signed bus, and
    half of the range on an unsigned one. X or Z on either is an error.

    `testbenches/ldo_datasheet.py` measures and plots its regulation, dropout, PSRR, noise, margins and load step.
    """

    vin: Pin
    out: Pin
    enable: LogicIn | None = None
    trim: BusIn | None = None
    ref: Node = internal()
    feedback: Node = internal()
    gate: Node = internal()
    vout: float = param(2.5, "V", "nominal output", gt=0)
    vref: float = param(1.25, "V", "what the reference gives; this only sizes the divider", gt=0)
    rlower: float = param(10e3, "ohm", "lower resistor of the divider", gt=0)
    cout: float = param(10e-6, "F", "output capacitor; 0 leaves it out", ge=0)
    esr: float = param(1.0, "ohm", "its series resistance", gt=0)
    soft_start: float = param(100e-6, "s", "time for the set point to rise once enabled", ge=0)
    trim_step: float = param(0.005, "", "relative change of the output per code", gt=-1, lt=1)
    reference: Callable[..., Block] = param(REFERENCE, doc="takes (dd, ref)")
    amplifier: Callable[..., Block] = param(AMPLIFIER, doc="takes (p, n, out, dd, ss)")
    pass_device: Callable[..., Block] = param(PASS_DEVICE, doc="takes (d, g, s, b)")

    def check(self) -> None:
        if self.vout <= self.vref:
            raise InputError(f"vout = {self.vout:g} V must be above vref = {self.vref:g} V")
        if self.trim is not None and abs(self.trim_step) * 2 ** (self.trim.width - 1) >= 1:
            raise InputError(f"{self.trim.width} bits of trim would reach 0 V. Use fewer, or a smaller trim_step.")
        for part in ("reference", "amplifier", "pass_device"):
            if not callable(maker := getattr(self, part)):
                raise InputError(f"{part} must be a block class or a function that makes a block, not {maker!r}")

    def build(self, scope: Scope) -> None:
        gnd, tap, target, drive = scope.gnd, scope.node("tap"), self.ref, self.gate
        if self.enable is not None or self.trim is not None:
            target = scope.node("target")
            middle = 0 if self.trim is None else (self.trim.minimum + self.trim.maximum + 1) // 2
            pins = self.ref, target, self.enable, self.trim
            scope.add(_SetPoint(*pins, rise=self.soft_start, step=self.trim_step, middle=middle, name="set_point"))
        if self.enable is not None:
            drive = scope.node("drive")
            scope.add(_GateSwitch(self.gate, drive, self.vin, self.enable, name="gate_switch"))
        wiring = {
            "reference": (self.vin, self.ref),
            # The pass device inverts, so the feedback goes to the amplifier's positive input.
            "amplifier": (self.feedback, target, drive, self.vin, gnd),
            "pass_device": (self.out, self.gate, self.vin, self.vin),
        }
        self.parts = {part: scope.add(self._make(part, pins)) for part, pins in wiring.items()}
        self.probe = scope.add(Ammeter(tap, self.feedback, name="probe"))
        scope.add(
            Resistor(self.out, tap, r=self.rlower * (self.vout / self.vref - 1), name="upper"),
            Resistor(tap, gnd, r=self.rlower, name="lower"),
        )
        if self.cout:
            plate = scope.node("plate")
            scope.add(
                Resistor(self.out, plate, r=self.esr, name="esr"), Capacitor(plate, gnd, c=self.cout, name="cout")
            )

    def _make(self, part: str, pins: tuple[Node, ...]) -> Block:
        maker = getattr(self, part)
        try:
            if not isinstance(getattr(maker, "func", maker), type):  # a block class checks its own arguments
                inspect.signature(maker).bind(*pins, name=part)
        except TypeError:
            raise InputError(f"the LDO's {part} must take {len(pins)} pins and name=, as a block class does") from None
        block: Block = maker(*pins, name=part)
        return block


class _SetPoint(Block):
    """The reference, trimmed, and ramped up when enabled."""

    ref: Pin
    target: Pin
    enable: LogicIn | None
    trim: BusIn | None
    rise: float = param()
    step: float = param()
    middle: float = param()
    level: float = state(1.0)

    def analog(self, v: Voltages, i: Currents) -> None:
        code: Any = self.middle if self.trim is None else self.trim.value
        v[self.target] += v[self.ref] * self.level * (1 + self.step * (code - self.middle))

    def digital(self, sim: Simulation) -> Process:
        while self.enable is not None:
            if self.enable.value == 1:
                self.ramp(self.rise, level=1.0)
            else:
                self.level = _PARKED
            yield sim.changes(self.enable)


class _GateSwitch(Block):
    """Joins the gate to the amplifier while enabled, and to the supply while not."""

    gate: Pin
    drive: Pin
    supply: Pin
    enable: LogicIn

    def analog(self, v: Voltages, i: Currents) -> None:
        on = self.enable.value == 1
        i[self.gate, self.drive] += v[self.gate, self.drive] * where(on, _CLOSED, _OPEN)
        i[self.gate, self.supply] += v[self.gate, self.supply] * where(on, _OPEN, _PULL_UP)
