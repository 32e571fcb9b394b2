"""BSIM4 against conservation laws, symmetry and closed forms, and what it refuses."""

import math
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from mosfets import cards, laws
from spice.helpers import run
from support import ROOT

from blocks import CurrentSource, VoltageSource
from blocks.spice import Bsim4, Bsim4Model
from mskernel import BOLTZMANN, InputError, Simulation, SimulationError, SimulationWarning

SIZE = {"w": 1.7e-6, "l": 0.14e-6, "nrd": 0.3, "nrs": 0.3, "ad": 5e-13, "as_": 5e-13, "pd": 4e-6, "ps": 4e-6}
#: Takes out all that sets the drain apart from the source.
SYMMETRIC = "cgdo=1.3e-10 cgdl=9e-11 lcgsl= ckappad= jsd= njd= xtid= jtsd= vtsswgd= xtsd= cjd= mjswd= pbswgd= "


def card(changes="", polarity=1):
    values = cards.values_of(cards.BASE, cards.LAWS, f"vth0={0.42 * polarity}", changes)
    return Bsim4Model(polarity=polarity, **cards.as_numbers(values))


class Biased(laws.BetweenSources):
    def __init__(self, model, *more, **own):
        super().__init__(Bsim4, model, *more, **SIZE | own)


@pytest.fixture(scope="module")
def symmetric():
    return Biased(card(SYMMETRIC)), Biased(card(SYMMETRIC, polarity=-1))


@given(laws.BIAS)
def test_drain_and_source_can_trade_places(symmetric, volts):
    laws.check_symmetry(symmetric[0], volts)


@given(laws.BIAS)
def test_currents_and_charges_sum_to_zero_and_follow_only_differences(symmetric, volts):
    laws.check_conservation(symmetric[1].at([-each for each in volts]))


@pytest.mark.parametrize("changes", ["", cards.IN_FULL + "igcmod=0 igbmod=0"], ids=["plain", "networks"])
def test_a_floating_gate_keeps_its_charge_over_many_cycles(changes):
    laws.check_floating_gate(partial(Bsim4, model=card(changes), **SIZE))


def test_a_long_wide_channel_has_the_oxide_s_capacitance_and_a_resistor_s_noise():
    model = Bsim4Model(vth0=0.4, toxe=2e-8, rdsw=0.0, capmod=1, cgso=0.0, cgdo=0.0, cf=0.0, noia=0.0, noib=0.0)
    fet = Biased(model, (0, 3, 0, 0), w=1e-4, l=1e-4)
    reports = fet.reports()
    assert reports["cgg"] == pytest.approx(3.9 * 8.854e-12 / 2e-8 * 1e-8, rel=0.01)
    noise = fet.sim.noise([1e3], fet.sources[0].current, fet.sources[1])
    assert noise.contributions["fet.id"][0] == pytest.approx(4 * BOLTZMANN * 300.15 * reports["gds"], rel=0.03)


def test_temp_and_dtemp_stand_for_the_simulation_s_temperature():
    hot = Biased(card(), temperature=110.0).reports()
    assert hot["id"] != pytest.approx(Biased(card()).reports()["id"], rel=0.01)
    assert Biased(card(), temp=110.0, dtemp=9.0).reports() == pytest.approx(hot, rel=1e-9, abs=0)
    assert Biased(card(), dtemp=83.0).reports() == pytest.approx(hot, rel=1e-9, abs=0)


def test_stress_and_the_well_reach_the_mobility_outside_decks():
    """ngspice drops both, so this is against the manual's formulas."""
    model = card("ku0=-4e-8 wpemod=1 ku0we=-0.01")
    nearness, reference = 1 / 0.47e-6 + 1 / 0.77e-6, 2 / 1.07e-6
    factor = (1 - 4e-8 * nearness) / (1 - 4e-8 * reference) * (1 - 0.01 * 5)
    placed = Biased(model, sa=0.4e-6, sb=0.7e-6, sca=5.0).reports()["id"]
    assert placed == pytest.approx(Biased(model, mulu0=factor).reports()["id"], rel=1e-6)


