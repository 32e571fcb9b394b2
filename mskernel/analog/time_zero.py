"""The operating point with every `ic` held."""

from __future__ import annotations

import numpy as np

from mskernel.analog import state
from mskernel.analog.circuit import Circuit
from mskernel.analog.diagnosis import explain_failure
from mskernel.analog.groups import Group
from mskernel.analog.operating_point import leave_undefined_region, solve_dc
from mskernel.analog.settings import Tolerances
from mskernel.analog.system import System
from mskernel.analog.topology import Hold, plan_holds, wanted_holds
from mskernel.analog.variants import Traced, Variant
from mskernel.errors import InputError
from mskernel.model.block import Block
from mskernel.model.equations import Kind
from mskernel.model.fields import Pin, param
from mskernel.model.nets import Node
from mskernel.model.tracing import Currents, Voltages


class _Holder(Block):
    """A voltage source. Put on the unknown of an inductor's current, it holds that just as well."""

    p: Pin
    n: Pin
    value: float = param()

    def analog(self, v: Voltages, i: Currents) -> None:
        v[self.p, self.n] += self.value


class TimeZero:
    """Solves time zero as often as the digital side changes it, each time from the solution before."""

    def __init__(self, circuit: Circuit, system: System, tolerances: Tolerances) -> None:
        self._circuit, self._system, self._held = circuit, system, system
        self._solves = circuit.settings.solve_time_zero
        applied, self._checked = plan_holds(circuit, system) if self._solves else ([], list(wanted_holds(circuit)))
        if applied:
            kinds = circuit.kinds + [Kind.CURRENT] * len(applied)
            self._held = System([*circuit.groups, _holders(applied, system.size)], kinds, tolerances)
        self._guesses = circuit.guesses()
        #: Whether the solution is an operating point, with nothing held.
        self.is_at_rest = self._solves and not applied

    def solve(self, last_event: str) -> None:
        """Leave the solution in the point of the circuit's own system."""
        if not self._solves:
            self._impose_ics()
            return
        guesses, self._guesses = self._guesses, {}
        if (status := solve_dc(self._held, guesses)) != state.OK:
            raise explain_failure(self._circuit, self._held, status, last_event)
        self._system.solver.point.x[:] = self._held.solver.point.x[: self._system.size]

    def _impose_ics(self) -> None:
        """Start from 0, but for the ics. Those between two nodes are counted from whichever end is known."""
        x, known, pending = self._system.solver.point.x, {0}, self._checked
        x[:] = 0.0
        while pending:
            if not any(hold.plus in known or hold.minus in known for hold in pending):
                known.add(pending[0].minus)
            for plus, minus, value, _ in pending:
                if (plus in known) != (minus in known):
                    x[[plus, minus]] = (x[plus], x[plus] - value) if plus in known else (x[minus] + value, x[minus])
                    known |= {plus, minus}
            pending = [hold for hold in pending if hold.plus not in known or hold.minus not in known]
        storing = (group.unknowns[:, sorted(group.code.dynamic)].ravel() for group in self._circuit.groups)
        kept = np.concatenate([list(known), *storing])
        start = x[kept]
        self._system.set_dc()
        leave_undefined_region(self._system)  # what stores no charge need not be 0, if a model has no value there
        x[kept] = start

    def check_holds(self) -> None:
        x, abstol = self._system.solver.point.x, self._system.solver.accuracy.abstol
        for plus, minus, value, owner in self._checked:
            actual = x[plus] - x[minus]
            if abs(actual - value) > abstol[plus] + 1e-6 * abs(value):
                raise InputError(
                    f"at 0 s, the ic of {owner} is {value:g}, but sources or other ics there force {actual:g}. "
                    "Remove that ic, make them agree, or put a resistor between them."
                )


def _holders(holds: list[Hold], first_unknown: int) -> Group:
    blocks: list[Block] = [_Holder(Node("p"), Node("n"), value=hold.value) for hold in holds]
    group = Group(Variant(Traced(blocks[0]), blocks[0]), blocks)
    group.unknowns = np.array([(0, hold.plus, hold.minus, first_unknown + k) for k, hold in enumerate(holds)])
    group.fill(kelvin=0.0)
    return group
