import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blocks import Buffer, Capacitor, LogicDriver
from blocks.channel import Prbs, bit_errors, eye, flight_time
from mskernel import InputError, Simulation
from mskernel.verify.measure import MeasureError


@pytest.mark.parametrize("order", [7, 9, 11, 15])
def test_a_prbs_passes_through_every_pattern_but_all_zeros(sim, order):
    bits = Prbs(sim.logic("data"), rate=1, order=order, seed=5).bits(2**order - 2 + order)
    patterns = np.convolve(bits, 2 ** np.arange(order), "valid")
    assert sorted(patterns) == list(range(1, 2**order))


@pytest.mark.parametrize(("order", "tap"), [(23, 18), (31, 28)])
def test_a_long_prbs_obeys_its_polynomial(sim, order, tap):
    bits = np.array(Prbs(sim.logic("data"), rate=1, order=order).bits(2000))
    assert bits.any() and (bits[order:] == bits[:-order] ^ bits[order - tap : -tap]).all()


def test_a_seed_must_fit_the_register(sim):
    with pytest.raises(InputError, match="fit in 7 bits"):
        Prbs(sim.logic("data"), rate=1, seed=128)


def through_rc(tau):
    sim = Simulation(reltol=1e-5)
    data, out = sim.logic("data"), sim.node("out")
    sim.add(Prbs(data, rate=1e9), LogicDriver(data, out, transition=0, rout=100), Capacitor(out, sim.gnd, c=tau / 100))
    sim.run(until=150e-9)
    return sim.trace(out)


@given(st.floats(0.2e-9, 1e-9))
def test_the_eye_of_a_first_order_channel(tau):
    opening = eye(through_rc(tau), 1e9, level=0.5, start=10e-9)
    latest, earliest = tau * np.log(2), tau * np.log(2 * (1 - np.exp(-1e-9 / tau)))
    centre = (latest + earliest + 1e-9) / 2
    assert opening.width == pytest.approx(1e-9 - (latest - earliest), abs=3e-12)
    assert opening.center == pytest.approx(centre, abs=3e-12)
    assert opening.height == pytest.approx(1 - 2 * np.exp(-centre / tau), abs=4e-3)


def test_an_eye_finds_its_level_and_is_drawn():
    opening = eye(through_rc(0.1e-9), 1e9)
    assert opening.level == pytest.approx(0.5, abs=0.01)
    assert opening.plot().axes[0].get_legend().get_texts()[0].get_text() == str(opening)
    with pytest.raises(MeasureError, match="never crosses 2 V"):
        eye(opening.trace, 1e9, level=2)
    with pytest.raises(MeasureError, match="four bits"):
        eye(opening.trace, 1e6)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_longest_flight_time_waits_for_the_last_ringback(sign):
    sent = ([0, 2, 10], sign * np.array([-1, 1, 1]))
    times, volts = [0, 3, 5, 6, 7, 10], sign * np.array([-1, -1, 1, 0, 1, 1])
    assert flight_time(sent, (times, volts), vmeas=0, vinl=-0.5, vinh=0.5) == pytest.approx((2.5, 5.5))
    with pytest.raises(MeasureError, match="does not stay"):
        flight_time(sent, (times[:4], volts[:4]), vmeas=0, vinl=-0.5, vinh=0.5)


def test_bit_errors_are_counted_at_the_sampling_times(sim):
    data, late = sim.logic("data"), sim.logic("late")
    source = sim.add(Prbs(data, rate=1e9), Buffer(data, late, delay=0.7e-9))
    sim.run(until=130e-9)
    assert bit_errors(source.bits(127), sim.trace(late), 1e9, start=1.2e-9) == 0
    assert bit_errors(source.bits(127), sim.trace(late), 1e9, start=2.2e-9) == 64  # one for each run of the PRBS
