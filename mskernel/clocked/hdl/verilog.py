"""Verilog-2005, with real-valued ports as SystemVerilog and Icarus have them."""

from __future__ import annotations

from typing import Any, ClassVar

from mskernel.clocked.cells import Cell, Holds
from mskernel.clocked.hdl.design import Module
from mskernel.clocked.hdl.writer import REAL, TRUTH, Writer, indented, kind_of

_RANDOM = """\
function [63:0] mix(input [63:0] a);
  reg [63:0] b;
  begin
    b = (a ^ (a >> 30)) * 64'hBF58476D1CE4E5B9;
    b = (b ^ (b >> 27)) * 64'h94D049BB133111EB;
    mix = b ^ (b >> 31);
  end
endfunction
function real uniform(input real stream, input real index);
  reg [63:0] bits;
  real whole;
  begin
    bits = index;
    bits = mix(mix($realtobits(stream)) + bits * 64'h9E3779B97F4A7C15) >> 12;
    whole = bits;
    uniform = (whole + 0.5) / 4503599627370496.0;
  end
endfunction""".splitlines()


class Verilog(Writer):
    SPELLING: ClassVar[dict[str, str]] = {
        "comment": "// {0}",
        "assign": "{0} = {1};",
        "drive": "{0} <= {1};",
        "element": "{0}[{1}]",
        "if": "if ({0}) begin",
        "else if": "end else if ({0}) begin",
        "else": "end else begin",
        "end if": "end",
        "while": "while ({0}) begin",
        "end while": "end",
        "time": "64'd{0}",
        "wait until": "#({0} - $time);",
        "settle": "settle;",
        "select": "({0} ? {1} : {2})",
        "lt": "({0} < {1})",
        "le": "({0} <= {1})",
        "eq": "({0} == {1})",
        "ne": "({0} != {1})",
        "and": "({0} && {1})",
        "or": "({0} || {1})",
        "xor": "({0} != {1})",
        "not": "!{0}",
        "to real": "{0}",
        "from real": "$floor({0})",
        "resize": "{0}",
        "wrap signed": "{0}[{1}:0]",
        "wrap unsigned": "{{1'b0, {0}[{1}:0]}}",
        "integer add": "{0} + {1}",
        "integer sub": "{0} - {1}",
        "integer mul": "{0} * {1}",
        "integer neg": "-{0}",
        "integer abs": "{0} < 0 ? -{0} : {0}",
        "integer floor": "{0}",
        "integer quotient": "{1} == 0 ? 0 : {0} / {1} - ({0} % {1} != 0 && ({0} < 0) != ({1} < 0) ? 1 : 0)",
        "integer power_of_two": "{1}'sd1 << {0}",
        "integer and": "{0} & {1}",
        "integer or": "{0} | {1}",
        "integer xor": "{0} ^ {1}",
        "integer not": "~{0}",
    }
    REAL_OPS: ClassVar[dict[str, str]] = {
        **{op: f"${op}({{0}})" for op in ("sqrt", "exp", "sin", "cos", "tanh", "atan", "floor")},
        "add": "{0} + {1}",
        "sub": "{0} - {1}",
        "mul": "{0} * {1}",
        "div": "{0} / {1}",
        "neg": "-{0}",
        "abs": "{0} < 0.0 ? -{0} : {0}",
        "pow": "$pow({0}, {1})",
        "log": "$ln({0})",
        "log1p": "1.0 + {0} == 1.0 ? {0} : $ln(1.0 + {0}) * {0} / ((1.0 + {0}) - 1.0)",
        "fma": "{0} * {1} + {2}",
        "real": "{0}",
        "random": "uniform({0}, {1})",
        "tick_high": "$realtime",
        "tick_low": "0.0",
    }

    def _preamble(self) -> list[str]:
        return ["`timescale 1fs / 1fs"]

    def _module(self, module: Module) -> list[str]:
        names, self._ops_used = self._names, set()
        process = self._process(module)
        ports = [f"input {_net_type(cell, 'wire')} {names[cell]}" for cell in module.inputs]
        ports += [f"output {_net_type(cell, 'wire')} {names[cell]}_out" for cell in module.outputs]
        body = [f"{_net_type(c, 'reg')} {names[c]} = {self._net_literal(c, module.start[c])};" for c in module.inner]
        body += [f"assign {names[cell]}_out = {names[cell]};" for cell in module.outputs]
        body += [line for cell in module.stored for line in self._declare(cell, module.start[cell])]
        body += [f"{_type(kind)} {name};" for name, kind in self._temporaries.items()]
        body += _RANDOM if "random" in self._ops_used else []
        filling = [
            f"{names[cell]}[{address}] = {self._literal(word, kind_of(cell.span))};"
            for cell in module.stored
            if cell.holds is Holds.MEMORY
            for address, word in enumerate([*module.start[cell], 0])
        ]
        wait = f"@({' or '.join(names[cell] for cell in module.listened)});"
        body += [
            "initial begin",
            *indented(["#0;", *filling, "forever begin", *indented([*process, wait]), "end"]),
            "end",
        ]
        return [f"module {module.name} (", *indented(_separated(ports)), ");", *indented(body), "endmodule"]

    def _declare(self, cell: Cell, start: Any) -> list[str]:
        name, kind = self._names[cell], kind_of(cell.span)
        if cell.holds is Holds.MEMORY:
            return [f"{_type(kind)} {name} [0:{len(cell.init)}];"]
        qualifier = "parameter " if cell.holds is Holds.PARAMETER else ""
        return [f"{qualifier}{_type(kind)} {name} = {self._literal(start, kind)};"]

    def _test_bench(self) -> list[str]:
        bench, names = self._bench, self._names
        made = [cell for module in bench.modules for cell in module.outputs]
        body = [
            f"wire {_net_type(cell, '').strip()} {name};"
            if cell in made
            else f"{_net_type(cell, 'reg')} {name} = {self._net_literal(cell, bench.model.start[cell])};"
            for name, cell in self._bench_signals().items()
        ]
        body += [f"time edge{k}, rest{k};" for k in range(len(bench.cycle))]
        for module, label in zip(bench.modules, ("model", "stimulus"), strict=False):
            wires = ", ".join(self._bench_name(module, cell) for cell in module.inputs + module.outputs)
            body.append(f"{module.name} {label} ({wires});")
        formats = " ".join("%0d" if cell.span else "%.17g" for cell in bench.model.outputs)
        shown, (clock, level) = ", ".join(names[cell] for cell in bench.model.outputs), bench.strobe
        body += [
            "reg round = 0;",
            "task settle; repeat (3) begin round <= !round; @(round); end endtask",
            "initial begin",
            "  settle;",
            f'  forever @({"posedge" if level else "negedge"} {names[clock]}) $strobe("{formats}", {shown});',
            "end",
            "initial begin",
            *indented(["settle;", "settle;", *self._driving()]),
            "end",
        ]
        return [f"module {bench.name};", *indented(body), "endmodule"]

    def _integer_literal(self, number: int, bits: int) -> str:
        return f"(-{bits + 1}'sd{-number})" if number < 0 else f"{bits}'sd{number}"

    def _net_literal(self, cell: Cell, value: Any) -> str:
        return self._literal(value, kind_of(cell.span))

    def _read_net(self, cell: Cell) -> str:
        return f"$signed({{1'b0, {self._names[cell]}}})" if cell.span and not cell.span.signed else self._names[cell]

    def _drive(self, net: Cell, value: str, delay: int) -> str:
        return f"{self._names[net]} <= " + (f"#(64'd{delay}) " if delay else "") + f"{value};"


def _type(kind: int) -> str:
    return {REAL: "real", TRUTH: "reg"}.get(kind, f"reg signed [{kind - 1}:0]")


def _net_type(cell: Cell, storage: str) -> str:
    if not cell.span:
        return "real"
    return f"{storage}{' signed' * cell.span.signed}" + (f" [{cell.span.bits - 1}:0]" if cell.span.bits > 1 else "")


def _separated(items: list[str]) -> list[str]:
    return [f"{item}," for item in items[:-1]] + items[-1:]
