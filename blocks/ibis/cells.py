"""The blocks that put a buffer into a circuit."""

from __future__ import annotations

import warnings
from typing import NamedTuple

from blocks.devices.passive import Capacitor, Inductor, Resistor
from blocks.devices.sources import VoltageSource
from blocks.ibis.buffer import Buffer, Thresholds, warn
from blocks.ibis.stage import Coefficient, Shunt, Transistors
from blocks.ibis.switching import switching
from mskernel import (
    Block,
    InputError,
    Logic,
    LogicIn,
    LogicOut,
    Node,
    Pin,
    Process,
    Quantity,
    Scope,
    Simulation,
    SimulationWarning,
    X,
    engineering,
    param,
)

_NO_CURRENT = ((0.0, 0.0), (1.0, 0.0))
_LEAK = 1e12  # ohms, so that a released pad has a voltage
_INSTANT = 1e-15


class Ringback(NamedTuple):
    """From `start` to `end`, an input that had reached `level` was back between its thresholds."""

    start: float
    end: float
    level: int


class _Rails(NamedTuple):
    vcc: Node
    gnd: Node


def _rails(scope: Scope, buffer: Buffer, vcc: Node | None, gnd: Node | None) -> _Rails:
    """The supply pins, with ideal ones for those left open. This is where a buffer is used, so it warns too."""
    warn([*buffer.remarks, *(buffer.supply_remarks if vcc is not None or gnd is not None else ())])
    gnd = scope.gnd if gnd is None else gnd
    if vcc is None:
        vcc = scope.node("vcc")
        scope.add(VoltageSource(vcc, gnd, dc=buffer.vcc, name="supply"))
    return _Rails(vcc, gnd)


def _die(scope: Scope, buffer: Buffer, pin: Node, rails: _Rails, driving: Logic | None = None, tag: str = "") -> Node:
    """Add the package, capacitances and clamps behind a pin, and return the pad on the die."""
    die = pin
    if package := buffer.package:
        scope.add(Capacitor(pin, rails.gnd, c=package.c))
        if package.l:
            die = scope.node(f"lead{tag}" if package.r else f"die{tag}")
            scope.add(Inductor(pin, die, l=package.l))
        if package.r:
            lead, die = die, scope.node(f"die{tag}")
            scope.add(Resistor(lead, die, r=package.r))
    scope.add(Capacitor(die, rails.gnd, c=buffer.c_comp), Resistor(die, rails.gnd, r=_LEAK))
    if buffer.c_comp_vcc:
        scope.add(Capacitor(die, rails.vcc, c=buffer.c_comp_vcc))
    if buffer.c_ac:
        middle = scope.node(f"ac{tag}") if buffer.r_ac else die
        scope.add(Capacitor(middle, rails.gnd, c=buffer.c_ac))
        if buffer.r_ac:
            scope.add(Resistor(die, middle, r=buffer.r_ac))
    for clamp in buffer.clamps:
        if driving is not None or clamp.mode != "driving":
            rail, sign = (rails.vcc, -1) if clamp.rail == "vcc" else (rails.gnd, 1)
            gate = None if clamp.mode == "all" else driving
            scope.add(Shunt(die, rail, gate, table=clamp.table, sign=sign, when=float(clamp.mode == "driving")))
    return die


class _Sense(Block):
    """Turns a voltage into logic, and notes each time that it rings back."""

    p: Pin
    n: Pin
    out: LogicOut
    thresholds: Thresholds = param()
    label: str = param(doc="how warnings name the receiver")

    def build(self, scope: Scope) -> None:
        self.ringbacks: list[Ringback] = []

    def digital(self, sim: Simulation) -> Process:
        across = self.p - self.n
        self.out.set(X)
        rose = sim.above(across, self.thresholds.high)
        yield rose | sim.below(across, self.thresholds.low)
        level = int(rose.triggered)
        while True:
            self.out.set(level)
            yield from self._hold(sim, across, level)
            level = 1 - level

    def _hold(self, sim: Simulation, across: Quantity, level: int) -> Process:
        """Wait until the other threshold is passed."""
        limits = self.thresholds
        away, back = (sim.below, sim.above) if level else (sim.above, sim.below)
        own, stay, other = (
            (limits.high, limits.stay_high, limits.low) if level else (limits.low, limits.stay_low, limits.high)
        )
        stay = own if stay is None else stay
        while True:
            switched = away(across, other)
            yield switched | away(across, stay)
            left = sim.now
            yield switched | back(across, stay)
            if switched.triggered:
                return
            if sim.now > left:
                self._note(Ringback(left, sim.now, level), stay)

    def _note(self, ringback: Ringback, threshold: float) -> None:
        if not self.ringbacks:
            warnings.warn(
                f"at {engineering(ringback.start, 's')}, the input of {self.label} rang back "
                f"{'below' if ringback.level else 'above'} {threshold:g} V for "
                f"{engineering(ringback.end - ringback.start, 's')}, so a real part may switch twice. "
                "Its `ringbacks` lists this and any later ones.",
                SimulationWarning,
                stacklevel=1,
            )
        self.ringbacks.append(ringback)


