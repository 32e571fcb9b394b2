"""Collects analog steps and signal changes, keeps the chosen ones and streams them to the VCD."""

from __future__ import annotations

import signal as os_signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from mskernel.analog.engine import Engine
from mskernel.compile.struct import Floats, Ints
from mskernel.errors import InputError
from mskernel.events.environment import Environment
from mskernel.events.history import WIDEST_CODED, Z_CODE, History
from mskernel.events.signals import Bus, Real, Signal, Unknown
from mskernel.model.nets import Difference, Quantity
from mskernel.traces.trace import Trace
from mskernel.traces.vcd import VcdStream

Recordable = Quantity | Signal[Any]


class Recorder:
    def __init__(self, env: Environment, engine: Engine, kept: Sequence[Recordable], vcd: VcdStream | None) -> None:
        self._env, self._engine, self._vcd = env, engine, vcd
        dumped = vcd.items if vcd else []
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
        engine.begin(self._recorded)
        self._stretches: list[tuple[Ints, Floats]] = []
        self._unwritten: list[tuple[Ints, Floats]] = []
        self._store(np.zeros(1, np.int64), engine.sample(0)[np.newaxis, self._recorded])

    def _unknowns(self, items: Sequence[Recordable]) -> Iterator[int]:
        for item in items:
            if isinstance(item, Quantity):
                yield from filter(None, self._engine.circuit.pair(item))

    def collect(self) -> None:
        """Empty the solver's record."""
        with _interrupts_deferred():
            self._store(*self._engine.take_record())

    def _store(self, ticks: Ints, values: Floats) -> None:
        if len(ticks) and self._kept_count:
            self._stretches.append((ticks, np.ascontiguousarray(values[:, : self._kept_count])))
        if len(ticks) and self._vcd:
            self._unwritten.append((ticks, values))

    def flush(self) -> None:
        """Bring the VCD up to the present time. It is a complete file after every flush."""
        with _interrupts_deferred():
            self._store(*self._engine.take_record())
            if self._vcd:
                ticks, values = self._until_now(self._unwritten, len(self._recorded))
                waves = {item: self._wave(item, values) for item in self._vcd.items if isinstance(item, Quantity)}
                self._unwritten = []
                changes = {net: new for net, history in self._histories.items() if (new := history.take_new())}
                self._vcd.write(ticks, waves, changes)

    def trace(self, item: Recordable) -> Trace:
        if isinstance(item, Signal):
            return self._signal_trace(item)
        if not isinstance(item, Quantity):
            raise InputError(f"trace() takes a node, a branch current or a signal, not {item!r}")
        if any(self._column.get(unknown, self._kept_count) >= self._kept_count for unknown in self._unknowns([item])):
            raise _not_kept(item)
        self.collect()
        if len(self._stretches) > 1:
            self._stretches = [_joined(self._stretches)]
        ticks, values = self._stretches[0] if self._stretches else (np.zeros(1, np.int64), np.zeros((1, 0)))
        wave = self._wave(item, values)
        if ticks[-1] < self._env.now:
            ticks, wave = np.append(ticks, self._env.now), np.append(wave, self._engine.read(item))
        return Trace(item.name, item.unit, ticks.copy(), wave)

    def _until_now(self, stretches: list[tuple[Ints, Floats]], width: int) -> tuple[Ints, Floats]:
        now = self._env.now
        if not stretches or stretches[-1][0][-1] < now:
            present = self._engine.sample(now)[np.newaxis, self._recorded[:width]]
            stretches = [*stretches, (np.array([now]), present)]
        return _joined(stretches)

    def _wave(self, quantity: Quantity, values: Floats) -> Floats:
        plus, minus = (
            values[:, self._column[unknown]] if unknown else np.zeros(len(values))
            for unknown in self._engine.circuit.pair(quantity)
        )
        return plus - minus if isinstance(quantity, Difference) else plus.copy()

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


def _dtype(signal: Signal[Any]) -> type:
    if isinstance(signal, Real):
        return float
    return object if isinstance(signal, Bus) and signal.width > WIDEST_CODED else np.int64


def _joined(stretches: list[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
    ticks, values = zip(*stretches, strict=True)
    return np.concatenate(ticks), np.concatenate(values)


def _not_kept(item: Recordable) -> InputError:
    return InputError(f"{item.name} was not recorded. Pass it to sim.keep() before the first run.")


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Let Ctrl-C wait, so that it never leaves half a write."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or os_signal.getsignal(os_signal.SIGINT) is not os_signal.default_int_handler:
        yield
        return
    pressed = []
    os_signal.signal(os_signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        os_signal.signal(os_signal.SIGINT, os_signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