@pytest.mark.parametrize(("geomod", "squares"), [(0, 1.7 / (3 * 0.3)), (3, 1.7 / (6 * 0.2))])
def test_a_single_contact_has_the_resistance_of_the_manual(geomod, squares):
    """ngspice takes every rgeomod above 1 as 1."""
    model = Bsim4Model(vth0=0.4, rsh=50.0, dmcg=0.2e-6, dmci=0.1e-6, geomod=geomod)
    from_layout = Biased(model, rgeomod=3, nrs=math.inf, nrd=math.inf).reports()
    assert from_layout == pytest.approx(Biased(model, nrs=squares, nrd=0.2 / 1.7).reports(), rel=1e-9, abs=0)


def test_cards_sizes_and_polarities_share_one_code():
    sim = Simulation()
    top = sim.node("top")
    sim.add(VoltageSource(top, sim.gnd, dc=0.3))
    models = card(), card("version=4.5 diomod=2 geomod=3 k1= k2=", -1), Bsim4Model(rsh=3.0, binunit=2)
    for model in models:
        for own in (SIZE, {"nrd": 1.0, "nrs": 2.0, "nf": 4.0, "temp": 99.0, "sa": 1e-6, "sb": 1e-6, "sd": 1e-6}):
            sim.add(Bsim4(top, top, sim.gnd, sim.gnd, model=model, **own))
    circuit = sim.op()._circuit
    assert len({id(circuit.place[block][0]) for block in sim._design.blocks if isinstance(block, Bsim4)}) == 1


@pytest.mark.parametrize("amperes", [1e-12, 1e-6, 1e-2, -1e-6, -1.0])
def test_newton_finds_a_diode_connected_transistor_from_0_v(amperes):
    sim = Simulation()
    top = sim.node("top")
    sim.add(CurrentSource(sim.gnd, top, dc=amperes))
    fet = sim.add(Bsim4(top, top, sim.gnd, sim.gnd, model=card(), **SIZE))
    sim.run(until=0)
    assert sim.statistics.newton_iterations < 40
    got = sim.op()[fet]
    channel = math.copysign(got["id"], amperes) + got["isub"] * (amperes > 0)
    assert channel + got["igidl"] - got["ibd"] == pytest.approx(amperes, rel=1e-3)


def test_transient_noise_has_the_density_of_the_noise_analysis():
    def circuit(**options):
        sim = Simulation(**options)
        drain, gate = sim.node("drain"), sim.node("gate")
        supply, _ = (sim.add(VoltageSource(pin, sim.gnd, dc=1.0)) for pin in (drain, gate))
        sim.add(Bsim4(drain, gate, sim.gnd, sim.gnd, model=card("noia=0 noib=0 noic=0"), w=1e-6, l=1e-6))
        return sim, supply

    sim, supply = circuit()
    density = sim.noise([1e3], supply.current, supply).output[0] ** 2
    sim, supply = circuit(noise_bandwidth=1e6, seed=1)
    trace = sim.trace(supply.current)
    sim.run(until=2e-3)
    samples = np.interp(np.arange(1, 4000) * 0.5e-6, trace.times, trace.values)
    assert samples.var() == pytest.approx(density * 1e6, rel=0.1)


def deck(model="", own="w=1u l=1u"):
    return f"v1 d 0 1 | m1 d d 0 0 n {own} | .model n nmos level=54 {model} | .op"


