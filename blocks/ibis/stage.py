"""The parts inside a buffer that carry current."""

from __future__ import annotations

import math
import warnings

from blocks.ibis.curves import table_of
from blocks.ibis.switching import Switching
from mskernel import (
    Block,
    Currents,
    Expr,
    LogicIn,
    Parameters,
    Pin,
    Process,
    Simulation,
    SimulationWarning,
    Table,
    Value,
    Voltages,
    engineering,
    exp,
    limit,
    lookup,
    max_step,
    maximum,
    next_point,
    no_event,
    param,
    state,
    time,
    where,
)

_NEWTON_STEP = 0.3  # volts; a longer one can land where a table's extension has a false solution


def _current(table: Table, across: Expr) -> Expr:
    return no_event(lookup(table, limit(across, _NEWTON_STEP), extend=True))  # its points sample a smooth curve


class Shunt(Block):
    """A current from the pad to a rail, while `gate` is `when` or is not connected."""

    pad: Pin
    rail: Pin
    gate: LogicIn | None = None
    table: Table = param(doc="against sign * v(pad, rail)")
    sign: float = param(1.0)
    when: float = param(1.0)

    def analog(self, v: Voltages, i: Currents) -> None:
        current = _current(self.table, self.sign * v[self.pad, self.rail])
        i[self.pad, self.rail] += current if self.gate is None else where(self.gate.value == self.when, current, 0)


class Coefficient(Parameters):
    """ku or kd against the time into each edge."""

    rising: Table = param()
    falling: Table = param()

    @classmethod
    def of(cls, edges: Switching, name: str) -> Coefficient:
        rising, falling = (table_of(edge.times, getattr(edge, name)) for edge in (edges.rising, edges.falling))
        return cls(rising=rising, falling=falling)

    def value(self, high: Value, position: Value) -> Expr:
        return no_event(where(high, lookup(self.rising, position), lookup(self.falling, position)))


class Transistors(Block):
    """The pull-up and pull-down, which follow `level` while `driving` is 1."""

    pad: Pin
    vcc: Pin
    down_rail: Pin
    level: LogicIn
    driving: LogicIn
    pullup: Table = param(doc="against v(vcc, pad)")
    pulldown: Table = param(doc="against down_sign * v(pad, down_rail)")
    down_sign: float = param()
    ku: Coefficient = param()
    kd: Coefficient = param()
    fade: float = param(unit="s")
    edges: Switching = param()
    label: str = param(doc="how warnings name the driver")
    high: float = state(0.0)
    began: float = state(0.0, "s")
    entry: float = state(0.0, "s")
    ku_offset: float = state(0.0)
    kd_offset: float = state(0.0)

    def analog(self, v: Voltages, i: Currents) -> None:
        elapsed = time(since=self.began)
        position, fading = self.entry + elapsed, exp(-no_event(maximum(elapsed, 0)) / self.fade)
        ku = self.ku.value(self.high, position) + self.ku_offset * fading
        kd = self.kd.value(self.high, position) + self.kd_offset * fading
        on = where(self.driving.value == 1, 1, 0)
        i[self.pad, self.vcc] += on * ku * _current(self.pullup, v[self.vcc, self.pad])
        i[self.pad, self.down_rail] += on * kd * _current(self.pulldown, self.down_sign * v[self.pad, self.down_rail])

        # After a quiet stretch the steps are long, and could pass over a whole feature of the tables.
        ahead = where(self.high, next_point(self.ku.rising, position), next_point(self.ku.falling, position)) - position
        max_step(where(ahead > 0, ahead + self.fade, math.inf))

    def digital(self, sim: Simulation) -> Process:
        warned = False
        while True:
            high = self.level.value == 1
            if sim.starting:
                self.high, self.entry = float(high), float(self.edges.towards(high).times[-1])
            elif self._turn(high, sim.now) and self.driving.value == 1 and not warned:
                warned = True
                warnings.warn(
                    f"at {engineering(sim.now, 's')}, {self.label} got an edge before the last had finished. It "
                    "turns round from where it was, but IBIS data do not say how the real buffer does that.",
                    SimulationWarning,
                    stacklevel=1,
                )
            yield sim.changes(self.level)

    def _turn(self, high: bool, now: float) -> bool:
        """Go over to the other table without a jump in ku or kd, and say whether that was early."""
        old, new = self.edges.towards(not high), self.edges.towards(high)
        elapsed = now - self.began
        ku, kd = old.at(self.entry + elapsed)
        early = self.entry + elapsed < old.settled
        entry = max(self.edges.delay, float(new.reaches(ku - kd)) if early else 0.0)
        fading, (new_ku, new_kd) = math.exp(-elapsed / self.fade), new.at(entry)
        self.ku_offset = ku + self.ku_offset * fading - new_ku
        self.kd_offset = kd + self.kd_offset * fading - new_kd
        self.high, self.began, self.entry = float(high), now, entry
        return early
