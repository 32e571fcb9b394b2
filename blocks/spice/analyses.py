"""The analysis cards. Each is read once, and runs on a simulation of its own."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from blocks.spice.assembly import ngspice_name, plain_name
from blocks.spice.bench import Bench, Setup
from blocks.spice.definitions import GROUND
from blocks.spice.expressions.names import Names
from blocks.spice.expressions.syntax import PROBE, Term, read_value
from blocks.spice.inputs.cards import Card
from blocks.spice.output.results import Plot, Vector
from blocks.spice.output.safe_area import warn_of_excursions
from mskernel import Quantity

MOST_POINTS = 1_000_000
MOST_STEPS = 1e9
LONGEST_RUN = 9000
_SETTLED = 1e-14  # with uic, the jump to a consistent state is over by then
_INPUT_NOISE = ("inoise_", "v(inoise_", "i(inoise_")  # it is infinite where there is no gain
_SWEEPS = {"v": ("v(v-sweep)", "voltage"), "i": ("i(i-sweep)", "current"), "r": ("res-sweep", "res-sweep")}


class Analysis:
    name: str
    #: How many its sweep has.
    points = 1

    def __init__(self, card: Card, names: Names) -> None:
        self.card, self._names, self._cursor = card, names, card.cursor()
        with card.blame():
            self._read()
        self._cursor.finish()

    def run(self, setup: Setup) -> list[Plot]:
        with self.card.blame(), np.errstate(all="ignore"):  # overflow that matters shows in the results
            plots = self._run(setup)
        warn_of_excursions(plots[0].excursions, self.card, int(setup.conditions.maxwarns))
        for plot in plots:
            for name, values in plot.vectors.items():
                if not (np.isfinite(values).all() or name.startswith(_INPUT_NOISE)):
                    raise self.card.error(f"{name} overflows. Look for a value that is far too large or too small.")
        return plots

    def _run(self, setup: Setup) -> list[Plot]:
        raise NotImplementedError

    def _read(self) -> None:
        pass

    def _number(self, what: str) -> float:
        return self._names.number(read_value(self._cursor, what))

    def _counted(self, points: float) -> Vector:
        if not points <= MOST_POINTS:
            raise self.card.error(f"this asks for {points:.3g} points, and the limit is {MOST_POINTS:,}")
        self.points = math.floor(points)
        return np.arange(self.points)


class OperatingPoint(Analysis):
    name = "op"

    def _run(self, setup: Setup) -> list[Plot]:
        bench, op = setup.solve(replace(setup.conditions, analysis="op"), lambda bench: bench.sim.op())
        return [bench.record(Plot("op", "Operating Point", bench.sim), op.__getitem__, bench.vectors(op.__getitem__))]


class DcSweep(Analysis):
    name = "dc"

    def _read(self) -> None:
        self._sweeps: dict[str, Vector] = {}
        self._places = {}
        while not self._sweeps or (len(self._sweeps) < 2 and not self._cursor.at_end()):
            name = plain_name(self._cursor.name("the source to sweep"))
            if name in self._sweeps:
                raise self._cursor.last().error(f"{name} is swept twice")
            self._places[name] = self._cursor.last()
            start, stop, step = map(self._number, ("a first value", "a last value", "a step"))
            if start != stop and (not step or (stop - start) / step < 0):
                raise self._cursor.last().error(f"steps of {step:g} never get from {start:g} to {stop:g}")
            self._sweeps[name] = start + step * self._counted((stop - start) / (step or 1) + 1 + 1e-9)
        self._counted(math.prod(map(len, self._sweeps.values())))

    def _run(self, setup: Setup) -> list[Plot]:
        if "temp" not in self._sweeps or not setup.builds_temperature_in(replace(setup.conditions, analysis="dc")):
            return [self._plot(setup, self._sweeps)]
        plots = [self._plot(setup, self._sweeps | {"temp": np.array([celsius])}) for celsius in self._sweeps["temp"]]
        axis = int(next(iter(self._sweeps)) == "temp")
        joined = {name: np.stack([plot[name] for plot in plots], axis).ravel() for name in plots[0].vectors}
        return [replace(plots[0], vectors=joined, excursions=[each for plot in plots for each in plot.excursions])]

    def _plot(self, setup: Setup, sweeps: dict[str, Vector]) -> Plot:
        celsius = float(sweeps["temp"][0]) if "temp" in sweeps else setup.conditions.temp
        bench, result = setup.solve(
            replace(setup.conditions, analysis="dc", temp=celsius),
            lambda bench: bench.sim.dc(*(self._axis(bench, *sweep) for sweep in sweeps.items())),
        )
        plot, (first, *outer) = Plot("dc", "DC transfer characteristic", bench.sim), sweeps
        scale = ("temp-sweep", "temp-sweep") if first == "temp" else _SWEEPS[ngspice_name(first)[0]]
        plot._add(*scale, np.tile(sweeps[first], len(sweeps[outer[0]]) if outer else 1))
        return bench.record(plot, result.__getitem__, bench.vectors(result.__getitem__))

    def _axis(self, bench: Bench, name: str, values: Vector) -> tuple[object, str, Vector]:
        if name == "temp":
            return bench.sim, "temperature", values
        block, element = bench.assembly.blocks.get(name, (None, None))
        if block is None or element is None or element.name[0] not in _SWEEPS or not element.parameters:
            raise self._places[name].error(
                f"there is no V, I or constant R called {name}. Sweep one of those, or temp."
            )
        parameter = "r" if element.name[0] == "r" else "dc"
        values = values * element.m if element.name[0] == "i" else values
        setattr(block, parameter, float(values[0]))
        return block, parameter, values


class _OverFrequency(Analysis):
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
        bench, response = setup.solve(replace(setup.conditions, analysis="ac"), self._solve)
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
        bench, noise = setup.solve(replace(setup.conditions, analysis="noise"), self._solve)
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
        nodes = bench.assembly.nodes | dict.fromkeys(GROUND, bench.sim.gnd)
        if missing := [name for name in self._output.targets if name not in nodes]:
            raise self._output.error(f"there is no node {missing[0]}")
        if self._source not in bench.assembly.blocks or ngspice_name(self._source)[0] not in "vi":
            raise self._source_place.error(f"there is no V or I source called {self._source}")
        plus, *minus = (nodes[name] for name in self._output.targets)
        return bench.sim.noise(
            self._frequencies, plus - minus[0] if minus else plus, bench.assembly.blocks[self._source][0]
        )


class Transient(Analysis):
    name = "tran"

    def _read(self) -> None:
        cursor, numbers = self._cursor, [self._number("a time step and a stop time")]
        while len(numbers) < 4 and not cursor.at_end() and cursor.peek() not in ("uic", "startup", "steady"):
            numbers.append(self._number("a time"))
        self._uic = bool(cursor.keyword("uic"))
        if len(numbers) == 1:  # LTspice gives only the stop time, or a step of 0
            numbers.insert(0, 0.0)
        step, self._stop, self._start, longest = [*numbers, 0.0, 0.0][:4]
        if min(numbers) < 0 or self._stop < self._start + 1e-13:
            raise self.card.error("the times are step, stop, start and longest step. Stop must come after start.")
        if self._stop > LONGEST_RUN:
            raise self.card.error(f"a run can last at most {LONGEST_RUN} s, because time is counted in femtoseconds")
        self.step = step or (self._stop - self._start) / 1000
        self._states_longest = 0 < longest <= min(self.step, (self._stop - self._start) / 1000)
        self._longest = max(longest or min(self.step, (self._stop - self._start) / 50), 1e-15)
        if self._stop / self._longest > MOST_STEPS:
            raise self.card.error(f"this asks for more than the limit of {MOST_STEPS:g} steps. Make the step longer.")

    def _run(self, setup: Setup) -> list[Plot]:
        conditions = replace(setup.conditions, analysis="tran", tstep=self.step, tstop=self._stop, uic=self._uic)
        conditions = replace(conditions, states_longest_step=self._states_longest)
        bench, vectors = setup.solve(conditions, self._solve, max_step=self._longest)
        start = max(self._start, _SETTLED if self._uic else 0.0)

        def trace(quantity: Any) -> Any:
            whole = bench.sim.trace(quantity)
            return whole.between(start, self._stop) if start else whole

        plot = Plot("tran", "Transient Analysis", bench.sim)
        times = trace(next(iter(vectors.values()))).times
        times[0] = self._start
        plot._add("time", "time", times)
        return [bench.record(plot, lambda quantity: trace(quantity).values, vectors)]

    def _solve(self, bench: Bench) -> dict[str, Quantity]:
        vectors = bench.vectors(bench.sim.record)
        bench.sim.keep(*vectors.values())
        bench.sim.dump(*vectors.values())
        bench.sim.run(until=self._stop)
        return vectors


ANALYSES: dict[str, Callable[[Card, Names], Analysis]] = {
    f".{kind.name}": kind for kind in (Ac, DcSweep, OperatingPoint, Transient, Noise)
}
