""".tf and .pz."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import mskernel
from blocks.devices.sources import CurrentSource, VoltageSource
from blocks.spice.analyses.analysis import Analysis, nodes_called, source_called
from blocks.spice.assembly import ngspice_name, plain_name
from blocks.spice.bench import Bench, Setup
from blocks.spice.elements.ports import InputSource
from blocks.spice.expressions.syntax import PROBE, Term, read_value
from blocks.spice.output.results import Plot
from mskernel import Block, Node, Quantity

#: What ngspice gives as the resistance of an open circuit.
_OPEN = 1e20
_KINDS = {"pz": "poles or zeros", "pol": "poles", "zer": "zeros"}


class TransferFunction(Analysis):
    """The gain at DC from a source to an output, and the resistances at both."""

    name = "tf"

    def _read(self) -> None:
        output = read_value(self._cursor, "v(node) or i(source)")
        if not isinstance(output, Term) or output.kind != PROBE or output.text not in ("v", "i"):
            raise self._cursor.last().error("the output of .tf must be v(node), v(node, reference) or i(source)")
        self._output, self._source = output, plain_name(self._cursor.name("the input source"))
        self._source_place = self._cursor.last()

    def _run(self, setup: Setup) -> list[Plot]:
        bench, values = setup.solve(replace(setup.conditions, analysis="tf"), self._solve)
        targets = self._output.targets
        at_output = f"output_impedance_at_v({','.join(targets)})"
        if self._output.text == "i":
            at_output = f"{ngspice_name(plain_name(targets[0]))}#output_impedance"
        names = "transfer_function", f"{ngspice_name(self._source)}#input_impedance", at_output
        plot = Plot("tf", "Transfer Function", bench.sim)
        for name, value in zip(names, values, strict=True):
            plot._add(f"v({name})", "voltage", value)
        return [plot]

    def _solve(self, bench: Bench) -> tuple[float, float, float]:
        source, sim = source_called(bench, self._source, self._source_place), bench.sim
        if self._output.text == "v":
            plus, minus, *_ = *nodes_called(bench, self._output.targets, self._output), sim.gnd
            load: Block = sim.add(CurrentSource(minus, plus, name="tf#output"))
        else:
            load = source_called(bench, plain_name(self._output.targets[0]), self._output)
            if not isinstance(load, VoltageSource):
                raise self._output.error("the output current must be that of a V source. Put one of 0 V in series.")
        forward, backward = sim.ac([0.0], source), sim.ac([0.0], load)
        gain = forward[_answer(load)][0].real
        return gain, _resistance(source, forward), _resistance(load, backward)


def _answer(source: Block) -> Quantity:
    """The quantity of a source that the circuit decides."""
    assert isinstance(source, VoltageSource | CurrentSource)
    return source.current if isinstance(source, VoltageSource) else source.n - source.p


def _resistance(source: Block, response: mskernel.AcResponse) -> float:
    value = float(response[_answer(source)][0].real)
    return value if isinstance(source, CurrentSource) else -1 / value if abs(value) > 1 / _OPEN else _OPEN


class PoleZero(Analysis):
    """The roots of the transfer from a voltage or a current at one pair of nodes to the voltage at another."""

    name = "pz"

    def _read(self) -> None:
        cursor = self._cursor
        self._nodes = [(cursor.name("two input nodes and two output nodes"), cursor.last()) for _ in range(4)]
        if not (drive := cursor.keyword("vol", "cur")):
            raise cursor.expected("vol or cur")
        if not (wanted := cursor.keyword(*_KINDS)):
            raise cursor.expected("pz, pol or zer")
        self._is_voltage, self._wanted = drive == "vol", wanted

    def _run(self, setup: Setup) -> list[Plot]:
        bench, found = setup.solve(replace(setup.conditions, analysis="pz"), self._solve)
        plot = Plot("pz", "Pole-Zero Analysis", bench.sim)
        for kind, roots in ("pole", found.poles), ("zero", found.zeros):
            in_order = roots[np.lexsort((-roots.imag, abs(roots.imag), roots.real))]
            for number, root in enumerate(in_order if self._wanted in ("pz", kind[:3]) else (), 1):
                plot._add(f"v({kind}({number}))", "voltage", root)
        if not plot.vectors:
            self.card.warn(f"there are no {_KINDS[self._wanted]}")
        return [plot]

    def _solve(self, bench: Bench) -> mskernel.PoleZero:
        p, n, plus, minus = (nodes_called(bench, [name], place)[0] for name, place in self._nodes)
        if p is n or plus is minus:
            raise self._nodes[1 if p is n else 3][1].error("the input and the output each need two different nodes")
        sim, source = bench.sim, self._input(bench, p, n)
        return sim.pole_zero(cancel=0) if self._wanted == "pol" else sim.pole_zero(plus - minus, source, cancel=0)

    def _input(self, bench: Bench, p: Node, n: Node) -> Block:
        """A V source that is already across the input, and is not opened for its AC value; or else a new source."""
        for name, (block, _) in bench.assembly.blocks.items():
            if type(block) is VoltageSource and {block.p, block.n} == {p, n}:
                if not self._is_voltage:
                    raise self.card.error(f"{name} shorts the input current. Give it an ac value, or write vol.")
                return block
        kind = InputSource if self._is_voltage else CurrentSource
        return bench.sim.add(kind(n, p, name="pz#input"))
