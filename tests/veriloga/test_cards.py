""".model cards and N cards, multiplicity, and libraries named by their .osdi files."""

import math
from pathlib import Path

import cloudpickle
import pytest
from support import python

from blocks.spice import Deck, subcircuit
from blocks.veriloga import load
from mskernel import BOLTZMANN, InputError, Simulation, SimulationWarning

SHEET = """
module Sheet(p, n, tap);
    inout p, n, tap;
    electrical p, n, tap;
    (* type="instance" *) parameter real W = 1 from (0:widest];
    (* type="instance" *) parameter integer NF = 1 from [1:inf);
    parameter real widest = 100, RSH = 1k from (0:inf), tnom = $simparam("tnom");
    parameter string Finish = "plain" from '{"plain", "Doubled"};
    aliasparam width = W;
    (* desc="conductance", units="S", multiplicity="multiply" *) real g;
    (* desc="rise", units="K" *) real rise;
    analog begin
        if (W * NF > 500) $error("too wide");
        g = W * NF / RSH * (Finish == "Doubled" ? 2 : 1) + $simparam("gmin");
        rise = $temperature - 273.15 - tnom;
        I(p, n) <+ g * V(p, n) + white_noise(4 * 1.380649e-23 * $temperature * g);
        if ($port_connected(tap)) V(tap) <+ rise;
    end
endmodule
"""


def run(*cards, source=SHEET, names=".hdl sheet.va", analysis=".op", plot=0):
    Path("sheet.va").write_text(source)
    Path("deck.cir").write_text("\n".join(["title", names, "v1 a 0 1 ac 1", *cards, analysis]))
    return {name: values[0] for name, values in Deck("deck.cir").run().plots[plot].vectors.items()}


@pytest.mark.parametrize(
    ("cards", "siemens"),
    [
        (".model s sheet; n1 a 0 s", 1e-3),
        (".model s sheet (rsh=500 level=77); n1 a 0 s w=3 nf=2", 12e-3),
        (".model s sheet w=4 nf=2; n1 a 0 s; n2 a 0 s width=1", 10e-3),
        (".model s sheet rsh=500; n1 a 0 s; n2 a 0 s rsh=100", 12e-3),
        ('.model s sheet finish="Doubled"; n1 a 0 s; x1 a 0 sheet w=2 finish="Doubled" nf={1+1}', 10e-3),
        (".model s sheet; n1 a 0 s m=2.5; x1 a 0 sheet m=2", 4.5e-3),
        (".model s sheet; .subckt two p; n1 p 0 s m=2; x1 p 0 sheet; .ends; x1 a two m=3", 9e-3),
        (".subckt r p w=1; .model s sheet rsh='1k/w'; n1 p 0 s w=w; .ends; x1 a r w=2; x2 a r w=3", 13e-3),
        (".options gmin=1m; .model s sheet; n1 a 0 s", 2e-3),
    ],
)
def test_cards_give_parameters(cards, siemens):
    assert -run(*cards.split("; "))["i(v1)"] == pytest.approx(siemens)


@pytest.mark.parametrize(
    ("given", "rise"), [("", 50), ("dtemp=5", 55), ("dt=5", 55), ("temp=0", -20), ("temp=0 dtemp=1", -19)]
)
def test_temperatures(given, rise):
    found = run(".temp 70", ".options tnom=20", ".model s sheet", f"n1 a 0 b s {given}", f"x1 a 0 c sheet {given}")
    assert [found["v(b)"], found["v(c)"]] == pytest.approx([rise, rise])


