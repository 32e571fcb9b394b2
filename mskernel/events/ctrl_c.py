"""Ctrl-C waits for a place where stopping leaves nothing half done."""

from __future__ import annotations

import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import simpy

PATIENCE = 0.25  # seconds


class CtrlC:
    """Inside its `with` block, Ctrl-C calls `halt`, and KeyboardInterrupt is raised by `check` or on the way out.

    In a process that does not yield soon, or at a second Ctrl-C, it is raised at once.
    """

    def __init__(self, halt: Callable[[Any], None]) -> None:
        self._halt = halt
        self._is_listening = False
        self._countdown: _Countdown | None = None

    def __enter__(self) -> None:
        if _handler() is signal.default_int_handler:
            self._is_listening = True
            signal.signal(signal.SIGINT, self._pressed)

    def _pressed(self, *_: object) -> None:
        if self._countdown is None:
            self._countdown = _Countdown()
            self._countdown.start()
            self._halt(None)
        elif self._is_listening:
            raise KeyboardInterrupt

    def check(self) -> None:
        if self._countdown:
            raise KeyboardInterrupt

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if not self._is_listening:
            return
        self._is_listening = False
        if countdown := self._countdown:
            countdown.is_over.set()
            countdown.join()
        if signal.getsignal(signal.SIGINT) == self._pressed:  # a process may have set a handler of its own
            signal.signal(signal.SIGINT, signal.default_int_handler)
        self._countdown = None
        if countdown and kind is not KeyboardInterrupt:
            raise KeyboardInterrupt


class _Countdown(threading.Thread):
    """Presses Ctrl-C again if a process keeps the kernel from stopping. The kernel's own work is waited for."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.is_over = threading.Event()

    def run(self) -> None:
        main = threading.main_thread().ident or 0
        while not self.is_over.wait(PATIENCE):
            stack = traceback.walk_stack(sys._current_frames()[main])
            if not any(frame.f_code is simpy.Process._resume.__code__ for frame, _ in stack):
                continue
            if hasattr(signal, "pthread_kill"):  # this also wakes a main thread that sleeps
                signal.pthread_kill(main, signal.SIGINT)
            else:
                signal.raise_signal(signal.SIGINT)
            return


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Let Ctrl-C wait for the end of the block, however long that takes."""
    if not callable(handler := _handler()):
        yield
        return
    presses: list[tuple[Any, ...]] = []
    signal.signal(signal.SIGINT, lambda *press: presses.append(press))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if presses:
            handler(*presses[0])


def _handler() -> Any:
    """Only the main thread hears signals."""
    return signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None
