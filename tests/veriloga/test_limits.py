"""What never ends, or explodes, is refused soon and in little memory."""

from pathlib import Path

import pytest
from capped import refusal

from blocks.veriloga import load
from mskernel import Simulation
from mskernel.model.tracing import Tracer


def lines(pattern, count):
    return "\n".join(pattern.format(k=k, next=k + 1) for k in range(count))


def inside(items):
    return f"module top(inout electrical a); real x; integer k, j;\n{items}\nendmodule\n"


def modules(body, count):
    levels = lines(f"module m{{k}}(inout electrical a); {body} endmodule", count)
    return f"{inside('m0 u(a);')}{levels}\nmodule m{count}(inout electrical a); electrical inner[0:999]; endmodule"


FUNCTION = "analog function real f{k}; input u; f{k} = f{next}(u) + f{next}(u + 1); endfunction"
CASES = {
    "include cycle": ('`include "other.vams"', "lead back to itself"),
    "include explosion": ('`include "twice0.vams"', "limit of 2,000,000 tokens"),
    "macro cycle": ("`define A `B\n`define B `A\n`A", "lead back to itself"),
    "macro explosion": (lines("`define M{k} `M{next} `M{next}", 40) + f"\n`define M40 {'; ' * 99}\n`M0", "tokens"),
    "macro arguments": (f"`define M(x) {'x ' * 9999}\n`M({'1 ' * 99_999})", "limit of 2,000,000 tokens"),
    "conditions": ("`ifndef A\n" * 9999, "limit of 64 levels"),
    "parentheses": (inside(f"analog x = {'-(1 + ' * 9999}1{')' * 9999};"), "nested too deeply"),
    "blocks": (inside(f"analog {'begin ' * 9999}{'end ' * 9999}"), "nested too deeply"),
    "parameter cycle": (inside("parameter p = q + 1, q = r, r = p;"), "depends on itself"),
    "parameter chain": (inside(lines("parameter p{k} = p{next};", 5000)), "nested too deeply"),
    "growing arrays": (inside("parameter p0 = {1};" + lines("parameter p{next} = {{p{k}, p{k}}};", 60)), "65,536"),
    "function cycle": (inside(f"{lines(FUNCTION, 3).replace('f3', 'f0')} analog x = f0(1);"), "calls itself"),
    "function explosion": (inside(lines(FUNCTION, 40).replace("f40", "abs") + " analog x = f0(1);"), "operations"),
    "endless loop": (inside("analog while (1);"), "limit of 500,000 operations"),
    "loop up to a parameter": (inside("parameter real p = 1; analog for (x = p; x > 0; x = x + p);"), "operations"),
    "loops that cannot be real": (
        inside("analog for (k = 0; k < V(a); k = k + 1) for (j = 0; j < V(a); j = j + 1) $bound_step(1);"),
        "operations",
    ),
    "array": (inside("real r[0:1G]; analog;"), "limit of 65,536 elements"),
    "many arrays": (inside(lines("real r{k}[0:65535];", 999) + " analog;"), "operations"),
    "array in a loop": (inside("real r[0:4095]; analog begin k = V(a); repeat (999) x = r[k]; end"), "operations"),
    "bus": (inside("electrical bus[0:1G];"), "limit of 65,536 elements"),
    "many buses": (inside(lines("electrical b{k}[0:65535];", 999)), "operations"),
    "filter": (inside("analog x = laplace_zp(V(a), , {9999{-1, 0}});"), "limit of 200 numbers"),
    "module cycle": (modules("m{next} u(a);", 3).replace("m3 u", "m1 u"), "contains itself"),
    "deep modules": (modules("m{next} u(a);", 2000), "limit of 64 levels"),
    "module explosion": (modules("m{next} u(a), v(a);", 40), "limit of 100,000 instances"),
    "node explosion": (modules("m{next} u(a), v(a);", 14), "limit of 500,000 nodes"),
}


@pytest.mark.parametrize("case", CASES)
def test_refused_within_seconds(case, monkeypatch):
    text, message = CASES[case]
    if message == "operations":  # one case takes the seconds to reach the real limit
        monkeypatch.setattr("blocks.veriloga.expressions.MOST_WORK", 200_000)
    Path("case.va").write_text(text)
    Path("other.vams").write_text('`include "case.va"')
    for k in range(41):
        Path(f"twice{k}.vams").write_text(f'`include "twice{k + 1}.vams"\n' * 2 if k < 40 else "; " * 99)

    def attempt():
        sim = Simulation()
        Tracer(sim.add(load("case.va")(sim.gnd))).trace()

    assert message in refusal(attempt, megabytes=600)
