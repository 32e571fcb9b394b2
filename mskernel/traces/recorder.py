"""Collects analog steps and signal changes, keeps the chosen ones and streams them to the VCD."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mskernel.analog.engine import Engine
from mskernel.compile.struct import Floats, Ints
from mskernel.errors import InputError
from mskernel.events.ctrl_c import uninterrupted
from mskernel.events.environment import Environment
from mskernel.events.history import WIDEST_CODED, Z_CODE, History
from mskernel.events.series import Series
from mskernel.events.signals import Bus, Real, Signal, Unknown
from mskernel.model.nets import Quantity
from mskernel.model.reported import Reported
from mskernel.traces.trace import Recorded, Trace, recorded_trace
from mskernel.traces.vcd import VcdStream

Recordable = Quantity | Signal[Any]
Follower = Callable[[Ints, Floats], None]
SAG = 1 / 16  # of the tolerance: how far a piece of the trial step may be from a straight line
MOST_PIECES = 32
FLOAT_BITS = 53


class Recorder:
    def __init__(self, env: Environment, engine: Engine, kept: Sequence[Recordable], vcd: VcdStream | None) -> None:
        self._env, self._engine, self._vcd = env, engine, vcd
        dumped: list[Recordable] = [*vcd.quantities, *vcd.signals] if vcd else []
        kept_nets = {item._net for item in kept if isinstance(item, Signal)}
        signals = {item._net: item for item in [*kept, *dumped] if isinstance(item, Signal)}
        dumped_nets = {item._net for item in dumped if isinstance(item, Signal)}
        self._histories = {
            net: History(net.value, _dtype(each), net in kept_nets, net in dumped_nets) for net, each in signals.items()
        }
        for net, history in self._histories.items():
            net.history = history
        # The kept unknowns come first, so that they are a slice of each stretch of the record.
        unknowns = dict.fromkeys(self._unknowns(kept))
        self._kept_count = len(unknowns)
        unknowns |= dict.fromkeys(self._unknowns(dumped))
        self._column = {unknown: column for column, unknown in enumerate(unknowns)}
        self._dumped_columns = self._columns(vcd.quantities if vcd else [])
        engine.begin(
            self._recorded(), {key: column for key, column in self._column.items() if isinstance(key, Reported)}
        )
        self._kept = Series(self._kept_count)
        self._traced: set[object] = set()
        self._unwritten: list[tuple[Ints, Floats]] = []
        self._last_tail: tuple[tuple[int, ...], tuple[Ints, Floats]] | None = None
        #: Those that are shown each new stretch of the record, with their columns.
        self._followers: dict[Follower, Ints] = {}
        self._store(np.zeros(1, np.int64), engine.sample_record(0)[np.newaxis])

    def _recorded(self) -> Ints:
        """The unknown in each column. The solver writes a report over the 0 V of ground."""
        return np.array([0 if isinstance(key, Reported) else key for key in self._column], np.int64)

    def _pair(self, quantity: Quantity) -> tuple[int | Reported, int]:
        if isinstance(quantity, Reported) and quantity._block in self._engine.circuit.place:
            return quantity, 0
        return self._engine.circuit.pair(quantity)

    def _unknowns(self, items: Sequence[Recordable]) -> Iterator[int | Reported]:
        for item in items:
            if isinstance(item, Quantity):
                yield from filter(None, self._pair(item))

    def _store(self, ticks: Ints, values: Floats) -> None:
        if len(ticks) and (self._kept_count or not ticks[0]):
            self._kept.append(ticks, np.ascontiguousarray(values[:, : self._kept_count]))
        if len(ticks) and self._vcd:
            self._unwritten.append((ticks, values))
        self._show(ticks, values)

    def _show(self, ticks: Ints, values: Floats) -> None:
        for follower, columns in self._followers.items() if len(ticks) else ():
            follower(ticks, _waves(values, columns))

    def follow(self, quantities: Sequence[Quantity], follower: Follower) -> None:
        """Show these to `follower` from now on, without keeping them. It may be shown a time more than once."""
        if missing := [unknown for unknown in self._unknowns(quantities) if unknown not in self._column]:
            self.flush()
            for unknown in missing:
                self._column.setdefault(unknown, len(self._column))
            self._last_tail = None
            self._engine.record_anew(self._recorded())
        self._followers[follower] = columns = self._columns(quantities)
        follower(np.array([self._env.now]), _waves(np.array(self._sampled([self._env.now])), columns))

    def unfollow(self, follower: Follower) -> None:
        del self._followers[follower]

    def catch_up(self) -> None:
        """Show the followers everything up to the present time."""
        with uninterrupted():
            self._store(*self._engine.take_record())
            self._show(*self._tail())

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
        if not isinstance(item, Quantity | Signal):
            raise InputError(f"trace() takes a node, a branch current or a signal, not {item!r}")
        if isinstance(item, Signal):
            key: object = item._net
            trace = recorded_trace(item.name, "", self._changes(item), stepwise=True)
        else:
            key, trace = self._pair(item), recorded_trace(item.name, item.unit, self._wave(item))
        # A trace that has not copied its points keeps the whole record alive. So only a repeated one waits with that.
        if key not in self._traced:
            self._traced.add(key)
            trace._copy_points()
        return trace

    def _wave(self, quantity: Quantity) -> Recorded:
        kept = self._kept_count
        if any(self._column.get(unknown, kept) >= kept for unknown in self._unknowns([quantity])):
            raise _not_kept(quantity)
        with uninterrupted():
            self._store(*self._engine.take_record())
            ticks, rows = self._kept.joined()
        columns = self._columns([quantity])
        plus, minus = (rows[column] if column >= 0 else np.broadcast_to(0.0, len(ticks)) for column in columns[:, 0])
        last_ticks, last = self._tail() if ticks[-1] < self._env.now else (ticks[:0], np.zeros((0, kept)))
        return Recorded(ticks, lambda part: plus[part] - minus[part], last_ticks, _waves(last, columns)[:, 0])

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
            sag = abs(middle - (first + last) / 2) / solver.accuracy.tolerance[solver.record.unknowns]
            sag[solver.reports.column] = 0.0
            pieces = int(min(1 + np.sqrt(np.fmax.reduce(sag, initial=0) / SAG), MOST_PIECES, (now - start) // 4 or 1))
            ticks = [start + (now - start) * (piece + 1) // pieces for piece in range(pieces)]
            self._last_tail = stage, (np.array(ticks), np.array([*self._sampled(ticks[:-1]), last]))
        return self._last_tail[1]

    def _sampled(self, ticks: Sequence[int]) -> list[Floats]:
        return [self._engine.sample_record(tick) for tick in ticks]

    def _columns(self, quantities: Sequence[Quantity]) -> Ints:
        """The columns of the record to add and to subtract for each quantity, with -1 for ground."""
        pairs = map(self._pair, quantities)
        columns = [[self._column[unknown] if unknown else -1 for unknown in pair] for pair in pairs]
        return np.array(columns, np.int64).reshape(-1, 2).T

    def _changes(self, signal: Signal[Any]) -> Recorded:
        history = self._histories.get(signal._net)
        if history is None or not history.keep:
            raise _not_kept(signal)
        ticks, values = history.everything()
        is_wide = isinstance(signal, Bus) and signal.width > FLOAT_BITS
        last_ticks = np.array([self._env.now][: int(ticks[-1] < self._env.now)], np.int64)
        last = _decoded(values[len(values) - len(last_ticks) :], is_wide)
        return Recorded(ticks, lambda part: _decoded(values[part], is_wide), last_ticks, last)


def _decoded(values: NDArray[Any], is_wide: bool) -> NDArray[Any]:
    """A signal's values with NaN for X and Z: as floats, or as Python's integers if floats would lose bits."""
    if values.dtype == object:
        return np.array([np.nan if isinstance(value, Unknown) else value for value in values], object)
    if values.dtype == np.int64:
        return np.where(values <= Z_CODE, np.nan, values.astype(object if is_wide else float))
    return values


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