@pytest.mark.parametrize(
    ("cards", "line", "message"),
    [
        (".model s sheet rhs=1; n1 a 0 s", 4, "no parameter rhs. Did you mean rsh?"),
        (".model s sheet rsh=0; n1 a 0 s", 4, "RSH = 0.0 is out of range"),
        ('.model s sheet finish="doubled"; n1 a 0 s', 4, "must be 'plain' or 'Doubled'"),
        (".model s shet; n1 a 0 s", 4, "there is no shet. Did you mean sheet?"),
        (".model s nmos; n1 a 0 s", 4, "needs a Verilog-A module"),
        (".model s sheet widest=2; n1 a 0 s; n2 a 0 s w=3", 6, r"W = 3.0 is out of range: it must be in \(0:2\]"),
        (".model s sheet; n1 a 0 s; n2 a 0 s nf=0", 6, "NF = 0 is out of range"),
        (".model s sheet; n1 a s", 5, "has the ports p n tap, but is given 1 nodes"),
        (".model s sheet; n1 a 0 s m=0", 5, "m must be above 0"),
        ("n1 a 0 s", 4, "there is no model s"),
    ],
)
def test_a_bad_card_is_pointed_at(cards, line, message):
    with pytest.raises(InputError, match=f"(?s)deck.cir:{line}:.*{message}"):
        run(*cards.split("; "))


def test_an_error_on_parameters_is_given_for_any_instance():
    with pytest.raises(InputError, match="(?s)n2.*too wide"):
        run(".model s sheet", "n1 a 0 s w=50", "n2 a 0 s w=50 nf=11")


@pytest.mark.parametrize(
    ("cards", "message"),
    [("n1 a 0 s nf=1.6", "1.6 is rounded"), (".options scale=1u; n1 a 0 s w=2", "scale does not apply")],
)
def test_what_ngspice_does_silently_is_warned_of(cards, message):
    with pytest.warns(SimulationWarning, match=message):
        assert run(".model s sheet", *cards.split("; "))["i(v1)"] == pytest.approx(-2e-3)


#: Each is 1 kohm with its thermal noise, written in another way.
COPIES = {
    "flow": "analog I(p, n) <+ V(p, n) / 1k + white_noise(`S / 1k);",
    "potential": "analog V(p, n) <+ I(p, n) * 1k + white_noise(`S * 1k);",
    "switch": "analog if (V(p) > 9) V(p, n) <+ 0; else I(p, n) <+ V(p, n) / 1k + white_noise(`S / 1k);",
    "probe": "electrical x; analog V(x, n) <+ I(p, x) * 1k + white_noise(`S * 1k);",
    "port": "analog V(p, n) <+ I(<p>) * 1k + white_noise(`S * 1k);",
    "node": "electrical x; analog begin I(x) <+ V(x) + white_noise(`S / 1k); I(p, n) <+ V(p, n) / 1k + V(x); end",
    "inside": "half #(.$mfactor(2)) both(p, n);",
}
HALF = "module half(electrical p, n); analog I(p, n) <+ V(p, n) / 2k + white_noise(`S / 2k); endmodule\n"


@pytest.mark.parametrize("way", COPIES)
def test_m_is_so_many_in_parallel(way):
    source = f"`define S (4 * {BOLTZMANN} * $temperature)\n{HALF}module r(electrical p, n); {COPIES[way]} endmodule"
    cards = "r1 a b 1k", ".model s r", "n1 b 0 s m=3"
    assert run(*cards, source=source)["v(b)"] == pytest.approx(0.25)
    noise = run(*cards, source=source, analysis=".noise v(b) v1 lin 2 1k 2k")["onoise_spectrum"]
    assert noise == pytest.approx(math.sqrt(4 * BOLTZMANN * 300.15 * 250), rel=1e-6, abs=0)


def test_instances_share_their_card_and_report_all_their_copies():
    Path("sheet.va").write_text(SHEET)
    inner = ".subckt r p w=1\n.model s sheet rsh=500\nn1 p 0 s w=w m=2\n.ends\n"
    Path("pair.lib").write_text(f".hdl sheet.va\n{inner}.subckt pair p\nv1 p 0 1\nx1 p r w=1\nx2 p r w=3\n.ends\n")
    sim = Simulation()
    pair = sim.add(subcircuit("pair.lib", "pair")(sim.node("p")))
    narrow, wide = pair.device("x1.n1"), pair.device("x2.n1")
    assert narrow.card is wide.card and (wide.card.RSH, wide.W) == (500, 3)
    assert sim.op()[wide]["g"] == pytest.approx(12e-3)


