"""The options in force for each analysis of a .control block."""

import pytest
from spice.helpers import agrees, run
from support import needs

from mskernel import SimulationWarning

#: At 27, 77 and 127 degrees, v(b) is 1/2, 2/5 and 1/3.
DIVIDER = "v1 a 0 1 | r1 a b 1k tc1=0.01 | r2 b 0 1k | d1 b a d | .model d d"


def control(*commands):
    """A block in which each `tran` and `run` is followed by a measure."""
    steps = [
        f"{command.replace('tran', 'tran 1u 10u')} | meas tran m{k} find v(b) at=5u"
        if command in ("tran", "run")
        else command
        for k, command in enumerate(commands)
    ]
    return f".control | {' | '.join(steps)} | .endc"


@needs("ngspice")
@pytest.mark.parametrize(
    "cards",
    [
        control("tran", "option temp=127", "tran", "options temp = 77", "tran"),
        control("tran", "set temp=127", "tran", "set gmin=1m tnom=77", "tran"),
        control("option temp=127", "tran", "option reltol=1e-5", "tran", "reset", "tran"),
        control("tran", "option temp=127", "tran", "option temp=27", "tran"),
        control("tran", "option rshunt=1k", "tran", "option temp=127"),
        control("tran", "tran"),
        f".temp 77 | {control('tran', 'option temp=127', 'tran')}",
        f"{control('tran', 'option temp=127', 'tran')} | .options temp=77",
        f"{control('run', 'option temp=127', 'run')} | .tran 1u 10u",
        f".tran 1u 10u | .meas tran late find v(b) at=5u | {control('option temp=127')}",
    ],
)
def test_an_option_acts_on_the_analyses_after_it(cards):
    agrees(f"{DIVIDER} | {cards}")


def test_each_kind_of_analysis_has_its_own_temperature():
    commands = "op | option temp=77 | dc v1 1 1 1 | option temp=127 | ac lin 1 1 1"
    plots = run(f"{DIVIDER.replace('0 1 |', '0 1 ac 1 |')} | .control | {commands} | .endc").plots
    assert [plot["v(b)"][0] for plot in plots] == pytest.approx([1 / 2, 2 / 5, 1 / 3], rel=1e-4)


def test_a_measure_card_is_made_after_each_analysis():
    cards = ".meas tran d find v(b) at=5u | .meas tran e param='2*d'"
    with pytest.warns(SimulationWarning, match="is measured 2 times"):
        ours = run(f"{DIVIDER} | {cards} | .control | tran 1u 10u | option temp=127 | tran 1u 10u | .endc").measures
    assert ours == pytest.approx({"d(1)": 1 / 2, "e(1)": 1, "d": 1 / 3, "e": 2 / 3}, rel=1e-5)


def test_an_analysis_that_is_both_a_card_and_a_command_runs_once():
    results = run(f"{DIVIDER} | .tran 1u 10u | .meas tran d find v(b) at=5u | {control('tran')}")
    assert (len(results.plots), results.measures) == (1, pytest.approx({"d": 0.5, "m0": 0.5}))


@needs("ngspice")
def test_scale_has_no_effect_in_a_control_block():
    with pytest.warns(SimulationWarning, match="scale has no effect"):
        agrees(f"{DIVIDER} | r3 b 0 s w=1 | .model s r rsh=1e8 | {control('option scale=2', 'tran')}")
