"""A clock that passes through another block arrives together with the data that it launched. That gets a warning."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from blocks.digital.gates import And, Buffer, Or
from blocks.digital.sequential import Counter, FlipFlop, Register
from blocks.verilog.netlist import Bits, Cell, Netlist
from mskernel.clocked import Machine


def warn_of_races(m: Machine, netlist: Netlist, ports: Mapping[str, Any]) -> None:
    """`ports` has the block's port for each of the module's inputs."""
    drivers = {name: m.driver(ports[name]) for name in netlist.inputs}
    origins = {name: list(_passed_through(drivers[name], ports[name])) for name in netlist.inputs}
    for cell, clock, edge in _clocked_by_inputs(netlist) if any(origins.values()) else ():
        for data in netlist.cone(cell.ports.get("D") or cell.ports["DATA"]).inputs if origins[clock] else ():
            for origin, launching in _launched_by(drivers[data], ports[data]):
                if launching == edge and origin in origins[clock]:
                    cell.place.warn(
                        f"{ports[clock].name} passes through another block on its way from {origin.name}, so this "
                        f"takes the value that {ports[data].name} has after that edge, not before it. Gate the clock "
                        "inside this design, or give the data a delay."
                    )
                    return


def _clocked_by_inputs(netlist: Netlist) -> Iterator[tuple[Cell, str, int]]:
    for cell in (*netlist.registers, *netlist.writes):
        if "CLK" in cell.ports and (name := netlist.input_named(cell.ports["CLK"])):
            yield cell, name, cell.number("CLK_POLARITY")


def _behind(driver: Any, port: Any) -> tuple[Netlist, dict[str, Any], Bits] | None:
    """If a Verilog block drives the port: its netlist, its inputs, and the bits that it puts there."""
    if not isinstance(getattr(driver, "netlist", None), Netlist):
        return None
    return driver.netlist, driver.reading(), next(bits for bits, each in driver.driving() if each == port)


def _passed_through(driver: Any, port: Any) -> Iterator[Any]:
    """The inputs whose edges a block may pass to this port at once, the same way up."""
    if type(driver) in (And, Or) and driver.delay == 0:
        yield from driver.inputs
    elif isinstance(driver, Buffer) and driver.delay == 0:
        yield driver.input
    elif behind := _behind(driver, port):
        netlist, inputs, bits = behind
        yield from (inputs[name] for name in netlist.passed_to(bits))


def _launched_by(driver: Any, port: Any) -> Iterator[tuple[Any, int]]:
    """The clocks and edges at which a block changes this port at once."""
    if behind := _behind(driver, port):
        netlist, inputs, bits = behind
        for cell in netlist.cone(bits).state:
            if "CLK" in cell.ports and (name := netlist.input_named(cell.ports["CLK"])):
                yield inputs[name], cell.number("CLK_POLARITY")
    elif isinstance(driver, Counter | FlipFlop | Register) and driver.delay == 0:
        yield driver.clock, 1