def test_a_class_in_python_has_only_the_modules_parameters():
    Path("sheet.va").write_text(SHEET)
    sim = Simulation()
    assert load("sheet.va")(sim.gnd, sim.gnd).tnom == 27
    with pytest.raises(InputError, match="no pin or parameter called mfactor"):
        load("sheet.va")(sim.gnd, sim.gnd, mfactor=2)


@pytest.mark.parametrize("card", [".osdi {}", ".control\npre_osdi '{}'\n.endc", ".control\nosdi {}\n.endc"])
@pytest.mark.parametrize(
    ("library", "source"),
    [
        ("film.osdi", "film.va"),
        ("pdk/ngspice/osdi/film.osdi", "pdk/verilog-a/film/film.va"),
        ("pdk/osdi/film_nqs.osdi", "pdk/va/film/film_nqs.va"),
    ],
)
def test_the_source_of_a_compiled_library_is_used(card, library, source):
    Path(source).parent.mkdir(parents=True, exist_ok=True)
    Path(source).write_text(SHEET)
    assert run(".model s sheet", "n1 a 0 s", names=card.format(library))["i(v1)"] == pytest.approx(-1e-3)


def test_a_library_without_its_source_matters_only_when_it_is_needed():
    Path("film.osdi").write_bytes(b"\x7fELF")
    assert run("r1 a 0 1", names=".osdi film.osdi")["i(v1)"] == -1
    with pytest.raises(InputError, match=r"(?s)there is no film.*film\.va, was not found\. Give its folder with -I"):
        run(".model s film", "n1 a 0 s", names=".osdi film.osdi")


def test_only_a_file_that_may_have_the_module_is_compiled():
    Path("other.va").write_text("module other(a); not Verilog-A at all")
    Path("outer.va").write_text('`define FROM(file) `include file\n`FROM("sheet.va")\n')
    Path("plain.va").write_text('`include "sheet.va"\n')
    for name in ("outer", "plain"):
        assert run("x1 a 0 sheet", names=f".hdl other.va\n.hdl {name}.va")["i(v1)"] == pytest.approx(-1e-3)
    with pytest.raises(InputError, match="other.va:1:"):
        run("x1 a other", names=".hdl other.va")


def test_a_subcircuit_with_modules_can_be_sent_to_another_process():
    Path("sheet.va").write_text(SHEET)
    Path("r.lib").write_text(".hdl sheet.va\n.subckt r p w=1\n.model s sheet\nv1 p 0 1\nn1 p 0 s w=w\n.ends\n")
    sent = cloudpickle.dumps(subcircuit("r.lib"))
    code = "from mskernel import *; import pickle; R = pickle.load(open('sent', 'rb')); sim = Simulation();"
    Path("sent").write_bytes(sent)
    done = python("-c", code + "print(sim.add(R(sim.node('p'), w=2)).current('v1').value)")
    assert float(done.stdout or done.stderr) == pytest.approx(-2e-3)


def test_decks_share_a_long_module_until_it_changes():
    def kind(text):
        spare = "".join(f"parameter real p{k} = 0;\n" for k in range(400))
        Path("sheet.va").write_text(text.replace("    analog begin", f"{spare}analog begin"))
        Path("r.lib").write_text(".hdl sheet.va\n.subckt r p\n.model s sheet\nn1 p 0 s\n.ends\n")
        sim = Simulation()
        return type(sim.add(subcircuit("r.lib")(sim.node("p"))).device("n1"))

    assert kind(SHEET) is kind(SHEET) is not kind(SHEET.replace("W = 1", "W = 2"))
