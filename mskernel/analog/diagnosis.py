"""Turns a failure of the solver into a message that names the place and suggests a cure."""

from __future__ import annotations

import numpy as np

from mskernel.analog import state
from mskernel.analog.circuit import Circuit
from mskernel.analog.system import System
from mskernel.analog.topology import find_shorts, refuse_loops
from mskernel.errors import SimulationError
from mskernel.events.time import describe_time
from mskernel.model.equations import Kind
from mskernel.units import engineering

_RESIDUAL_UNITS = {Kind.VOLTAGE: "A", Kind.CURRENT: "V", Kind.AUXILIARY: ""}


def explain_failure(circuit: Circuit, system: System, status: int, last_event: str) -> SimulationError:
    """The error to raise. The system must still be at the point where it failed."""
    solver = system.solver
    at_dc = solver.point.at_dc
    when = f"at {describe_time(solver.point.tick if at_dc else solver.reached)}"
    if status == state.NOT_FINITE:
        return SimulationError(f"{when}, {_not_finite(circuit, system)}")
    culprit = circuit.describe(solver.culprit) if 0 < solver.culprit < len(circuit.unknowns) else "an ic"
    if status == state.TOO_ROUGH:
        return SimulationError(
            f"{when}, {culprit} cannot be followed however short the time step. {last_event}"
            "Look for a quantity that grows without bound, or add a small capacitance there."
        )
    if status == state.SINGULAR and not at_dc:
        refuse_loops(circuit, system, find_shorts(circuit, system), when)
    problem = "no operating point was found" if at_dc else "the solver did not converge"
    if status == state.SINGULAR:
        problem += f": the equations do not decide {culprit}"
    cure = (
        "Give a node there an ic or a resistor to ground, or ramp the supplies up from 0."
        if at_dc
        else "Look there for an equation that jumps or has no solution. A capacitance or a resistance may help."
    )
    return SimulationError(f"{when}, {problem}. {_worst_residual(circuit, system)} {last_event}{cure}")


def _worst_residual(circuit: Circuit, system: System) -> str:
    system.machine.evaluate(system.address)
    point, accuracy, size = system.solver.point, system.solver.accuracy, len(circuit.unknowns)
    with np.errstate(all="ignore"):
        badness = np.abs(point.residual) / (accuracy.reltol * point.magnitude + accuracy.residual_abstol)
    row = 1 + int(np.argmax(badness[1:size]))
    residual = engineering(point.residual[row], _RESIDUAL_UNITS[circuit.unknowns[row].kind])
    return f"The worst residual is {residual} at {circuit.describe(row)}."


def _not_finite(circuit: Circuit, system: System) -> str:
    """Evaluate the instances on the bad row one at a time, to see which is to blame."""
    point, row = system.solver.point, system.solver.culprit
    if np.abs(point.x).max() < 1e100:
        for block in circuit.blocks_on([row]):
            group, position = circuit.place[block]
            point.residual[:], point.jacobian[:] = 0.0, 0.0
            routines = [name for name in ("stamp", "load") if name in group.code.routines]
            system.run([system.batch(group, name, position) for name in routines])
            if np.isfinite(point.residual).all() and np.isfinite(point.jacobian).all():
                continue
            pins = ", ".join(
                f"{group.equations.terminals[terminal].label} = {point.x[unknown]:g} ({circuit.unknowns[unknown].name})"
                for terminal, unknown in zip(
                    group.code.terminals, group.unknowns[position, group.code.terminals], strict=True
                )
            )
            return (
                f"the equations of {block._title} give NaN or infinity with {pins}. Look for a division by "
                "zero, or a log or root of a negative number, and guard it with where(); use limexp() for exp()."
            )
    largest = 1 + int(np.argmax(np.abs(np.nan_to_num(point.x[1 : len(circuit.unknowns)], nan=np.inf))))
    return f"{circuit.describe(largest)} has grown without bound. The circuit is unstable: limit its gain or swing."
