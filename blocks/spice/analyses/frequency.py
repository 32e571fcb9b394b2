""".ac and .noise."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from blocks.spice.analyses.analysis import Analysis, nodes_called, source_called
from blocks.spice.assembly import ngspice_name, plain_name
from blocks.spice.bench import Bench, Setup
from blocks.spice.expressions.syntax import PROBE, Term, read_value
from blocks.spice.options import Conditions
from blocks.spice.output.results import Plot
from mskernel import Quantity


class _OverFrequency(Analysis):
    def _conditions(self, setup: Setup) -> Conditions:
        return replace(setup.conditions, analysis=self.name, fstop=float(self._frequencies[-1]))

    def _read_frequencies(self, ends_on_stop: bool) -> None:
        if not (spacing := self._cursor.keyword("dec", "oct", "lin")):
            raise self._cursor.expected("dec, oct or lin")
        count, start, stop = map(self._number, ("a number of points", "a first frequency", "a last frequency"))
        count = math.floor(count + 0.5)
        if count < 1 or not 0 <= start <= stop or (start == 0 and spacing != "lin"):
            raise self.card.error("this needs at least one point, and frequencies that rise from above 0")
        if spacing == "lin":
            self._frequencies = np.linspace(start, stop, len(self._counted(count if stop > start else 1)))
        elif spacing == "dec" and ends_on_stop:
            self._frequencies = np.geomspace(start, stop, len(self._counted(math.log10(stop / start) * count + 1)))
        else:
            ratio = (10.0 if spacing == "dec" else 2.0) ** (1 / count)
            steps = math.log(stop * (1 + 1e-3 * ratio) / start) / math.log(ratio) if ratio > 1 else math.inf
            self._frequencies = start * ratio ** self._counted(steps + 1)


class Ac(_OverFrequency):
    name = "ac"

    def _read(self) -> None:
        self._read_frequencies(ends_on_stop=True)

    def _run(self, setup: Setup) -> list[Plot]:
        bench, response = setup.solve(self._conditions(setup), self._solve)
        plot = Plot("ac", "AC Analysis", bench.sim)
        plot._add("frequency", "frequency", self._frequencies)
        return [bench.record(plot, response, bench.vectors())]

    def _solve(self, bench: Bench) -> Callable[[Quantity], Any]:
        if any(element.parameters.get("ac") for _, element in bench.assembly.blocks.values()):
            return bench.sim.ac(self._frequencies).__getitem__
        self.card.warn("no source has an AC value, so every result is 0. Add ac 1 to the input source.")
        return lambda _: np.zeros(len(self._frequencies), complex)


class Noise(_OverFrequency):
    name = "noise"

    def _read(self) -> None:
        output = read_value(self._cursor, "v(node)")
        if not isinstance(output, Term) or output.kind != PROBE or output.text != "v":
            raise self._cursor.last().error("the output of .noise must be v(node) or v(node, reference)")
        self._output, self._source = output, plain_name(self._cursor.name("the input source"))
        self._source_place = self._cursor.last()
        self._read_frequencies(ends_on_stop=False)
        self._by_device = not self._cursor.at_end() and self._number("the points per summary") > 0

    def _run(self, setup: Setup) -> list[Plot]:
        bench, noise = setup.solve(self._conditions(setup), self._solve)
        spectra = Plot("noise", "Noise Spectral Density Curves", bench.sim)
        totals = Plot("noise_total", "Integrated Noise", bench.sim)
        spectra._add("frequency", "frequency", self._frequencies)
        parts = defaultdict(list)
        for contributor in noise.contributions if self._by_device else ():
            device, _, mechanism = contributor.rpartition(".")
            parts[f"{ngspice_name(device)}_{mechanism}"].append(contributor)
            parts[ngspice_name(device)].append(contributor)
        for name, members in sorted(parts.items()):
            spectra._add(f"onoise_{name}", "voltage-density", np.sqrt(sum(noise.contributions[m] for m in members)))
            totals._add(f"v(onoise_total_{name})", "voltage", math.hypot(*map(noise.total, members)))
        letter = ngspice_name(self._source)[0]
        unit = "voltage" if letter == "v" else "current"
        spectra._add("onoise_spectrum", "voltage-density", noise.output)
        spectra._add("inoise_spectrum", f"{unit}-density", noise.input)
        totals._add("v(onoise_total)", "voltage", noise.total())
        totals._add(f"{letter}(inoise_total)", unit, noise.total_input())
        return [spectra, totals] if len(self._frequencies) > 1 else [spectra]

    def _solve(self, bench: Bench) -> Any:
        plus, *minus = nodes_called(bench, self._output.targets, self._output)
        source = source_called(bench, self._source, self._source_place)
        return bench.sim.noise(self._frequencies, plus - minus[0] if minus else plus, source)
