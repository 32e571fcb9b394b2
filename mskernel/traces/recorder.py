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
from mskernel.events.signals import Bus, Net, Signal, Unknown
from mskernel.model.nets import Difference, Quantity
from mskernel.traces.trace import Trace
from mskernel.traces.vcd import VcdStream

Recordable = Quantity | Signal[Any]


class _SignalLog:
    """A net's changes. Of several in one instant, only the last counts."""

    def __init__(self, net: Net, keep: bool) -> None:
        self.net, self.keep = net, keep
        self.ticks, self.values = [0], [net.value]
        self._handed_over = 0
        net.observers.append(self._note)

    def _note(self, value: object) -> None:
        now = self.net.env._now
        if self.ticks[-1] == now:
            self.values[-1] = value
            self._handed_over = min(self._handed_over, len(self.ticks) - 1)
        else:
            self.ticks.append(now)
            self.values.append(value)

    def take_new(self) -> tuple[list[int], list[Any]]:
        new = self.ticks[self._handed_over :], self.values[self._handed_over :]
        if not self.keep:
            del self.ticks[:-1], self.values[:-1]
        self._handed_over = len(self.ticks)
        return new


class Recorder:
    def __init__(self, env: Environment, engine: Engine, kept: Sequence[Recordable], vcd: VcdStream | None) -> None:
        self._env, self._engine, self._vcd = env, engine, vcd
        dumped = vcd.items if vcd else []
        kept_nets = {item._net for item in kept if isinstance(item, Signal)}
        nets = dict.fromkeys(item._net for item in [*kept, *dumped] if isinstance(item, Signal))
        self._logs = {net: _SignalLog(net, net in kept_nets) for net in nets}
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
                self._vcd.write(ticks, waves, {net: log.take_new() for net, log in self._logs.items()})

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
        log = self._logs.get(signal._net)
        if log is None or not log.keep:
            raise _not_kept(signal)
        changes = [k for k in range(len(log.ticks)) if not k or log.values[k] != log.values[k - 1]]
        ticks, values = [log.ticks[k] for k in changes], [log.values[k] for k in changes]
        if ticks[-1] < self._env.now:
            ticks, values = [*ticks, self._env.now], [*values, values[-1]]
        too_wide_for_floats = isinstance(signal, Bus) and signal.width > 53
        numbers = [np.nan if isinstance(value, Unknown) else value for value in values]
        return Trace(
            signal.name,
            "",
            np.array(ticks),
            np.array(numbers, object if too_wide_for_floats else float),
            True,
        )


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
