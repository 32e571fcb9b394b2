"""A parameter either changes the samples or is warned of, and never both."""

import re
import warnings
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blocks.par import Modulator, read_par
from blocks.par.netlist import PARAMETERS
from mskernel import SimulationWarning
from mskernel.cli import main
from mskernel.files import SourceFile

#: Two values of each parameter, large enough to show. The amplifier is slow and slews, and every limit is reached.
VALUES = {
    **{"a0": (20, 40), "gm": (4e-6, 6e-6), "imax": (2e-7, 3e-7), "osp": (0.1, 0.05), "osn": (-0.1, -0.05)},
    **dict.fromkeys(("a01", "a02", "a03", "a04", "alpha", "beta", "gerr", "gnl1", "gnl2"), (0.1, 0.2)),
    **dict.fromkeys(("c2", "cp2", "clo", "cp11", "cp12", "cp13"), (1e-12, 3e-12)),
    **{"inpsd": (1e-8, 2e-8), "onoise": (1e-8, 2e-8), "ron": (1e5, 2e5), "sigma": (0.01, 0.02)},
    **{"int_type": (0, 1), "htype": (0, 1), "voff": (0.1, 0.3), "vhis": (0.2, 0.4)},
    **{"eoff": (0.05, 0.1), "egain": (0.1, 0.3), "enl": (0.1, 0.3)},
    **{"dc": (0.4, 0.6), "srd": (1e-7, 2e-7), "ird": (1e-7, 2e-7), "jitter": (1e-6, 2e-6)},
}
HEAD = "alimentacion 1 -1 1 -1; nmuestras 256 4; output temp y; fuente v x 0.9 31e3;"
#: Circuits in which model m is of each type.
CIRCUITS = [
    ("integrador", "integrador1 i y x y 0.5 modelo m;"),
    ("integrador", "integrador1 i o x o 0.5 modelo m; integrador1 j y o y 0.5;"),
    ("integrador", "integrador1 i o x o 0.5 modelo s; integrador1 j y o y 0.5 modelo m; modelo integrador s SLOW;"),
    ("comparador", "comparador k y x modelo m;"),
    *(("cuantizador", f"cuantizador q y x {bits} modelo m;") for bits in (1, 2, 3)),
    *(("convertidor", f"convertidor d y x {bits} modelo m;") for bits in (1, 2)),
    ("convertidor", "comparador k c x; convertidor d y c 3 modelo m;"),
    ("sumador", "sumador s y x 1 x 0.5 modelo m;"),
    ("amplificador", "amplificador a y x 2 modelo m;"),
]


def simulate(text):
    """The samples, and the names of the parameters that are warned of."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        samples = Modulator(read_par(SourceFile(text)), fuse=False).samples
    return samples, {name for each in caught for name in re.findall(r"(\w+) has no effect", str(each.message))}


def netlist(kind, blocks, values):
    clock, model = (
        " ".join(f"{name}={value}" for name, value in values.items() if name in PARAMETERS[owner])
        for owner in ("reloj", kind)
    )
    return f"{HEAD} reloj frec=1e6 {clock}; {blocks} modelo {kind} m {model};".replace("SLOW", "int_type=1 gm=4e-6")


def names_of(kind):
    return [name for name in (*PARAMETERS[kind], *PARAMETERS["reloj"]) if name != "frec"]


def check(kind, blocks, name, others):
    (before, _), (after, warned) = (simulate(netlist(kind, blocks, others | {name: value})) for value in VALUES[name])
    assert (after == pytest.approx(before, rel=0, abs=1e-13)) == (name in warned), name


@pytest.mark.parametrize(("kind", "blocks"), CIRCUITS)
def test_each_parameter_alone_changes_the_samples_or_is_warned_of(kind, blocks):
    for name in names_of(kind):
        if name != "int_type":  # alone, it leaves the default gm to settle in full
            check(kind, blocks, name, {})


@settings(max_examples=40)
@given(st.data())
def test_each_parameter_among_others_changes_the_samples_or_is_warned_of(data):
    kind, blocks = data.draw(st.sampled_from(CIRCUITS[:4]))
    switches = [name for name in ("a0", "cp2", "clo", "ron", "inpsd", "int_type", "vhis") if name in PARAMETERS[kind]]
    others = {name: VALUES[name][1] for name in data.draw(st.sets(st.sampled_from(switches), max_size=3))}
    check(kind, blocks, data.draw(st.sampled_from(names_of(kind))), {"gm": 4e-6} | others)


def test_a_shared_model_is_warned_of_only_if_no_block_heeds_it():
    blocks = "cuantizador p c x 1 modelo m; cuantizador q d x {} modelo m; sumador s y c 1 d 1;"
    warned = [simulate(netlist("cuantizador", blocks.format(bits), {"egain": 0.1}))[1] for bits in (1, 3)]
    assert warned == [{"egain"}, set()]


def test_a_block_with_no_path_to_the_output_is_warned_of():
    with pytest.warns(SimulationWarning, match="no path leads from b to the output y"):
        Modulator(read_par(SourceFile(f"{HEAD} reloj frec=1e6; amplificador a y x 1; amplificador b z x 2;")))


@pytest.mark.parametrize(("last", "count"), [(0, 1), (1, 0)])
def test_a_sweep_warns_once_and_only_if_no_run_heeds_the_parameter(capsys, last, count):
    text = netlist(*CIRCUITS[0], {"imax": 1e-6, "int_type": "p"}).replace("temp", "snr")
    Path("x.par").write_text(f"{text} param p = sweep(lin 1 0 {last});")
    assert main(["run", "x.par"]) == 0
    assert capsys.readouterr().err.count("imax has no effect without int_type=1") == count
