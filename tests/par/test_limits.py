"""A netlist that is past a limit is refused in little time and memory."""

import pytest
from capped import refusal
from support import ROOT

from blocks.par import Modulator, read_par, runs
from mskernel.files import SourceFile

BASE = (ROOT / "tests/data/par/so2_ideal.par").read_text()


def each(count, statement):
    return "".join(statement.replace("K", str(k)) for k in range(count))


REFUSED = {
    "samples": (BASE.replace("65536", str(2**40)), "to 16777216"),
    "time": (BASE.replace("2.5e6", "1e-3"), "9000 s"),
    "bits": (BASE + "cuantizador q z x 1e9;", "32"),
    "monte": (BASE + "monte 1e18;", "100000"),
    "lin": (BASE + "param p = sweep(lin 1e18 0 1);", "100000"),
    "dec": (BASE + "param p = sweep(dec 1e5 1e-300 1e300);", "100000"),
    "sweeps": (BASE + each(5000, "param pK = sweep(lin 1e5 0 1);"), "only one sweep"),
    "values": (BASE + "monte 1e5;" + each(900, "param pK = gauss(1 1); amplificador aK nK x pK;"), "2,000,000 values"),
    "blocks": (BASE + each(2000, "retraso rK nK x;"), "1000 blocks"),
    "words": (BASE + ";" * 5_000_000, "100,000 words"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused_with_its_place(name):
    text, says = REFUSED[name]

    def simulate():
        netlist = read_par(SourceFile(text))
        return [Modulator(netlist, run).snr for run in runs(netlist)]

    assert says in refusal(simulate)
