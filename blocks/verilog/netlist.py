"""A module as Yosys gives it, checked and put in order."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from blocks.verilog.cells import BITWISE, COMBINATIONAL
from blocks.verilog.sources import Sources
from blocks.verilog.yosys import REGISTER
from mskernel.files import Place

#: Each is the number of a wire's bit, or "0", "1" or "x". The lowest comes first.
Bits = tuple[int | str, ...]

MOST_BITS = 8192
MOST_POWER_BITS = 256
#: For each kind of register, the ports that act without a clock.
LEVELS = {
    "$dff": (),
    "$adff": ("ARST",),
    "$aldff": ("ALOAD", "AD"),
    "$dffsr": ("SET", "CLR"),
    "$dlatch": ("EN", "D"),
}
_UPRIGHT = ("$pos", "$and", "$or", "$logic_and", "$logic_or", "$mux")
_DROPPED = {"$print": "this message", "$check": "this assertion", "$assert": "this assertion"}


@dataclass(frozen=True, eq=False)
class Cell:
    kind: str
    parameters: dict[str, str]
    ports: dict[str, Bits]
    output: Bits
    place: Place
    #: The memory that it reads or writes.
    memory: Cell | None = None

    def number(self, parameter: str) -> int:
        return int(self.parameters.get(parameter, "0").replace("x", "0") or "0", 2)

    @property
    def inputs(self) -> Iterator[int | str]:
        return (bit for bits in self.ports.values() for bit in bits)


class Wire(NamedTuple):
    bits: Bits
    is_signed: bool
    is_bus: bool


class Cone(NamedTuple):
    """What some bits follow from, through logic alone."""

    inputs: list[str]
    #: The registers, latches and reads of memories.
    state: list[Cell]


class Netlist:
    def __init__(self, module: Any, sources: Sources) -> None:
        self._sources, self._nets = sources, module["netnames"]
        self.parameters = list(module.get("parameter_default_values", ()))
        self.ports = {name: self._wire(name) for name in module["ports"]}
        self.inputs = [name for name, port in module["ports"].items() if port["direction"] == "input"]
        self.outputs = [name for name in self.ports if name not in self.inputs]
        named = (name for name, net in self._nets.items() if REGISTER in net["attributes"])
        self.named_registers = {name: self._wire(name) for name in named if name not in self.ports}
        self.initial = {
            bit: value == "1"
            for net in self._nets.values()
            for bit, value in zip(net["bits"], reversed(net["attributes"].get("init", "")), strict=False)
            if value in "01"
        }
        self.registers: list[Cell] = []
        self.memories: list[Cell] = []
        self.writes: list[Cell] = []
        #: In an order where each comes after those that it reads.
        self.logic: list[Cell] = []
        for name, port in module["ports"].items():
            if port["direction"] == "inout":
                raise self._place(self._nets[name]).error(f"inout port {name} is not supported. Split it in two.")
        if self.outputs and "blackbox" in module["attributes"]:
            raise self._place(module).error("an empty or black-box module is not supported")
        for cell in module["cells"].values():
            self._add(cell)
        self._drivers = self._find_drivers()
        self._check_driven()
        self._sort()

    def _wire(self, name: str) -> Wire:
        net = self._nets[name]
        is_bus = len(net["bits"]) > 1 or "single_bit_vector" in net["attributes"]
        _check_width(len(net["bits"]), self._place(net))
        return Wire(self._two_valued(net["bits"], self._place(net)), bool(net.get("signed")), is_bus)

    def _place(self, item: Any) -> Place:
        return self._sources.place(item["attributes"].get("src", "").rpartition("|")[2]) or self._sources.first

    def _two_valued(self, bits: list[int | str], place: Place) -> Bits:
        if "z" in bits:
            raise place.error("driving z is not supported. Bring the value and its enable out as two ports.")
        return tuple(bits)

    def _add(self, described: Any) -> None:
        kind, place = described["type"], self._place(described)
        ports = {name: self._two_valued(bits, place) for name, bits in described["connections"].items()}
        cell = Cell(kind, described["parameters"], ports, ports.pop("Y", ()) or ports.pop("Q", ()), place)
        if kind in ("$eqx", "$nex") and "x" in cell.inputs:
            raise place.error("a comparison with x is not supported: synthesized logic cannot test for it")
        if kind == "$pmux":
            _split_choices(cell)
        widths = [cell.number("WIDTH")] if kind == "$mem_v2" else map(len, (cell.output, *ports.values()))
        _check_width(max(widths), place, MOST_POWER_BITS if kind == "$pow" else MOST_BITS)
        if kind in COMBINATIONAL:
            self.logic.append(cell)
        elif kind in LEVELS:
            self.registers.append(cell)
        elif kind == "$mem_v2":
            self._add_memory(cell)
        elif kind in _DROPPED:
            place.warn(f"synthesis drops {_DROPPED[kind]}")
        elif kind != "$scopeinfo":
            what = (
                f"Yosys's cell {kind}" if kind.startswith("$") and "\\" not in kind else "an empty or black-box module"
            )
            raise place.error(f"this needs {what}, which is not supported")

    def _add_memory(self, memory: Cell) -> None:
        def part(port: str, k: int, count: int) -> Bits:
            size = len(memory.ports[port]) // count
            return memory.ports[port][k * size : (k + 1) * size]

        reads, writes = memory.number("RD_PORTS"), memory.number("WR_PORTS")
        if memory.number("RD_CLK_ENABLE") or memory.number("WR_CLK_ENABLE").bit_count() != writes:
            raise memory.place.error("a memory that is written without a clock is not supported")
        self.memories.append(memory)
        for k in range(reads):
            address, data = part("RD_ADDR", k, reads), part("RD_DATA", k, reads)
            self.logic.append(Cell("read", {}, {"ADDR": address}, data, memory.place, memory))
        for k in range(writes):
            ports = {port: part(f"WR_{port}", k, writes) for port in ("CLK", "EN", "ADDR", "DATA")}
            polarity = {"CLK_POLARITY": str(memory.number("WR_CLK_POLARITY") >> k & 1)}
            self.writes.append(Cell("write", polarity, ports, (), memory.place, memory))

    def _find_drivers(self) -> dict[int | str, Cell | str]:
        drivers: dict[int | str, Cell | str] = {}
        for name in self.inputs:
            for bit in self.ports[name].bits:
                if drivers.setdefault(bit, name) != name or isinstance(bit, str):
                    raise self._place(self._nets[name]).error(f"input {name} is driven inside the module too")
        for cell in (*self.logic, *self.registers):
            for bit in cell.output:
                if bit in drivers or isinstance(bit, str):
                    raise cell.place.error(f"{self._name_of(bit)} is driven here, and somewhere else too")
                drivers[bit] = cell
        return drivers

    def _name_of(self, bit: int | str) -> str:
        return self._names.get(bit, "a net")

    @cached_property
    def _names(self) -> dict[int | str, str]:
        return {bit: name for name, net in reversed(self._nets.items()) if not net["hide_name"] for bit in net["bits"]}

    def _check_driven(self) -> None:
        read = {bit for cell in (*self.logic, *self.registers, *self.writes) for bit in cell.inputs}
        read.update(bit for name in self.outputs for bit in self.ports[name].bits)
        for name in dict.fromkeys(self._name_of(bit) for bit in read - self._drivers.keys() if isinstance(bit, int)):
            if name in self._nets:
                self._place(self._nets[name]).warn(f"nothing drives {name}, or some of its bits. Those read as 0.")

    def _sort(self) -> None:
        """A loop of words, as in ``b = g ^ (b >> 1)``, may be no loop of bits."""
        while True:
            needs = {cell: self._logic_behind(cell.inputs) for cell in self.logic}
            try:
                self.logic = list(TopologicalSorter(needs).static_order())
                return
            except CycleError as error:
                loop = error.args[1]
            if not (wide := {cell for cell in loop if cell.kind in BITWISE and len(cell.output) > 1}):
                raise loop[0].place.error("this is part of a combinational loop. Put a register or a latch in it.")
            self.logic = [part for cell in self.logic for part in (_bit_by_bit(cell) if cell in wide else [cell])]
            self._drivers = self._find_drivers()

    def _logic_behind(self, bits: Iterable[int | str]) -> list[Cell]:
        drivers = dict.fromkeys(map(self._drivers.get, bits))
        return [each for each in drivers if isinstance(each, Cell) and each.kind not in LEVELS]

    def cone(self, bits: Bits) -> Cone:
        seen: dict[Cell | str, None] = {}
        pending = list(bits)
        for bit in pending:
            if (driver := self._drivers.get(bit)) and driver not in seen:
                seen[driver] = None
                if isinstance(driver, Cell) and driver.kind not in LEVELS:
                    pending += driver.inputs
        state = [each for each in seen if isinstance(each, Cell) and (each.kind in LEVELS or each.memory)]
        return Cone([each for each in seen if isinstance(each, str)], state)

    def input_named(self, bits: Bits) -> str | None:
        """The scalar input that these bits are, if they are one."""
        name = self._drivers.get(bits[0]) if len(bits) == 1 else None
        return name if isinstance(name, str) and not self.ports[name].is_bus else None

    def passed_to(self, bits: Bits) -> list[str]:
        """The scalar inputs whose edges may reach a bit the same way up, through gates and multiplexers."""
        reached = list(bits) if len(bits) == 1 else []
        seen = set(reached)
        for bit in reached:
            if isinstance(cell := self._drivers.get(bit), Cell) and cell.kind in _UPRIGHT:
                reached += (more := sorted(set(cell.inputs) - seen, key=str))
                seen.update(more)
        return [name for bit in reached if (name := self.input_named((bit,)))]

    def watched(self) -> list[Bits]:
        """The clocks, resets and latch inputs that follow from registers. Each needs a signal, to have events."""
        groups = [cell.ports["CLK"] for cell in (*self.registers, *self.writes) if "CLK" in cell.ports]
        groups += map(level_bits, self.registers)
        return [bits for bits in dict.fromkeys(groups) if self.cone(bits).state]


def _check_width(bits: int, place: Place, most: int = MOST_BITS) -> None:
    if bits > most:
        raise place.error(f"this is wider than the limit of {most:,} bits")


def _split_choices(cell: Cell) -> None:
    """Give each choice of a `case` a port for its condition and one for its value, not a slice of one huge word."""
    values, conditions, width = cell.ports.pop("B"), cell.ports.pop("S"), len(cell.output)
    for k, condition in enumerate(conditions):
        cell.ports[f"B{k:09} if"], cell.ports[f"B{k:09} then"] = (condition,), values[k * width : (k + 1) * width]


def level_bits(register: Cell) -> Bits:
    return tuple(bit for port in LEVELS[register.kind] for bit in register.ports[port])


def _bit_by_bit(cell: Cell) -> Iterator[Cell]:
    def bit_of(port: str, k: int) -> Bits:
        bits = cell.ports[port]
        return bits[k : k + 1] or (bits[-1:] if port == "S" or cell.number(f"{port}_SIGNED") else ("0",))

    for k, bit in enumerate(cell.output):
        yield replace(cell, parameters={}, ports={port: bit_of(port, k) for port in cell.ports}, output=(bit,))
