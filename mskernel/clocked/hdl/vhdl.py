"""VHDL that is valid in the standards of both 1993 and 2008."""

from __future__ import annotations

from importlib.resources import files
from typing import Any, ClassVar

from mskernel.clocked.cells import Cell, Holds
from mskernel.clocked.hdl.design import Module
from mskernel.clocked.hdl.writer import REAL, TRUTH, Writer, indented, kind_of
from mskernel.clocked.spans import BIT

_LIBRARIES = ["library ieee;", "use ieee.std_logic_1164.all;", "use ieee.numeric_std.all;"]


class Vhdl(Writer):
    SPELLING: ClassVar[dict[str, str]] = {
        "comment": "-- {0}",
        "assign": "{0} := {1};",
        "drive": "{0} <= {1};",
        "element": "{0}(to_integer({1}))",
        "if": "if {0} then",
        "else if": "elsif {0} then",
        "else": "else",
        "end if": "end if;",
        "while": "while {0} loop",
        "end while": "end loop;",
        "time": "{0} fs",
        "wait until": "wait for {0} - now;",
        "settle": "settle;",
        "select": "choose({0}, {1}, {2})",
        "lt": "({0} < {1})",
        "le": "({0} <= {1})",
        "eq": "({0} = {1})",
        "ne": "({0} /= {1})",
        "and": "({0} and {1})",
        "or": "({0} or {1})",
        "xor": "({0} xor {1})",
        "not": "(not {0})",
        "to real": "as_real({0})",
        "from real": "as_signed({0}, {1})",
        "resize": "resize({0}, {1})",
        "wrap signed": "{0}({1} downto 0)",
        "wrap unsigned": "'0' & {0}({1} downto 0)",
        "integer add": "{0} + {1}",
        "integer sub": "{0} - {1}",
        "integer mul": "{0} * {1}",
        "integer neg": "-{0}",
        "integer abs": "abs {0}",
        "integer floor": "{0}",
        "integer quotient": "quotient({0}, {1})",
        "integer power_of_two": "shift_left(to_signed(1, {1}), to_integer({0}))",
        "integer and": "{0} and {1}",
        "integer or": "{0} or {1}",
        "integer xor": "{0} xor {1}",
        "integer not": "not {0}",
    }
    REAL_OPS: ClassVar[dict[str, str]] = {
        **{op: f"real_{op}({{0}})" for op in ("sqrt", "exp", "log", "log1p", "sin", "cos", "tanh", "atan", "floor")},
        "add": "{0} + {1}",
        "sub": "{0} - {1}",
        "mul": "{0} * {1}",
        "div": "real_div({0}, {1})",
        "neg": "-{0}",
        "abs": "abs {0}",
        "pow": "real_pow({0}, {1})",
        "fma": "{0} * {1} + {2}",
        "real": "{0}",
        "random": "uniform({0}, {1})",
        "tick_high": "real(time'pos(now))",
        "tick_low": "0.0",
    }

    @property
    def _package(self) -> str:
        return f"{self._bench.model.name}_support"

    @property
    def _context(self) -> list[str]:
        return [*_LIBRARIES, f"use work.{self._package}.all;"]

    def _preamble(self) -> list[str]:
        support = files("mskernel.clocked.hdl").joinpath("support.vhd").read_text(encoding="ascii")
        return ["", *support.replace("mskernel_support", self._package).splitlines()]

    def _module(self, module: Module) -> list[str]:
        names, process = self._names, self._process(module)
        parameters = [cell for cell in module.stored if cell.holds is Holds.PARAMETER]
        generics = [f"{names[cell]} : real := {self._literal(cell.init, REAL)}" for cell in parameters]
        ports = [f"{names[cell]} : in {_net_type(cell)}" for cell in module.inputs]
        ports += [self._with_start(f"{names[cell]}_out : out", cell, module) for cell in module.outputs]
        variables = [
            line for cell in module.stored if cell not in parameters for line in self._declare(cell, module.start[cell])
        ]
        variables += [f"variable {name} : {_type(kind)};" for name, kind in self._temporaries.items()]
        return [
            *self._context,
            f"entity {module.name} is",
            *indented([*_clause("generic", generics), *_clause("port", ports)]),
            "end entity;",
            "",
            f"architecture generated of {module.name} is",
            *indented(self._with_start(f"signal {names[cell]} :", cell, module) + ";" for cell in module.inner),
            "begin",
            *indented(f"{names[cell]}_out <= {names[cell]};" for cell in module.outputs),
            f"  process ({', '.join(names[cell] for cell in module.listened)})",
            *indented(variables, 2),
            "  begin",
            *indented(process, 2),
            "  end process;",
            "end architecture;",
        ]

    def _with_start(self, declared: str, cell: Cell, module: Module) -> str:
        return f"{declared} {_net_type(cell)} := {self._net_literal(cell, module.start[cell])}"

    def _declare(self, cell: Cell, start: Any) -> list[str]:
        name, kind = self._names[cell], kind_of(cell.span)
        if cell.holds is not Holds.MEMORY:
            return [f"variable {name} : {_type(kind)} := {self._literal(start, kind)};"]
        words = [f"  {address} => {self._literal(word, kind)}," for address, word in enumerate(start) if word]
        return [
            f"type {name}_type is array (0 to {len(cell.init)}) of {_type(kind)};",
            f"variable {name} : {name}_type := (",
            *words,
            f"  others => {self._literal(0, kind)});",
        ]

    def _test_bench(self) -> list[str]:
        bench, names = self._bench, self._names
        signals = [
            self._with_start(f"signal {name} :", c, bench.model) + ";" for name, c in self._bench_signals().items()
        ]
        body = []
        for module, label in zip(bench.modules, ("model", "stimulus"), strict=False):
            wires = ", ".join(self._bench_name(module, cell) for cell in module.inputs + module.outputs)
            body.append(f"{label} : entity work.{module.name} port map ({wires});")
        images = [f"{'decimal' if cell.span else 'real_image'}({self._read_net(cell)})" for cell in bench.model.outputs]
        shown, (clock, level) = ' & " " & '.join(images), bench.strobe
        body += [
            "postponed process",
            "  variable printed : std.textio.line;",
            "begin",
            f"  wait until {names[clock]} = '{level}';",
            f"  std.textio.write(printed, {shown});",
            "  std.textio.writeline(std.textio.output, printed);",
            "end process;",
            "process",
            *(f"  variable edge{k}, rest{k} : time;" for k in range(len(bench.cycle))),
            "  procedure settle is begin for round in 1 to 4 loop wait for 0 fs; end loop; end procedure;",
            "begin",
            *indented(["settle;", *self._driving(), "wait;"]),
            "end process;",
        ]
        head = [
            *self._context,
            f"entity {bench.name} is",
            "end entity;",
            "",
            f"architecture generated of {bench.name} is",
        ]
        return [*head, *indented(signals), "begin", *indented(body), "end architecture;"]

    def _integer_literal(self, number: int, bits: int) -> str:
        return f'signed\'("{number % (1 << bits):0{bits}b}")'

    def _net_literal(self, cell: Cell, value: Any) -> str:
        if not cell.span:
            return self._literal(value, REAL)
        return f"'{value}'" if cell.span == BIT else f'"{value % (1 << cell.span.bits):0{cell.span.bits}b}"'

    def _read_net(self, cell: Cell) -> str:
        name = self._names[cell]
        if not cell.span or cell.span.signed:
            return name
        return f"signed'('0' & to_x01({name}))" if cell.span == BIT else f"signed('0' & {name})"

    def _drive(self, net: Cell, value: str, delay: int) -> str:
        if net.span and not net.span.signed:
            value = f"{value}(0)" if net.span == BIT else f"unsigned({value}({net.span.bits - 1} downto 0))"
        return f"{self._names[net]} <= " + (f"transport {value} after {delay} fs;" if delay else f"{value};")


def _type(kind: int) -> str:
    return {REAL: "real", TRUTH: "boolean"}.get(kind, f"signed({kind - 1} downto 0)")


def _net_type(cell: Cell) -> str:
    if not cell.span or cell.span == BIT:
        return "std_logic" if cell.span else "real"
    return f"{'signed' if cell.span.signed else 'unsigned'}({cell.span.bits - 1} downto 0)"


def _clause(keyword: str, items: list[str]) -> list[str]:
    return [f"{keyword} (", *indented([f"{item};" for item in items[:-1]] + items[-1:]), ");"] if items else []
