"""Files as people save them, and names that must stay names."""

from pathlib import Path

import pytest
from saved import WAYS
from support import driven, read_vcd

from blocks.veriloga import load
from mskernel import InputError, Simulation
from mskernel.files import SourceFile

FILES = {
    "résistance.va": """// Résistance à 25 °C
`include "disciplines.vams"
`include "modèles/tables.vams"
module divider(input electrical a, output electrical y); /* écrit
    sur deux lignes */
    (* desc = "côté", units = "µV" *) parameter real offset = 250m;
    analog V(y) <+ `SCALED(V(a)) + offset; // fin
endmodule
""",
    "modèles/tables.vams": '`define SCALED(x) \\\n    (`GAIN * (x))\n`include "../modèles/new.vams"\n',
    "modèles/new.vams": "// Gain élevé\n`define GAIN 3\n",
}


@pytest.mark.parametrize("way", WAYS)
def test_each_way_of_saving_gives_the_same_result(sim, way):
    Path("modèles").mkdir()
    for name, text in FILES.items():
        Path(name).write_bytes(WAYS[way](text))
    sim.add(load("résistance.va")(driven(sim, "a", 2), y := sim.node("y")))
    assert y.voltage == 6.25


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("parameter real r = 1,5;", "decimal comma"),
        ("parameter real r = 1,5k from (0:inf);", "decimal comma"),
        ("analog V(a) <+ 2,5 * V(a);", "decimal comma"),
        ("analog V(a) <+ exp(0,5);", "decimal comma"),
        ("analog V(a) <+ 2 * (0,5);", "decimal comma"),
        ("parameter real c = 1\xb5;", "Write u for micro"),
        ("parameter real r = \u20131;", "typeset character"),
        ("analog $strobe(\u201cdone\u201d);", "typeset character"),
        ("real tension_\xe9lev\xe9e;", "not plain ASCII"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(sim, line, cause):
    with pytest.raises(InputError, match=rf"m.va:2:\d+: .*{cause}"):
        sim.add(load(SourceFile(f"module m(inout electrical a);\n{line}\nendmodule", "m.va"))(sim.node("a")))
        sim.run(until=0)


AWKWARD = ["$end", "<script>", "=1+1", "a;b", '"quoted"', "%s%d", "{0.__class__}", "x[0]", "a.b", "begin", "__init__"]


@pytest.mark.parametrize("name", AWKWARD)
def test_an_escaped_name_is_only_a_name(name, capsys):
    text = rf"""
        module \{name} (input electrical \{name}1 , output electrical y);
            electrical \{name} , x[0:0];
            parameter real \{name}2 = 2;
            (* desc = "shown" *) real \{name}3 ;
            analog begin
                \{name}3 = \{name}2 * V(\{name}1 );
                V(x[0]) <+ 100;
                V(\{name} ) <+ \{name}3 ;
                V(\y ) <+ V(\{name} ) + V(x[0]);
                @(final_step) $strobe("%m");
            end
        endmodule"""
    sim = Simulation(vcd="names.vcd")
    block = sim.add(load(SourceFile(text))(driven(sim, "a", 3), y := sim.node("y"), name=name))
    sim.run(until=1e-6)
    assert (y.voltage, capsys.readouterr().out) == (106, f"{name}\n")
    assert all(field.isidentifier() for field in block._fields)
    assert {changes[0][1] for changes in read_vcd("names.vcd")[0].values()} >= {3, 6, 100, 106}


def test_only_a_string_in_the_call_is_a_format(sim, capsys):
    text = r"""module m(input electrical a); parameter string note = "";
        analog @(final_step) $strobe(note, " {0} $end \"%s\" %+4d %04d 100%%", note, 7, 7); endmodule"""
    sim.add(load(SourceFile(text))(sim.gnd, note=(note := '=%d %m "; <script> \\n')))
    sim.run(until=1e-6)
    assert capsys.readouterr().out == f'{note} {{0}} $end "{note}"    7 0007 100%\n'
