"""BSIM3 against conservation laws, symmetry and closed forms, and how decks ask for it."""

import math
from functools import partial
from pathlib import Path

import foundry
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mosfets import bsim3_cards, cards, laws
from spice.helpers import agrees, run

from blocks import CurrentSource, VoltageSource
from blocks.devices.bsim3 import Bsim3, Bsim3Model
from mskernel import BOLTZMANN, InputError, Simulation, SimulationError, SimulationWarning

SIZE = {"w": 1.7e-6, "l": 0.28e-6, "nrd": 0.3, "nrs": 0.3, "ad": 9e-13, "as_": 9e-13, "pd": 5e-6, "ps": 5e-6}
SYMMETRIC = "cgdo=1.3e-10 cgdl=9e-11 lcgsl= "


def card(changes="", polarity=1, version=3.3):
    values = cards.values_of(bsim3_cards.base(version), f"vth0={0.45 * polarity}", changes)
    return Bsim3Model(polarity=polarity, version=version, **cards.as_numbers(values))


def biased(model, *more, **own):
    return laws.BetweenSources(Bsim3, model, *more, **SIZE | own)


@pytest.fixture(scope="module")
def symmetric():
    """N channels of the last version and of 3.1, and a P channel."""
    return [biased(card(SYMMETRIC, *each)) for each in ((1, 3.3), (1, 3.1), (-1, 3.24))]


@settings(max_examples=8)
@given(laws.BIAS, st.integers(0, 1))
def test_drain_and_source_can_trade_places(symmetric, volts, which):
    laws.check_symmetry(symmetric[which], volts)


@settings(max_examples=8)
@given(laws.BIAS)
def test_currents_and_charges_sum_to_zero_and_follow_only_differences(symmetric, volts):
    laws.check_conservation(symmetric[2].at([-each for each in volts]))


@settings(max_examples=8)
@given(laws.BIAS, st.integers(0, 1), st.integers(0, 3))
def test_admittances_are_the_slopes_of_the_currents_and_the_charges(symmetric, volts, which, pin):
    drain, _, source, body = volts
    assume(abs(drain - source) > 1e-3 and min(drain, source) - body > -0.3)  # off the kink, and with no junction on
    fet, step, ends = symmetric[which], 1e-5, []
    for sign in (1, -1):
        reports = fet.at([each + sign * step * (k == pin) for k, each in enumerate(volts)]).reports()
        ends.append(np.array([fet.currents(), [reports[f"q{name}"] for name in "dgsb"]]))
    conductances, capacitances = (ends[0] - ends[1]) / (2 * step)
    response = fet.sim.ac([1e3], fet.at(volts).sources[pin])
    admittances = np.array([-response[each.current][0] for each in fet.sources])
    assert admittances.real == pytest.approx(conductances, rel=2e-3, abs=1e-11 + 1e-4 * np.abs(conductances).max())
    # The drop across the series resistance turns a little of the conductances into capacitance.
    assert admittances.imag / (2e3 * math.pi) == pytest.approx(capacitances, abs=0.01 * np.abs(capacitances).max())


def test_a_floating_gate_keeps_its_charge_over_many_cycles():
    laws.check_floating_gate(partial(Bsim3, model=card(), **SIZE))


def test_a_long_wide_channel_has_the_oxide_s_capacitance_and_a_resistor_s_noise():
    model = Bsim3Model(vth0=0.4, tox=2e-8, capmod=2, noimod=4, rsh=1.0)
    fet = biased(model, (0, 3, 0, 0), w=1e-4, l=1e-4)
    reports = fet.reports()
    assert reports["cgg"] == pytest.approx(3.9 * 8.854e-12 / 2e-8 * 1e-8, rel=0.01)
    noise = fet.sim.noise([1e3], fet.sources[0].current, fet.sources[1])
    assert noise.contributions["fet.id"][0] == pytest.approx(4 * BOLTZMANN * 300.15 * reports["gds"], rel=0.03)


def test_a_grading_of_1_is_a_capacitance_that_falls_as_1_over_the_voltage():
    got = biased(card("mj=1 cjsw=0 cjswg=0 tnom=27"), (1.5, 0, 0, 0)).reports()["capbd"]
    assert got == pytest.approx(9e-4 * SIZE["ad"] / (1 + 1.5 / 0.75), rel=1e-5, abs=0)


