"""The judges of the surveys can fail."""

from functools import partial
from pathlib import Path

import pytest
from spice import survey, survey_decks, survey_parts
from spice.helpers import write

DIVIDER = "title\nv1 a 0 1 ac 1\nr1 a b 1k\nr2 b 0 1k\n"


def outcomes(cases):
    return {name.split()[-1].rpartition("/")[2]: survey.in_child(work, folder).outcome for name, folder, work in cases}


def test_decks_get_their_verdicts_and_no_script_starts_a_program(tmp_path):
    # ngspice's power of a negative factor differs from ours: see docs/spice-agreement.md.
    differing = DIVIDER + ".param x=2\nr3 b 0 {2k*(9+2*-x^2)}\n"
    write(DIVIDER + ".op\n.ac lin 3 1 3\n.tran 1 2\n.meas tran m max v(b)\n", "decks/same.cir")
    for analysis in ".op", ".dc v1 0 1 1", ".ac lin 3 1 3", ".tran 1 2":
        write(f"{differing}{analysis}\n", f"decks/{analysis.split()[0][1:]}.cir")
    write(DIVIDER + "r3 b 0 4k7\n.op\n", "decks/warned.cir")
    write(DIVIDER + "z1 a b 0 m\n.model m nmf\n.op\n", "decks/refused.cir")
    write(DIVIDER + "x1 a absent\n.op\n", "decks/broken.cir")
    write(f"title\n.control\nshell touch {tmp_path}/started\n.endc\n", "decks/script.cir")
    assert outcomes(survey_decks.cases([tmp_path / "decks"], tmp_path / "cache")) == {
        "same.cir": survey.AGREES,
        **dict.fromkeys(["op.cir", "dc.cir", "ac.cir", "tran.cir"], survey.SILENT),
        "warned.cir": survey.WARNED,
        "refused.cir": survey.REFUSED,
    }
    assert not Path("started").exists()


@pytest.mark.parametrize(("printed", "differs"), [("5.05e-01", False), ("5.2e-01", True)])
def test_a_measure_is_judged(printed, differs):
    text = DIVIDER + ".tran 1 2\n.meas tran m max v(b)\n"
    judge = partial(survey_decks.difference, text=text, answer=survey.Answer([], f"m = {printed}", ""))
    assert bool(survey.judged(write(text), lambda results, _: judge(results))) is differs


def test_parts_get_their_verdicts(tmp_path):
    library = ".model plain d\n.model isr d isr=1u\n.subckt two a b\nr1 a b 1k\n.model inner d\n.ends\n.model m nmf\n"
    write(library, "parts/parts.lib")
    found = outcomes(survey_parts.cases(tmp_path / "parts", 1, tmp_path / "cache"))
    assert found == {"plain": survey.AGREES, "isr": survey.SILENT, "two": survey.AGREES}
