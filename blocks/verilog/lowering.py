"""From a netlist to the registers and updates of a clocked block."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from blocks.verilog.cells import COMBINATIONAL, Word, mask
from blocks.verilog.netlist import LEVELS, Bits, Cell, Netlist, level_bits
from mskernel import Expr, where
from mskernel.clocked import Machine, RegisterFile, is_unknown, wrap

_UNKNOWN, _UNSET = 2, 3  # the levels that a derived clock can have had, besides 0 and 1


class Lowering:
    """`ports` has the block's port for each input, and `echoes` one that follows each group of watched bits."""

    def __init__(self, m: Machine, netlist: Netlist, ports: Mapping[str, Any], echoes: Mapping[Bits, Any]) -> None:
        self._m, self._netlist, self._ports, self._echoes = m, netlist, ports, echoes
        self._sources: dict[int | str, tuple[Word, int]] = {}
        self._words: dict[Bits, Expr] = {}
        self._clock_levels: dict[Bits, Expr] = {}
        self._memories = {cell: self._memory(f"memory{k}", cell) for k, cell in enumerate(netlist.memories)}
        registers = {cell: self._register(f"register{k}", cell) for k, cell in enumerate(netlist.registers)}
        for name in netlist.inputs:
            self._define(netlist.ports[name].bits, m[ports[name]])
        for cell in netlist.logic:
            self._define(cell.output, self._combinational(cell))
        for cell, register in registers.items():
            self._update(cell, register)
        for position, write in enumerate(netlist.writes):
            self._write(write, netlist.writes[:position])

    def value(self, bits: Bits) -> Expr:
        """The unsigned integer that some bits make."""
        if bits not in self._words:
            constant = sum(1 << k for k, bit in enumerate(bits) if bit == "1")
            parts = [part * (1 << start) for start, part in self._runs(bits)]
            self._words[bits] = sum(parts[1:], parts[0] + constant) if parts else wrap(constant, len(bits) or 1)
        return self._words[bits]

    def _runs(self, bits: Bits) -> Iterator[tuple[int, Expr]]:
        """Each slice of a word among the bits, and each bit that is repeated, with its position."""
        start = 0
        while start < len(bits):
            end = start + 1
            if source := self._sources.get(bits[start]):
                word, first = source
                step = int(bits[end : end + 1] != bits[start:end])
                while end < len(bits) and self._is(bits[end], word, first + step * (end - start)):
                    end += 1
                yield start, word.slice(first, end - start) if step else word.slice(first, 1) * mask(end - start)
            start = end

    def _is(self, bit: int | str, word: Word, position: int) -> bool:
        return bit in self._sources and self._sources[bit][0] is word and self._sources[bit][1] == position

    def _define(self, bits: Bits, value: Expr) -> None:
        word = Word(wrap(value, len(bits)), len(bits))
        self._sources |= {bit: (word, position) for position, bit in enumerate(bits)}

    def _combinational(self, cell: Cell) -> Expr:
        if cell.memory:
            return self._memories[cell.memory][self._address(cell)]
        words = (
            Word(self.value(bits), len(bits) or 1, bool(cell.number(f"{port}_SIGNED")))
            for port, bits in sorted(cell.ports.items())
        )
        return COMBINATIONAL[cell.kind](len(cell.output), *words)

    # Registers

    def _register(self, name: str, cell: Cell) -> Expr:
        initial = sum(self._netlist.initial.get(bit, 0) << k for k, bit in enumerate(cell.output))
        register = self._m.register(name, initial, bits=len(cell.output))
        self._define(cell.output, register)
        return register

    def _update(self, cell: Cell, register: Expr) -> None:
        levels = level_bits(cell)
        if "CLK" in cell.ports:
            for _ in self._at_edges(cell):
                self._m[register] = self._overridden(cell, self.value(cell.ports["D"]), None)
        for echo in self._at_changes(levels) if levels else ():
            self._m[register] = self._overridden(cell, register, echo)

    def _overridden(self, cell: Cell, value: Expr, echo: Expr | None) -> Expr:
        """The value, unless a reset, a load or an open latch gives another."""
        active, start, everything = [], 0, len(level_bits(cell))
        for port in LEVELS[cell.kind]:
            width = len(cell.ports[port])
            level = self.value(cell.ports[port]) if echo is None else Word(echo, everything).slice(start, width)
            is_inverted = f"{port}_POLARITY" in cell.parameters and not cell.number(f"{port}_POLARITY")
            active.append(mask(width) - level if is_inverted else level)
            start += width
        match cell.kind:
            case "$adff":
                return where(active[0], wrap(cell.number("ARST_VALUE"), len(cell.output)), value)
            case "$aldff" | "$dlatch":
                return where(active[0], active[1], value)
            case "$dffsr":
                return (value | active[0]) & (-1 - active[1])
        return value

    def _at_changes(self, bits: Bits) -> Iterator[Expr | None]:
        """Enter each event that can change the bits. If it is their echo's, yield what that carries."""
        for name in self._netlist.cone(bits).inputs:
            with self._m.changing(self._ports[name]):
                yield None
        if bits in self._echoes:
            with self._m.changing(self._echoes[bits]):
                yield self._m[self._echoes[bits]]

    def _at_edges(self, cell: Cell) -> Iterator[None]:
        """Enter each event that can be an edge of the cell's clock.

        A gated clock is worked out in the step of the input that it comes from. As in Verilog, its registers then
        see the others from before that edge.
        """
        m, clock, wanted = self._m, cell.ports["CLK"], cell.number("CLK_POLARITY")
        if direct := self._netlist.input_named(clock):
            with (m.rising if wanted else m.falling)(self._ports[direct]):
                yield
            return
        if clock not in self._clock_levels:
            self._clock_levels[clock] = m.register(f"clock{len(self._clock_levels)}", _UNSET, bits=2)
        before = self._clock_levels[clock]
        for echo in self._at_changes(clock):
            level = self.value(clock) if echo is None else echo
            m[before] = level = where(is_unknown(level), _UNKNOWN, level)
            with m.when((level == wanted) & (before != wanted) & (before != _UNSET)):
                yield

    # Memories

    def _memory(self, name: str, cell: Cell) -> RegisterFile:
        width, text = cell.number("WIDTH"), cell.parameters["INIT"].replace("x", "0")
        text = text.zfill(width * cell.number("SIZE"))
        words = [int(text[start : start + width], 2) for start in reversed(range(0, len(text), width))]
        return self._m.memory(name, words, bits=width)

    def _address(self, port: Cell) -> Expr:
        assert port.memory
        address, offset = port.ports["ADDR"], port.memory.number("OFFSET")
        return wrap(self.value(address) - offset, len(address)) if offset else self.value(address)

    def _write(self, port: Cell, earlier: list[Cell]) -> None:
        assert port.memory
        memory, address, enables = self._memories[port.memory], self._address(port), port.ports["EN"]
        word = self.value(port.ports["DATA"])
        if len(set(enables)) > 1:  # it writes part of a word, and other ports may write the rest at this edge
            word = memory[address]
            for other in (*earlier, port):
                if (other.memory, other.ports["CLK"], other.parameters) == (
                    port.memory,
                    port.ports["CLK"],
                    port.parameters,
                ):
                    enabled = where(self._address(other) == address, self.value(other.ports["EN"]), 0)
                    word = (word & (-1 - enabled)) | (self.value(other.ports["DATA"]) & enabled)
        for _ in self._at_edges(port):
            with self._m.when(self.value(enables)):
                memory[address] = word