def test_temp_and_dtemp_stand_for_the_simulation_s_temperature():
    hot = biased(card(), temperature=110.0).reports()
    assert hot["id"] != pytest.approx(biased(card()).reports()["id"], rel=0.01)
    for own in ({"temp": 110.0, "dtemp": 9.0}, {"dtemp": 83.0}):
        assert biased(card(), **own).reports() == pytest.approx(hot, rel=1e-9, abs=0)


def test_paramchk_keeps_values_in_range():
    checked = biased(card("paramchk=1 a2=1.2 a1=0.1 rdsw=-50 cgdo=-1e-10")).reports()
    assert checked == pytest.approx(biased(card("a2=1 rdsw=0 prt=0 cgdo=0")).reports(), rel=1e-9, abs=0)


def test_cards_versions_sizes_and_polarities_share_one_code():
    sim = Simulation()
    top = sim.node("top")
    sim.add(VoltageSource(top, sim.gnd, dc=0.3))
    models = card("capmod=2 acm=3 mobmod=2"), card("noimod=2 k1= k2=", -1, 3.1), card("capmod=2", 1, 3.0)
    for model in models:
        for own in (SIZE, {"nrd": 1.0, "nrs": 2.0, "m": 4.0, "temp": 99.0, "geo": 3.0}):
            sim.add(Bsim3(top, top, sim.gnd, sim.gnd, model=model, **own))
    circuit = sim.op()._circuit
    assert len({id(circuit.place[block][0]) for block in sim._design.blocks if isinstance(block, Bsim3)}) == 1


@pytest.mark.parametrize(
    ("amperes", "version"), [*((each, 3.3) for each in (1e-12, 1e-6, 1e-2, -1e-6, -1.0)), (1e-4, 3.1), (-1e-4, 3.1)]
)
def test_newton_finds_a_diode_connected_transistor_from_0_v(amperes, version):
    sim = Simulation()
    top = sim.node("top")
    sim.add(CurrentSource(sim.gnd, top, dc=amperes))
    fet = sim.add(Bsim3(top, top, sim.gnd, sim.gnd, model=card("js=1e-3", version=version), **SIZE | {"w": 2e-5}))
    sim.run(until=0)
    assert sim.statistics.newton_iterations < 40
    got = sim.op()[fet]
    from_reports = got["id"] if version < 3.2 else math.copysign(got["id"], amperes) - got["ibd"]
    assert from_reports + got["isub"] * (amperes > 0) == pytest.approx(amperes, rel=1e-3)


def deck(model="", own="w=1u l=1u", level=49, analysis=".op"):
    return f"v1 d 0 1 ac 1 | m1 d d 0 0 n {own} | .model n nmos level={level} rsh=1 {model} | {analysis}"


def current(cards):
    return run(cards)["op"]["i(v1)"]


@pytest.mark.parametrize(
    ("model", "own", "message"),
    [
        ("nqsmod=1", "", "nqsmod=1 is not supported: it stands for the non-quasi-static channel"),
        ("", "nqsmod=1", "nqsmod=1 is not supported"),
        ("mobmod=4", "", "mobmod must be 1 or 2 or 3"),
        ("capmod=1.5", "", "capmod must be 0 or 1 or 2 or 3"),
        ("acm=4", "", "acm must be"),
        ("", "geo=4", "geo must be"),
        ("capmod=3 version=3.1", "", "capmod=3 needs version=3.2"),
        ("noimod=5 version=3.2.4", "", "noimod=5 needs version=3.3"),
        ("version=4.5", "", "version = 4.5 is out of range"),
        ("toxe=2n", "", "toxe is not supported"),
        ("toxm=0", "", "toxm is 0"),
        ("lint=0.1u", "l=0.15u", "l = 1.5e-07 m leaves an effective length of -5e-08 m"),
        ("dwc=0.1u", "w=0.15u", "w = 1.5e-07 m leaves a width for the charge"),
        ("u0=0.03 lu0=-0.01", "l=0.2u", "u0 comes to -0.02, and it must be above 0"),
        ("nlx=-2u", "l=1u", "nlx comes to"),
        ("", "nf=2", "nf of m1 is not supported"),
    ],
)
def test_what_cannot_be_simulated_is_refused(model, own, message):
    with pytest.raises(InputError, match=message):
        run(deck(model, own))


