"""O and Y cards against the telegraph equations. tests/spice/decks/lines.cir compares them with ngspice."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spice.helpers import run

from mskernel import InputError, SimulationWarning


def telegraph(s, r, l, g, c, source, load):
    """The far end's voltage, and the source's current, for 1 V."""
    series, shunt = np.sqrt(r + s * l), np.sqrt(g + s * c)
    z0, wave = series / shunt, np.exp(-series * shunt)
    back = (load - z0) / (load + z0)
    forward = 1 / ((1 + back * wave**2) + source / z0 * (1 - back * wave**2))
    return forward * wave * (1 + back), forward * (1 - back * wave**2) / z0


def deck(r, l, g, c, source, load, drive="ac 1"):
    return (
        f"v1 in 0 {drive} | r1 in a {source} | x1 a b half m=2 | r2 b 0 {load} | .subckt half a b | "
        f"y1 a 0 b 0 line len=2 | .model line txl r={r} l={l} g={g / 4} c={c / 4} length=7 | .ends"
    )


def either(low, high):
    return st.just(0.0) | st.floats(low, high).map(lambda power: 10**power)


@settings(max_examples=12)
@given(r=st.floats(-2, 6), l=either(-10, -6), g=either(-6, -2), c=st.floats(-13, -9), load=st.floats(0, 7))
def test_any_line_obeys_the_telegraph_equations_in_ac(r, l, g, c, load):
    line = 10**r, l, g, 10**c, 25, 10**load
    plot = run(f"{deck(*line)} | .ac dec 3 1k 1g")["ac"]
    far, current = telegraph(2j * np.pi * plot.scale, *line)
    assert plot["v(b)"] == pytest.approx(far, rel=1e-3, abs=1e-6)
    assert -plot["i(v1)"] == pytest.approx(current, rel=1e-3)


@pytest.mark.parametrize(
    ("line", "period"),
    [
        ((30, 1e-7, 2e-3, 5e-11, 10, 200), 40e-9),
        ((5, 2e-7, 0, 8e-11, 1e5, 1e9), 200e-6),
        ((1e6, 0, 0, 1e-9, 1e3, 1e7), 10e-3),
        ((50, 1e-11, 0, 1e-14, 50, 1e3), 1e-10),
    ],
    ids=["leaky", "charged slowly", "diffusive", "short"],
)
def test_a_transient_settles_to_the_sum_of_its_harmonics(line, period):
    pulse = f"pulse(0 1 0 {period / 20} {period / 20} {period * 0.45} {period})"
    with pytest.warns(SimulationWarning, match="rougher model of Y"):
        plot = run(f"{deck(*line, pulse)} | .tran {period / 200} {2 * period}")["tran"]
    times = np.arange(2000) * period / 2000
    harmonics = np.fft.rfft(np.interp(times / period, [0, 0.05, 0.5, 0.55], [0, 1, 1, 0]))
    expected = np.fft.irfft(harmonics * telegraph(2j * np.pi * (np.arange(1001) + 1e-9) / period, *line)[0])
    assert np.interp(times + period, plot.scale, plot["v(b)"]) == pytest.approx(expected, abs=5e-3)


def test_a_leaky_line_at_dc_joins_its_ends_only_through_their_differences():
    cards = "v1 a 0 1 | o1 a 0 b lift m | r1 b lift 100 | v2 lift 0 2 | .model m ltra r=10 g=2m len=12 | .op"
    plot = run(cards)["op"]
    far, current = telegraph(0, 120, 0, 24e-3, 0, 0, 100)
    assert [plot["v(b)"][0], -plot["i(v1)"][0], plot["i(v2)"][0]] == pytest.approx([2 + far, current, 0])


def test_a_line_of_no_length_is_a_wire():
    assert run("v1 a 0 1 | o1 a 0 b 0 m | r1 b 0 1 | .model m ltra r=1 c=1p len=0 | .op")["op"]["v(b)"] == 1


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("o1 a 0 b 0 m | .model m ltra r=1 c=1p | .op", "needs its length"),
        ("o1 a 0 b 0 m | .model m ltra len=1 | .op", "some of r, l, g and c"),
        ("o1 a 0 b 0 m | .model m ltra r=-1 c=1p len=1 | .op", "r cannot be negative"),
        ("o1 a 0 b 0 m ic=1,0,0,0 | .model m ltra r=1 c=1p len=1 | .tran 1n 2n uic", "ic= on o1"),
        ("o1 a 0 b 0 m | .model m ltra r=1 c=1p len=1 | .pz a 0 b 0 vol pz", "no finite list"),
        ("u1 a b 0 m | .model m urc | .op", "needs a length"),
        ("u1 a b 0 m l=1 n=1e9 | .model m urc | .op", "number of lumps"),
    ],
)
def test_refusals(cards, message):
    with pytest.raises(InputError, match=rf"deck.cir:\d+:\d+: .*{message}"):
        run(f"v1 a 0 1 | r1 b 0 1 | {cards}")
