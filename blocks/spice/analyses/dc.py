""".op and .dc."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blocks.spice.analyses.analysis import Analysis
from blocks.spice.assembly import ngspice_name, plain_name
from blocks.spice.bench import Bench, Setup
from blocks.spice.output.results import Plot, Vector

_SWEEPS = {"v": ("v(v-sweep)", "voltage"), "i": ("i(i-sweep)", "current"), "r": ("res-sweep", "res-sweep")}
#: A sweep with logic solves this many points at a time, and drops those after the logic's first change.
_POINTS_AHEAD = 1000


class OperatingPoint(Analysis):
    name = "op"

    def _run(self, setup: Setup) -> list[Plot]:
        bench, op = setup.solve(replace(setup.conditions, analysis="op"), lambda bench: bench.sim.op())
        plot = Plot("op", "Operating Point", bench.sim, _solution=op)
        return [bench.record(plot, op.__getitem__, bench.vectors(op.__getitem__))]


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
        conditions = replace(setup.conditions, analysis="dc")
        if "temp" in self._sweeps:
            conditions = replace(conditions, temp=float(self._sweeps["temp"][0]))
        if setup.elaborator.top(setup.netlist, conditions).has_logic:
            return [self._with_logic(setup)]
        if "temp" not in self._sweeps or not setup.builds_temperature_in(conditions):
            return [self._plot(setup, self._sweeps)[1]]
        plots = [self._plot(setup, self._sweeps | {"temp": np.array([each])})[1] for each in self._sweeps["temp"]]
        axis = int(next(iter(self._sweeps)) == "temp")
        return [_joined(plots, lambda vectors: np.stack(vectors, axis).ravel())]

    def _with_logic(self, setup: Setup) -> Plot:
        """Logic stays as it is in a simulation's sweep. So where it would change, a new simulation takes over."""
        (first, values), *outer = self._sweeps.items()
        plots, lengths = [], []
        for others in [{name: np.array([value])} for name, each in outer for value in each] or [{}]:
            done = 0
            while done < len(values):
                ahead = values[done : done + (1 if first == "temp" else _POINTS_AHEAD)]
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "logic does not respond")
                    bench, plot = self._plot(setup, {first: ahead} | others)
                logic, read = bench.assembly.logic, plot._solution.__getitem__
                assert logic
                count = max(logic.points_that_hold(read, len(ahead)), 1)
                voltages = {name: float(read(node).flat[count - 1]) for name, node in bench.assembly.nodes.items()}
                setup, done = replace(setup, start=voltages | logic.values), done + count
                plots.append(plot)
                lengths.append(count)
        if len(plots) > 1:
            _warn_of_lost_memory(bench)
        return _joined(plots, lambda vectors: np.concatenate([a[:n] for a, n in zip(vectors, lengths, strict=True)]))

    def _plot(self, setup: Setup, sweeps: dict[str, Vector]) -> tuple[Bench, Plot]:
        celsius = float(sweeps["temp"][0]) if "temp" in sweeps else setup.conditions.temp
        bench, result = setup.solve(
            replace(setup.conditions, analysis="dc", temp=celsius),
            lambda bench: bench.sim.dc(*(self._axis(bench, *sweep) for sweep in sweeps.items())),
        )
        plot, (first, *outer) = Plot("dc", "DC transfer characteristic", bench.sim, _solution=result), sweeps
        scale = ("temp-sweep", "temp-sweep") if first == "temp" else _SWEEPS[ngspice_name(first)[0]]
        plot._add(*scale, np.tile(sweeps[first], len(sweeps[outer[0]]) if outer else 1))
        return bench, bench.record(plot, result.__getitem__, bench.vectors(result.__getitem__))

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


def _joined(plots: list[Plot], join: Callable[[list[Vector]], Vector]) -> Plot:
    vectors = {name: join([plot[name] for plot in plots]) for name in plots[0].vectors}
    return replace(plots[-1], vectors=vectors, excursions=[each for plot in plots for each in plot.excursions])


def _warn_of_lost_memory(bench: Bench) -> None:
    for name, (block, element) in bench.assembly.blocks.items():
        if getattr(block, "is_swept", False) or (element.name[0] in "sw" and element.parameters.get("hysteresis")):
            element.card.warn(f"in a DC sweep, {name} forgets its state wherever logic changes. Use a slow .tran.")
            return
