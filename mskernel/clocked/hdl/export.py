"""Finds the domain to export, splits off its sources, and learns what its test bench has to drive."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from mskernel.clocked.beat import Beat
from mskernel.clocked.cells import Cell, Holds, Timing
from mskernel.clocked.domain import Domain
from mskernel.clocked.hdl.design import Bench, Module, identifier, two_state
from mskernel.clocked.hdl.verilog import Verilog
from mskernel.clocked.hdl.vhdl import Vhdl
from mskernel.clocked.machine import Machine
from mskernel.clocked.program import Program
from mskernel.errors import InputError, listing
from mskernel.events.environment import Phase
from mskernel.events.signals import Signal, Unknown
from mskernel.events.time import describe_time, to_ticks

if TYPE_CHECKING:
    from mskernel.simulation import Simulation

_WRITERS = {"verilog": Verilog, "vhdl": Vhdl}


def export_hdl(
    sim: Simulation,
    outputs: Sequence[Signal[Any]],
    language: Literal["verilog", "vhdl"],
    *,
    until: float,
    name: str = "domain",
) -> str:
    """The clock domain that drives `outputs`, as the text of a real-number model and its test bench.

    The bench runs for `until` seconds and prints the outputs after each active edge of the clock. Give a simulation
    that has not run. If the domain has inputs besides a steady clock, it is run here, and the bench replays them.
    """
    if language not in _WRITERS:
        raise InputError(f"a clock domain can be exported to verilog or vhdl, not to {language}")
    if sim.env.phase is not Phase.BUILDING:
        raise InputError("export_hdl() needs a simulation that has not run yet")
    end = to_ticks(until, "until")
    has_processes = bool(sim.env._queue) or any(block._overrides("digital") for block in sim._design.blocks)
    sim._start()
    domain = _domain_of(sim, outputs)
    program, wiring = domain.program, domain.program.wiring
    start = {
        cell: _present_value(domain, cell)
        for cell in [*program.cells, *map(program.net_cell, program.outputs.values())]
    }
    outside = [cell for cell in program.cells if _is_input(cell, program)]
    idle = {cell for cell in outside if cell.holds is Holds.SIGNAL and not wiring.drivers[wiring.nets[cell]]}
    idle -= {cell for cell in idle if cell.name.endswith("]")}  # a bit follows its bus
    inputs = [cell for cell in outside if cell not in idle or has_processes]
    beat = _steady_clock(sim, [wiring.nets[cell] for cell in inputs])
    moments = [] if beat else _replay(sim, program, inputs, until)
    fixed = {
        cell for cell in idle if not cell.span and start[cell] == 0 and all(cell not in each for _, each in moments)
    }
    bench = _bench(identifier(name), program, [wiring.cells[each._net] for each in outputs], start, fixed, end)
    if beat:
        bench.timetable = beat.timetable
        bench.cycle = [{wiring.cells.get(edge.signal._net): edge.value} for edge in beat.edges]  # type: ignore[dict-item]
    bench.moments = moments
    return _WRITERS[language](bench).text()


def _domain_of(sim: Simulation, outputs: Sequence[Signal[Any]]) -> Domain:
    if not isinstance(outputs, Sequence) or not outputs or not all(isinstance(each, Signal) for each in outputs):
        raise InputError(f"export_hdl() takes a list of signals as its outputs, not {outputs!r}")
    for domain in sim._domains.domains:
        if {each._net for each in outputs} <= {driver.net for driver in domain.drivers}:
            for driver in domain.drivers:
                if len(domain.program.wiring.drivers[driver.net]) > 1:
                    raise InputError(f"{driver.net.name} has several drivers, which an exported model cannot have")
            return domain
    raise InputError(f"{listing(each.name for each in outputs)} must come from the clocked blocks of one clock")


def _present_value(domain: Domain, cell: Cell) -> Any:
    if cell.holds is Holds.MEMORY:
        return [two_state(domain.storage.get(cell, address)) for address in range(len(cell.init))]
    nets = domain.program.wiring.nets
    return two_state(nets[cell].value if cell in nets else domain.storage.get(cell))


def _is_input(cell: Cell, program: Program) -> bool:
    return program.is_outside(cell) and all(program.net_cell(each) is not cell for each in program.outputs.values())


def _steady_clock(sim: Simulation, inputs: list[Any]) -> Beat | None:
    """The clock without jitter that all these inputs come from, if there is one."""
    for beat in sim._domains.beats:
        is_steady = not beat.schedule.jitter and beat.timetable.scale < 2**62
        if is_steady and inputs and set(inputs) <= {edge.signal._net for edge in beat.edges}:
            return beat
    return None


def _replay(sim: Simulation, program: Program, inputs: list[Cell], until: float) -> list[tuple[int, dict[Cell, Any]]]:
    """Run, and note which inputs have changed each time that the domain is about to take a step."""
    env, nets = sim.env, program.wiring.nets
    seen = {cell: two_state(nets[cell].value) for cell in inputs}
    moments: list[tuple[int, dict[Cell, Any]]] = []

    def look() -> None:
        changes = {cell: value for cell in inputs if (value := nets[cell].value) != seen[cell]}
        if unknown := [cell.name for cell, value in changes.items() if isinstance(value, Unknown)]:
            raise InputError(
                f"at {describe_time(env.now)}, {listing(unknown)} is X or Z, which an exported model lacks"
            )
        if changes:
            seen.update(changes)
            moments.append((env.now, changes))

    for net in dict.fromkeys([*(trigger.net for trigger in program.triggers), *program.followed]):
        net.observers.append(lambda _: env.after_delta.append(look))
    sim.run(until=until)
    return moments


def _bench(
    name: str, program: Program, outputs: list[Cell], start: dict[Cell, Any], fixed: set[Cell], end: int
) -> Bench:
    edges = [trigger for trigger in program.triggers if trigger.becomes is not None]
    edges = [trigger for trigger in edges if _is_input(program.wiring.cells[trigger.net], program)]
    if not edges:
        raise InputError(f"{listing(cell.name for cell in outputs)} has no clock that a test bench could drive")
    strobe = program.wiring.cells[edges[0].net], max(edge.becomes or 0 for edge in edges if edge.net is edges[0].net)
    sources = [machine for machine in program.machines if _is_source(machine, program, outputs)]
    rest = Program([machine for machine in program.machines if machine not in sources], program.wiring)
    model, stimulus = Module(f"{name}_model", rest, outputs, start, fixed), None
    if sources:
        making = Program(sources, program.wiring)
        stimulus = Module(f"{name}_stimulus", making, list(making.direct), start, fixed)
    return Bench(f"{name}_bench", model, stimulus, strobe, end)


def _is_source(machine: Machine, program: Program, outputs: list[Cell]) -> bool:
    """Whether a block reads nothing, and its outputs are only ever sampled at the edge that makes them."""
    read = {*outputs, *program.step({}).reads, *(program.wiring.cells[trigger.net] for trigger in program.triggers)}
    own = machine._outputs.values()
    if not own or any(each.timing is not Timing.AT_ONCE or program.net_cell(each) in read for each in own):
        return False
    clocks = {program.wiring.cells[trigger.net] for each in machine._assignments for trigger in each.triggers}
    inputs = {cell for cell in program.cells_used_by(machine) if cell.holds in (Holds.SIGNAL, Holds.VOLTAGE)}
    return not inputs and all(_is_input(cell, program) for cell in clocks)
