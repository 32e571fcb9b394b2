"""Modulated, repeated and random sources, against their formulas, their distributions and ngspice."""

import numpy as np
import pytest
from scipy import signal, stats
from spice import peer
from spice.helpers import run, write_cards
from support import needs

from blocks.spice import Deck
from mskernel import SimulationWarning


def test_modulated_and_repeated_sources_follow_their_formulas():
    plot = run(
        "v1 a 0 am(2 0.5 1k 10k 0.2m 30 60) | v2 b 0 am(0.5 2 1.8 1k 10k 0.2m 30 60) | v3 c 0 sin(1 2 5k 0.1m 0 30 2.5)"
        " | v4 d 0 pwl 0 0 0.1m 1 repeat for 2 (0.1m 2) (0.2m 3) endrepeat 0.7m 0"
        " | v5 e 0 pwl time_scale_factor=0.1m repeat forever repeat for 2 0 0 1 1 2 0 endrepeat +1 -1 +1 0 endrepeat"
        " | v6 f 0 pwl 0 0 0.1m 1 0.3m 0 r | v7 g 0 pwl 0 0 +0.2m 1 +0.1m 3 +0.1m 2 | .tran 1u 2m"
    )["tran"]
    t = plot.scale
    w, pi = 2 * np.pi * (t - 0.2e-3), np.pi
    burst = np.where((t > 0.1e-3) & (t < 0.6e-3), 2 * pi * 5e3 * (t - 0.1e-3), 0)
    expected = {
        "v(a)": (w > 0) * 2 * (0.5 + np.sin(1e3 * w + pi / 3)) * np.sin(1e4 * w + pi / 6),
        "v(b)": (w > 0) * (0.5 + (2 + 1.8 * np.sin(1e3 * w + pi / 6)) * np.sin(1e4 * w + pi / 3)),
        "v(c)": 1 + 2 * np.sin(burst + pi / 6),
        "v(d)": np.interp(t * 1e4, [0, 1, 2, 3, 4, 5, 7], [0, 1, 2, 3, 2, 3, 0]),
        "v(e)": np.interp(t * 1e4 % 6, range(7), [0, 1, 0, 1, 0, -1, 0]),
        "v(f)": np.interp(t * 1e4 % 3, [0, 1, 3], [0, 1, 0]),
        "v(g)": np.interp(t * 1e4, [0, 2, 3, 4], [0, 1, 3, 2]),
    }
    away_from_jumps = (abs(t - 0.2e-3) > 1e-12) & (abs(t - 0.6e-3) > 1e-12)
    for name, values in expected.items():
        assert plot[name][away_from_jumps] == pytest.approx(values[away_from_jumps], abs=1e-3), name


@pytest.mark.parametrize(
    ("source", "message"), [("am(0 1 0.5 1k 10k)", "as in ngspice 46"), ("pwl 0 0 +1m 1 +2m 0", "counts from 0")]
)
def test_a_source_that_simulators_read_in_two_ways_gets_a_warning(source, message):
    with pytest.warns(SimulationWarning, match=message):
        run(f"v1 a 0 {source} | .op")


def sampled(plot, name, count, offset=0.0):
    return np.interp((np.arange(count) + offset) * 1e-9, plot.scale, plot[name])


def test_trrandom_has_its_distribution():
    cards = " | ".join(f"v{k} n{k} 0 dc 1 trrandom({k} 1n 2n 3 0.5)" for k in (1, 2, 3, 4))
    plot = run(f"{cards} | .tran 1n 2u")["tran"]
    draws = {k: sampled(plot, f"v(n{k})", 2000, 0.1) - 1.5 for k in (1, 2, 3, 4)}
    for k, distribution in {1: stats.uniform(-3, 6), 2: stats.norm(0, 3), 3: stats.expon(0, 3)}.items():
        assert stats.kstest(draws[k][2:], distribution.cdf).pvalue > 1e-3
        assert draws[k][:2] == pytest.approx([0, 0])
        assert sampled(plot, f"v(n{k})", 2000, 0.9) - 1.5 == pytest.approx(draws[k])
    shares = np.bincount(draws[4][2:].round().astype(int))[:8] / 1998
    assert shares == pytest.approx(stats.poisson.pmf(range(8), 3), abs=0.03)


def test_a_telegraph_signal_stays_for_exponential_times():
    plot = run("v1 a 0 trnoise(0 0 0 0 2m 1n 3n) | .tran 10n 4u")["tran"]
    is_high = plot["v(a)"] > 1e-3
    assert plot["v(a)"] == pytest.approx(2e-3 * is_high, abs=1e-9)
    stays = np.diff(plot.scale[np.flatnonzero(np.diff(is_high))])
    assert stats.kstest(stays[0::2], stats.expon(0, 3e-9).cdf).pvalue > 1e-3
    assert stats.kstest(stays[1::2], stats.expon(0, 1e-9).cdf).pvalue > 1e-3


@needs("ngspice")
def test_white_and_flicker_noise_have_the_spectrum_of_ngspices():
    exponents = {"a": 0, "b": 0.5, "c": 1, "d": 1.7}
    cards = [f"v{n} {n} 0 dc 1 trnoise({int(not alpha)} 1n {alpha} 1)" for n, alpha in exponents.items()]
    ours = run(" | ".join([*cards, ".tran 1n 30u"]))["tran"]
    ((_, theirs),) = peer.ngspice("deck.cir", ".tran 1n 30u", "-r", "out.raw")[1]
    for node, alpha in exponents.items():
        assert ours[f"v({node})"][0] == 1
        waves = [(ours.scale, ours[f"v({node})"]), (theirs["time"], theirs[f"v({node})"])]
        for times, values in waves if alpha <= 1 else waves[:1]:  # above 1, ngspice falls short of its own formula
            f, density = signal.welch(np.interp(np.arange(30_000) * 1e-9, times, values), nperseg=512)
            ratios = density[4:256] * (2 * np.sin(np.pi * f[4:256])) ** alpha / 2
            assert [band.mean() for band in np.split(ratios, [20, 60, 140])] == pytest.approx([1] * 4, abs=0.15)


def test_noise_follows_from_the_seed_and_the_sources_name():
    def waves(more, seed):
        cards = f"{more} | x1 a s | x2 b s | .subckt s p | v1 p 0 trnoise(1 1n) | .ends | .tran 1n 50n"
        plot = Deck(write_cards(cards), seed=seed).run()["tran"]
        return sampled(plot, "v(a)", 50), sampled(plot, "v(b)", 50)

    a, b = waves("*", 1)
    assert waves("v0 c 0 trnoise(1 1n)", 1)[0] == pytest.approx(a)
    assert a != pytest.approx(b) and a != pytest.approx(waves("*", 2)[0])
