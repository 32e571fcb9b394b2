""".tran."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from blocks.spice.analyses.analysis import Analysis
from blocks.spice.bench import Bench, Setup
from blocks.spice.output.results import Plot
from mskernel import Quantity, Trace

MOST_STEPS = 1e9
LONGEST_RUN = 9000
_SETTLED = 1e-14  # with uic, the jump to a consistent state is over by then
_TICK = 1e-15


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
        times = trace(next(iter(vectors.values()))).times if vectors else np.array([start, self._stop])
        times[0] = self._start
        plot._add("time", "time", times)
        bench.record(plot, lambda quantity: trace(quantity).values, vectors)
        if bench.logic_vectors:
            _add_logic(plot, {name: trace(signal) for name, signal in bench.logic_vectors.items()})
        return [plot]

    def _solve(self, bench: Bench) -> dict[str, Quantity]:
        vectors = bench.vectors(bench.sim.record)
        bench.sim.keep(*vectors.values(), *bench.logic_vectors.values())
        bench.sim.dump(*vectors.values(), *(bench.assembly.logic.shown.values() if bench.assembly.logic else ()))
        bench.sim.run(until=self._stop)
        return vectors


def _add_logic(plot: Plot, traces: dict[str, Trace]) -> None:
    """As in ngspice, X and Z are 0.5. Every vector gets a point at each edge, and one a tick before it."""
    analog, edges = plot.scale, np.concatenate([trace.times for trace in traces.values()])
    times = np.union1d(analog, np.clip([edges - _TICK, edges], analog[0], analog[-1]))
    plot.vectors.update({name: np.interp(times, analog, values) for name, values in plot.vectors.items()})
    for name, trace in traces.items():
        last = np.searchsorted(trace.times, times, "right") - 1
        plot._add(name, "voltage", np.nan_to_num(trace.values[np.maximum(last, 0)].astype(float), nan=0.5))