def test_acnqsmod_is_refused_only_where_it_would_act():
    assert current(deck("acnqsmod=1")) == current(deck())
    with pytest.raises(InputError, match="acnqsmod=1 is not supported"):
        run(deck("acnqsmod=1", analysis=".ac lin 1 1 1"))


def test_a_saturation_velocity_that_heat_makes_negative_gives_no_result():
    with pytest.raises(SimulationError, match="m1"):
        run(deck("vsat=1e4 at=5e4") + " | .temp 125")


@pytest.mark.parametrize(
    ("level", "written", "version"),
    [(8, "", 3.3), (53, "version=3.2.2", 3.22), (7, "", 3.24), (7, "version=3.1", 3.1), (49, "version=3.3.0", 3.3)],
)
def test_levels_and_versions_are_read_as_they_are_written(level, written, version):
    blocks = run(deck(written, level=level))["op"].simulation._design.blocks
    assert [block.model.version for block in blocks if isinstance(block, Bsim3)] == [version]


def test_level_9_is_not_taken_for_bsim3():
    """It is in Xyce, but in ngspice it is a kind of level 3."""
    with pytest.warns(SimulationWarning, match="For Xyce's level 9, BSIM3, write level=49"):
        run(deck(level=9))


def test_level_8_needs_a_version_where_it_may_be_pspice_s_bsim4():
    Path(".spiceinit").write_text("set ngbehavior=psa\n")
    assert current(deck("version=3.3", level=8)) == current(deck())
    with pytest.raises(InputError, match="level 8 may be PSpice's BSIM4"):
        run(deck(level=8))


@pytest.mark.parametrize(
    ("version", "idle", "dropped", "message"),
    [
        (3.1, "xl=0 acm=0 noff=1 elm=5 nqsmod=0", "xl=-20n", "version 3.1 of BSIM3 does not have xl"),
        (3.3, "tlev=0 n=1 lmlt=1", "cta=1m is=1f", "does not have cta, is,"),
        (3.3, "hdif=0 rd=0", "rd=50", "with acm=0, these have no effect, as in ngspice: rd"),
    ],
)
def test_a_parameter_that_ngspice_passes_over_gets_a_warning_unless_it_is_idle(version, idle, dropped, message):
    with pytest.warns(SimulationWarning, match=message):
        without = current(deck(f"version={version} {dropped}"))
    assert without == current(deck(f"version={version} {idle}"))


def test_version_3_1_raises_a_short_perimeter_with_a_warning():
    with pytest.warns(SimulationWarning, match="raises a pd or ps to the channel's width"):
        raised = run(deck("version=3.1", analysis=".ac lin 1 1g 1g"))["ac"]["i(v1)"]
    assert raised == run(deck("version=3.1", "w=1u l=1u pd=1u ps=1u", analysis=".ac lin 1 1g 1g"))["ac"]["i(v1)"]


@foundry.needs_ngspice
def test_bins_scale_and_sizes_on_the_model_are_as_in_ngspice():
    bins = " | ".join(
        f".model b.{k} nmos level=49 version=3.3 rsh=1 vth0={0.2 * k} lmin={k}u lmax={k + 1}u wmin=0 wmax=1"
        for k in (1, 2)
    )
    fets = "m1 d d 0 0 b w=3 l=1.5 | m2 e e 0 0 b w=3 l=2.5 | m3 f f 0 0 sized"
    sized = ".model sized nmos level=8 version=3.3 rsh=1 w=7 l=2 vth0=0.2"
    measures = " | ".join(f".meas dc i{k} find i(v{k}) at=1" for k in (1, 2, 3))
    sources = "v1 d 0 1 | v2 e 0 1 | v3 f 0 1 | .dc v1 0 2 1"
    agrees(f"{sources} | {fets} | {bins} | {sized} | .options scale=1u reltol=1e-6 | {measures}")


def test_currents_are_saved_and_the_safe_area_is_checked():
    with pytest.warns(SimulationWarning, match="(?i)vgs"):
        point = run(deck("vth0=0.3 vgs_max=0.9") + " | .options savecurrents warn=1 | .save all @m1[gm]")["op"]
    assert point["@m1[gm]"] > 0
    assert point["@m1[id]"] == pytest.approx(-point["i(v1)"], rel=1e-6)
    assert point["@m1[is]"] == pytest.approx(point["i(v1)"], rel=1e-6)