@pytest.mark.parametrize(
    ("model", "own", "message"),
    [
        *(
            (f"{mode}={value}", "", f"{mode}={value} is not supported")
            for mode, value in [("trnqsmod", 1), ("acnqsmod", 1), ("tnoimod", 2)]
        ),
        ("", "trnqsmod=1", "trnqsmod=1 is not supported"),
        ("", "rbodymod=3", "rbodymod must be"),
        ("mobmod=7", "", "mobmod must be 0 or 1 or"),
        ("capmod=1.5", "", "capmod must be 0 or 1 or 2"),
        ("diomod=3", "", "diomod must be 0 or 1 or 2"),
        ("", "geomod=11", "geomod must be"),
        ("mobmod=4 version=4.7", "", "mobmod=4 needs version=4.8"),
        ("mtrlmod=1 version=4.5", "", "mtrlmod=1 needs version=4.6"),
        ("mtrlmod=1 eot=0", "", "eot comes to 0"),
        ("version=3.2", "", "version = 3.2 is out of range"),
        ("vht0=1", "", "vht0 is not supported. Did you mean vth0"),
        ("toxe=2n dtox=3n", "", "toxp comes to -1e-09"),
        ("lint=0.1u", "l=0.15u", "l = 1.5e-07 m leaves an effective length of -5e-08 m"),
        ("dwc=0.1u", "w=0.3u nf=2", "w / nf = 1.5e-07 m leaves a width for the charge"),
        ("xl=-2u", "l=1u", "leaves a printed length"),
        ("u0=0.03 lu0=-0.01", "l=0.2u", "u0 comes to -0.02, and it must be above 0"),
        ("lpe0=-2u", "l=1u", "lpe0 comes to"),
        ("", "nf=0.5", "nf = 0.5 is out of range"),
        ("", "area=2", "area of m1 is not supported"),
    ],
)
def test_what_cannot_be_simulated_is_refused(model, own, message):
    with pytest.raises(InputError, match=message):
        run(deck(model, own))


def test_a_saturation_velocity_that_heat_makes_negative_gives_no_result():
    with pytest.raises(SimulationError, match="m1"):
        run(deck("vsat=1e4 at=5e4") + " | .temp 125")


@pytest.mark.parametrize(("written", "version"), [("4.8.1", 4.81), ('"4.6.5"', 4.65), ("4.5", 4.5), ("{4+0.7}", 4.7)])
def test_versions_are_read_as_they_are_written(written, version):
    blocks = run(deck(f"version={written} vth0=0.4"))["op"].simulation._design.blocks
    assert [block.model.version for block in blocks if isinstance(block, Bsim4)] == [version]


def test_a_parameter_newer_than_its_card_is_dropped_with_a_warning():
    with pytest.warns(SimulationWarning, match="version 4.5 of BSIM4 does not have ados"):
        dropped = run(deck("version=4.5 ados=2"))["op"]["i(v1)"]
    assert dropped == run(deck("version=4.5 paramchk=1 minr=1m rbps0=9 lmin=1n"))["op"]["i(v1)"]


def test_default_sizes_in_the_options_are_not_dropped_in_silence():
    with pytest.warns(SimulationWarning, match="defl does not reach BSIM4"):
        run(deck(own="w=1u") + " | .options defl=1u")


def test_the_package_is_imported_only_when_it_is_used():
    code = (
        "import sys, blocks.spice; assert 'blocks.devices.bsim4' not in sys.modules; blocks.spice.Bsim4; "
        "import blocks.spice.elements.mosfet; assert 'blocks.devices.bsim3' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


def test_a_channel_noise_that_the_old_equations_make_negative_gets_a_warning():
    def noise(version):
        sim = Simulation()
        drain, gate = sim.node("drain"), sim.node("gate")
        supply = sim.add(VoltageSource(drain, sim.gnd, dc=0.05), VoltageSource(gate, sim.gnd, dc=1.8))
        model = Bsim4Model(version=version, tnoimod=1, rnoib=1.5, vth0=0.4)
        sim.add(Bsim4(drain, gate, sim.gnd, sim.gnd, model=model, name="m1"))
        sim.run(until=1e-9)
        sim.op()
        return sim.noise([1e6], output=supply.current).contributions["m1.id"][0]

    assert noise(4.8) > 0
    with pytest.warns(SimulationWarning, match="gives m1 a negative channel noise"):
        assert noise(4.5) == 0