class _Cell(Block, kw_only=True):
    buffer: Buffer = param(doc="from IbisFile.buffer()")

    @property
    def _label(self) -> str:
        return f"{type(self).__name__} {self.name or self.buffer.name}"

    def _sense(self, scope: Scope, p: Node, n: Node, out: Logic, thresholds: Thresholds | None) -> None:
        if thresholds is None:
            raise self.buffer._error(f"{self.buffer.name} is not an input. For its load alone, use a Terminator.")
        if thresholds.low > thresholds.high:
            raise self.buffer._error(f"the low threshold of {self.buffer.name} is above the high one")
        self.ringbacks = scope.add(_Sense(p, n, out, thresholds=thresholds, label=self._label)).ringbacks


class Terminator(_Cell):
    """The load of any buffer that is not driving: its package, capacitance, clamps and termination.

    Without `vcc` the supply is ideal, at the corner's voltage. `die` is the node behind the package.
    """

    pad: Pin
    vcc: Pin | None = None
    gnd: Pin | None = None

    def build(self, scope: Scope) -> None:
        self.die = _die(scope, self.buffer, self.pad, _rails(scope, self.buffer, self.vcc, self.gnd))


class Receiver(_Cell):
    """A `Terminator` whose `out` becomes 1 when the die passes Vinh, and 0 when it passes Vinl.

    It is X until either has happened. `ringbacks` lists each time that the input came back between the two.
    """

    pad: Pin
    out: LogicOut
    vcc: Pin | None = None
    gnd: Pin | None = None

    def build(self, scope: Scope) -> None:
        rails = _rails(scope, self.buffer, self.vcc, self.gnd)
        self.die = _die(scope, self.buffer, self.pad, rails)
        self._sense(scope, self.die, rails.gnd, self.out, self.buffer.thresholds)


class DifferentialReceiver(_Cell):
    """A `Receiver` of the difference between two pins, each with the buffer's load. `die` is that difference."""

    p: Pin
    n: Pin
    out: LogicOut
    vcc: Pin | None = None
    gnd: Pin | None = None

    def check(self) -> None:
        if self.buffer.differential is None:
            raise InputError(
                f"{self.buffer.name} has no differential threshold. Pick it by a pin of a [Diff Pin] pair."
            )

    def build(self, scope: Scope) -> None:
        rails = _rails(scope, self.buffer, self.vcc, self.gnd)
        p, n = (_die(scope, self.buffer, pin, rails, tag=tag) for pin, tag in ((self.p, "_p"), (self.n, "_n")))
        self.die = p - n
        self._sense(scope, p, n, self.out, self.buffer.differential)


class Driver(_Cell):
    """Drives the pad from `data`, while `enable` is active or is not connected. Both have the file's polarity.

    On an I/O buffer, `out` is what its receiver sees. X or Z on an input leaves the driver as it was, and warns.
    """

    pad: Pin
    data: LogicIn
    enable: LogicIn | None = None
    out: LogicOut | None = None
    vcc: Pin | None = None
    gnd: Pin | None = None

    def check(self) -> None:
        if self.enable is not None and not self.buffer.can_release:
            raise InputError(f"{self.buffer.name} is an Output, which always drives. Leave enable open.")

    def build(self, scope: Scope) -> None:
        buffer = self.buffer
        self._switching = edges = switching(buffer)
        warn(edges.remarks)
        rails = _rails(scope, buffer, self.vcc, self.gnd)
        self._level, self._driving = scope.logic("level"), scope.logic("driving")
        self.die = _die(scope, buffer, self.pad, rails, self._driving)
        transistors = Transistors(
            *(self.die, rails.vcc, rails.vcc if buffer.ecl else rails.gnd, self._level, self._driving),
            pullup=buffer.pullup or _NO_CURRENT,
            pulldown=buffer.pulldown or _NO_CURRENT,
            down_sign=-1 if buffer.ecl else 1,
            ku=Coefficient.of(edges, "ku"),
            kd=Coefficient.of(edges, "kd"),
            fade=edges.fade,
            edges=edges,
            label=self._label,
        )
        scope.add(transistors)
        if self.out is not None:
            self._sense(scope, self.die, rails.gnd, self.out, buffer.thresholds)

    def digital(self, sim: Simulation) -> Process:
        inputs = [self.data] if self.enable is None else [self.data, self.enable]
        level, driving, warned = 0, int(self.enable is None), False
        while True:
            if isinstance(self.data.value, int):
                level = self.data.value ^ self.buffer.inverting
            if self.enable is not None and isinstance(self.enable.value, int):
                driving = self.enable.value ^ self.buffer.active_low
            self._level.set(level, 0.0 if sim.starting else self._switching.delay, transport=True)
            self._driving.set(driving)
            changed = sim.changes(*inputs)
            unknown = [each for each in inputs[not driving :] if not isinstance(each.value, int)]
            if unknown and not warned:
                yield changed | sim.wait(_INSTANT)
                if warned := not changed.triggered:
                    text = f"{unknown[0].name} is {unknown[0].value}, so {self._label} stays as it was"
                    warnings.warn(f"at {engineering(sim.now - _INSTANT, 's')}, {text}", SimulationWarning, stacklevel=1)
            yield changed
