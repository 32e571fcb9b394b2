"""Collects analog steps and signal changes, keeps the chosen ones and streams them to the VCD."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mskernel.analog.engine import Engine
from mskernel.compile.struct import Floats, Ints
from mskernel.errors import InputError
from mskernel.events.ctrl_c import uninterrupted
from mskernel.events.environment import Environment
from mskernel.events.history import WIDEST_CODED, Z_CODE, History
from mskernel.events.signals import Bus, Real, Signal, Unknown
from mskernel.model.nets import Quantity
from mskernel.traces.trace import Trace
from mskernel.traces.vcd import VcdStream

Recordable = Quantity | Signal[Any]
SAG = 1 / 16  # of the tolerance: how far a piece of the trial step may be from a straight line
MOST_PIECES = 32


class Recorder:
    def __init__(self, env: Environment, engine: Engine, kept: Sequence[Recordable], vcd: VcdStream | None) -> None:
        self._env, self._engine, self._vcd = env, engine, vcd
        dumped: list[Recordable] = [*vcd.quantities, *vcd.signals] if vcd else []
        kept_nets = {item._net for item in kept if isinstance(item, Signal)}
        signals = {item._net: item for item in [*kept, *dumped] if isinstance(item, Signal)}
        self._histories = {net: History(net.value, _dtype(each), net in kept_nets) for net, each in signals.items()}
        for net, history in self._histories.items():
            net.history = history
        # The kept unknowns come first, so that they are a slice of each stretch of the record.
        unknowns = dict.fromkeys(self._unknowns(kept))
        self._kept_count = len(unknowns)
        unknowns |= dict.fromkeys(self._unknowns(dumped))
        self._column = {unknown: column for column, unknown in enumerate(unknowns)}
        self._recorded = np.array(list(unknowns), np.int64)
        self._dumped_columns = self._columns(vcd.quantities if vcd else [])
        engine.begin(self._recorded)
        self._stretches: list[tuple[Ints, Floats]] = []
        self._unwritten: list[tuple[Ints, Floats]] = []
        self._last_tail: tuple[tuple[int, ...], tuple[Ints, Floats]] | None = None
        self._store(np.zeros(1, np.int64), engine.sample(0)[np.newaxis, self._recorded])

    def _unknowns(self, items: Sequence[Recordable]) -> Iterator[int]:
        for item in items:
            if isinstance(item, Quantity):
                yield from filter(None, self._engine.circuit.pair(item))

    def _collect(self) -> None:
        """Empty the solver's record."""
        with uninterrupted():
            self._store(*self._engine.take_record())

    def _store(self, ticks: Ints, values: Floats) -> None:
        if len(ticks) and self._kept_count:
            self._stretches.append((ticks, np.ascontiguousarray(values[:, : self._kept_count])))
        if len(ticks) and self._vcd:
            self._unwritten.append((ticks, values))

    def flush(self) -> None:
        """Bring the VCD up to the present time. It is a complete file after every flush."""
        with uninterrupted():
            self._store(*self._engine.take_record())
            if self._vcd:
                ticks, values = self._unwritten_until_now()
                self._unwritten = []
                changes = {net: new for net, history in self._histories.items() if (new := history.take_new())}
                self._vcd.write(ticks, _waves(values, self._dumped_columns), changes)

    def trace(self, item: Recordable) -> Trace:
        if isinstance(item, Signal):
            return self._signal_trace(item)
        if not isinstance(item, Quantity):
            raise InputError(f"trace() takes a node, a branch current or a signal, not {item!r}")
        if any(self._column.get(unknown, self._kept_count) >= self._kept_count for unknown in self._unknowns([item])):
            raise _not_kept(item)
        self._collect()
        if len(self._stretches) > 1:
            self._stretches = [_joined(self._stretches)]
        ticks, values = self._stretches[0] if self._stretches else (np.zeros(1, np.int64), np.zeros((1, 0)))
        wave = _waves(values, columns := self._columns([item]))[:, 0]
        if ticks[-1] < self._env.now:
            last_ticks, last_values = self._tail()
            ticks, wave = np.append(ticks, last_ticks), np.append(wave, _waves(last_values, columns))
        return Trace(item.name, item.unit, ticks.copy(), wave)

    def _unwritten_until_now(self) -> tuple[Ints, Floats]:
        is_behind = not self._unwritten or self._unwritten[-1][0][-1] < self._env.now
        return _joined([*self._unwritten, self._tail()] if is_behind else self._unwritten)

    def _tail(self) -> tuple[Ints, Floats]:
        """The trial step, which is not in the record yet, up to the present time. If it curves, it is in pieces."""
        solver, now = self._engine.solver, self._env.now
        start = min(solver.accepted, now)
        stage = start, now, solver.trial.tick
        if self._last_tail is None or self._last_tail[0] != stage:
            first, middle, last = self._sampled([start, (start + now) // 2, now])
            sag = abs(middle - (first + last) / 2) / solver.accuracy.tolerance[self._recorded]
            pieces = int(min(1 + np.sqrt(np.fmax.reduce(sag, initial=0) / SAG), MOST_PIECES, (now - start) // 4 or 1))
            ticks = [start + (now - start) * (piece + 1) // pieces for piece in range(pieces)]
            self._last_tail = stage, (np.array(ticks), np.array([*self._sampled(ticks[:-1]), last]))
        return self._last_tail[1]

    def _sampled(self, ticks: Sequence[int]) -> list[Floats]:
        return [self._engine.sample(tick)[self._recorded] for tick in ticks]

    def _columns(self, quantities: Sequence[Quantity]) -> Ints:
        """The columns of the record to add and to subtract for each quantity, with -1 for ground."""
        pairs = map(self._engine.circuit.pair, quantities)
        columns = [[self._column[unknown] if unknown else -1 for unknown in pair] for pair in pairs]
        return np.array(columns, np.int64).reshape(-1, 2).T

    def _signal_trace(self, signal: Signal[Any]) -> Trace:
        history = self._histories.get(signal._net)
        if history is None or not history.keep:
            raise _not_kept(signal)
        ticks, values = history.everything()
        if ticks[-1] < self._env.now:
            ticks, values = np.append(ticks, self._env.now), np.append(values, values[-1:])
        if values.dtype == object:
            values = np.array([np.nan if isinstance(value, Unknown) else value for value in values], object)
        elif values.dtype == np.int64:
            too_wide_for_floats = isinstance(signal, Bus) and signal.width > 53
            values = np.where(values <= Z_CODE, np.nan, values.astype(object if too_wide_for_floats else float))
        return Trace(signal.name, "", ticks, values, True)


def _waves(record: Floats, columns: Ints) -> Floats:
    plus, minus = columns
    waves = np.zeros((len(record), len(plus)))
    waves[:, plus >= 0] = record[:, plus[plus >= 0]]
    waves[:, minus >= 0] -= record[:, minus[minus >= 0]]
    return waves


def _dtype(signal: Signal[Any]) -> type:
    if isinstance(signal, Real):
        return float
    return object if isinstance(signal, Bus) and signal.width > WIDEST_CODED else np.int64


def _joined(stretches: list[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
    ticks, values = zip(*stretches, strict=True)
    return np.concatenate(ticks), np.concatenate(values)


def _not_kept(item: Recordable) -> InputError:
    return InputError(f"{item.name} was not recorded. Pass it to sim.keep() before the first run.")
