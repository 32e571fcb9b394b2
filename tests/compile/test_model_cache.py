"""Models that are compiled once per machine, traced once per process, and share their cards."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blocks import CurrentSource, VoltageSource
from blocks.spice import Deck
from mskernel import Block, Parameters, Pin, Simulation, ddx, exp, param, report, traced_once
from mskernel.compile import model_code
from mskernel.compile.model_routines import Routines

NAMES = [f"a{k}" for k in range(20)]
Card = type("Card", (Parameters,), {"__annotations__": dict.fromkeys(NAMES, float), **dict.fromkeys(NAMES, 0.0)})


def polynomial(gain):
    class Polynomial(Block):
        p: Pin
        card: Card = param()
        size: float = param(1.0)

        def analog(self, v, i):
            current = gain * self.size * sum(getattr(self.card, name) * v[self.p] ** k for k, name in enumerate(NAMES))
            i[self.p] += current
            report("g", ddx(current, v[self.p]), "S")

    return Polynomial


def driven(model, cards, volts=0.9):
    sim, sources, blocks = Simulation(), [], []
    for number, card in enumerate(cards):
        node = sim.node(f"n{number}")
        sources.append(sim.add(VoltageSource(node, sim.gnd, dc=volts)))
        blocks.append(sim.add(model(node, card=card, size=number + 1.0)))
    return sim, sources, blocks


def card_of(numbers):
    return Card(**dict(zip(NAMES, map(float, numbers), strict=True)))


@pytest.fixture
def compilations(monkeypatch, tmp_path):
    """An empty cache on disk, and an item for each time that a model with a card is compiled."""
    Simulation().run(until=0)  # the solver comes from the usual cache
    monkeypatch.setenv("MSKERNEL_CACHE", str(tmp_path))
    model_code._compile.cache_clear()
    compiled, compile_ = [], Routines.compile

    def counting(self, traced):
        code = compile_(self, traced)
        compiled.extend(code.cards)
        return code

    monkeypatch.setattr(Routines, "compile", counting)
    return compiled


def slope(gain, numbers):
    sim, _, (block,) = driven(polynomial(gain), [card_of(numbers)], volts=1.0)
    return sim.op()[block]["g"]


def test_a_model_comes_from_the_disk_unless_its_equations_differ(compilations, tmp_path):
    assert slope(1.0, [1] * 20) == pytest.approx(190)
    first = len(compilations)
    assert first == len(list(tmp_path.glob("model-*.bin"))) > 0
    model_code._compile.cache_clear()
    assert slope(1.0, [2] * 20) == pytest.approx(380)
    assert len(compilations) == first
    assert slope(1.0 + 1e-9, [1] * 20) == pytest.approx(190 * (1 + 1e-9), rel=1e-13)
    assert len(compilations) == 2 * first


def test_a_damaged_model_is_compiled_again(compilations, tmp_path):
    slope(1.0, [1] * 20)
    for entry in tmp_path.glob("model-*.bin"):
        entry.write_bytes(entry.read_bytes()[:-100])
    model_code._compile.cache_clear()
    assert slope(1.0, [1] * 20) == pytest.approx(190)


Shared = traced_once(polynomial(1.0))


@given(st.lists(st.integers(0, 2), min_size=1, max_size=19), st.integers(0, 99))
def test_each_instance_reads_its_own_card(choices, seed):
    numbers = np.random.default_rng(seed).uniform(-1, 1, (3, 20))
    cards = list(map(card_of, numbers))
    sim, sources, _ = driven(Shared, [cards[choice] for choice in choices])
    point = sim.op()
    expected = [-(k + 1) * np.polyval(numbers[choice][::-1], 0.9) for k, choice in enumerate(choices)]
    assert [point[source.current] for source in sources] == pytest.approx(expected, rel=1e-9)


def test_a_card_can_be_replaced_during_a_run():
    one, two = card_of([1] + [0] * 19), card_of([2] + [0] * 19)
    sim, sources, blocks = driven(Shared, [one] * 3)
    sim.run(until=1e-9)
    blocks[1].card = two
    sim.run(until=2e-9)
    assert [source.current.value for source in sources] == pytest.approx([-1, -4, -3])


def test_only_a_class_that_says_so_keeps_its_trace():
    traces = []

    @traced_once
    class Load(Block):
        p: Pin
        r: float = param(1.0)

        def analog(self, v, i):
            traces.append(type(self).__name__)
            i[self.p] += v[self.p] / self.r if self.r > 0 else exp(v[self.p])

    class Derived(Load):
        pass

    def volts(model, r):
        sim = Simulation()
        node = sim.node("n")
        sim.add(CurrentSource(sim.gnd, node, dc=2.0), model(node, r=r))
        return sim.op()[node]

    assert [volts(Load, r) for r in (1, 3, -1, 5, -2)] == pytest.approx([2, 6, np.log(2), 10, np.log(2)], rel=1e-4)
    assert [volts(Derived, 1), volts(Derived, 2)] == pytest.approx([2, 4])
    assert traces == ["Load", "Load", "Derived", "Derived"]
    assert Load.__traces__
    assert not pickle.loads(pickle.dumps(Load.__traces__))


AGAIN = """
import sys
from blocks.spice import Deck
print(repr(Deck("deck.cir").run()["tran"]["v(c)"][-1]), "scipy.sparse" in sys.modules)
"""


def test_a_circuit_that_is_run_again_gives_the_same_without_scipy():
    cards = "v1 in 0 sin(0 1 1k)\nra in a 1k\nc1 a b 1u\nrb b c 1k\nrc c 0 1k\n.tran 10u 1m\n"
    Path("deck.cir").write_text(f"title\n{cards}")
    command = [sys.executable, "-c", AGAIN]
    first, second = (subprocess.run(command, capture_output=True, text=True, check=True).stdout.split() for _ in "12")
    assert second == [repr(Deck("deck.cir").run()["tran"]["v(c)"][-1]), "False"]
    assert first[0] == second[0]
