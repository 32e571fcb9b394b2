import numpy as np
import pytest
from pytest import approx

from blocks import VoltageReference, VoltageSource
from mskernel import Simulation


def bench(supply=1.4, sim=None, **parameters):
    sim = sim or Simulation(temperature=50)
    dd, ref = sim.node("dd"), sim.node("ref")
    source = sim.add(VoltageSource(dd, sim.gnd, dc=supply))
    sim.add(VoltageReference(dd, ref, **{"tc": 100e-6, "reglin": 0.01, "npp": 0} | parameters))
    return sim, source, ref


def test_dropout_and_line_regulation():
    sim, source, ref = bench()
    result = sim.dc((source, "dc", [-1, 0, 0.7, 1.4, 3.3, 5]))
    assert result[ref] == approx([0, 0, 0.625, 1.25, 1.269, 1.286], abs=1e-6)
    assert not result[source.current].any()


@pytest.mark.parametrize(
    ("comp", "expected"),
    [(1, [1.2375, 1.245875, 1.25, 1.24575, 1.2375]), (2, [1.241625, 1.25, 1.245875, 1.241625, 1.249875])],
)
def test_temperature_compensation(comp, expected):
    sim, _, ref = bench(comp=comp)
    assert sim.dc((sim, "temperature", [-50, 17, 50, 84, 150]))[ref] == approx(expected, abs=1e-6)
    assert np.abs(np.diff(sim.dc((sim, "temperature", np.arange(-50, 150)))[ref])) == approx(125e-6)


def noise_samples(simulation_seed=0, **parameters):
    sim, _, ref = bench(sim=Simulation(temperature=50, seed=simulation_seed), npp=3e-3, **parameters)
    sim.run(until=2e-3)
    return sim.trace(ref).at(np.arange(4001) * 0.5e-6) - 1.25


def test_the_noise_is_lines_through_uniform_samples_in_a_band():
    both = noise_samples()
    samples = both[::2]
    assert samples[0] == approx(0, abs=1e-12)
    assert 5.95e-3 < np.ptp(samples) <= 2 * np.abs(samples).max() <= 6e-3
    assert samples.std() == approx(3e-3 / np.sqrt(3), rel=0.03)
    assert both[1::2] == approx((samples[1:] + samples[:-1]) / 2, abs=1e-9)


def test_the_noise_follows_both_seeds():
    first = noise_samples()
    assert np.array_equal(first, noise_samples())
    for other in (noise_samples(simulation_seed=1), noise_samples(seed=2)):
        assert abs(np.corrcoef(first, other)[0, 1]) < 0.1


def test_noise_analysis_sees_only_the_white_noise():
    sim, _, ref = bench(npp=1e-3, en=50e-9)
    assert sim.noise([1, 1e6], ref).output == approx(50e-9)
