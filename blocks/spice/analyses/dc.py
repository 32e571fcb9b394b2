""".op and .dc."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from blocks.spice.analyses.analysis import Analysis
from blocks.spice.assembly import ngspice_name, plain_name
from blocks.spice.bench import Bench, Setup
from blocks.spice.output.results import Plot, Vector

_SWEEPS = {"v": ("v(v-sweep)", "voltage"), "i": ("i(i-sweep)", "current"), "r": ("res-sweep", "res-sweep")}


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
        if "temp" not in self._sweeps or not setup.builds_temperature_in(replace(setup.conditions, analysis="dc")):
            return [self._plot(setup, self._sweeps)]
        plots = [self._plot(setup, self._sweeps | {"temp": np.array([celsius])}) for celsius in self._sweeps["temp"]]
        axis = int(next(iter(self._sweeps)) == "temp")
        joined = {name: np.stack([plot[name] for plot in plots], axis).ravel() for name in plots[0].vectors}
        return [replace(plots[-1], vectors=joined, excursions=[each for plot in plots for each in plot.excursions])]

    def _plot(self, setup: Setup, sweeps: dict[str, Vector]) -> Plot:
        celsius = float(sweeps["temp"][0]) if "temp" in sweeps else setup.conditions.temp
        bench, result = setup.solve(
            replace(setup.conditions, analysis="dc", temp=celsius),
            lambda bench: bench.sim.dc(*(self._axis(bench, *sweep) for sweep in sweeps.items())),
        )
        plot, (first, *outer) = Plot("dc", "DC transfer characteristic", bench.sim, _solution=result), sweeps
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
