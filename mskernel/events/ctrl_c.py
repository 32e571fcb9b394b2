"""Ctrl-C waits for a place where stopping leaves nothing half done."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

PATIENCE = 0.25  # seconds


class CtrlC:
    """Inside its `with` block, Ctrl-C calls `halt`, and KeyboardInterrupt is raised by `check` or on the way out.

    If neither comes soon, as in a process that loops without yielding, it is raised wherever the program is.
    """

    def __init__(self, halt: Callable[[Any], None]) -> None:
        self._halt = halt
        self._is_listening = False
        self._countdown: threading.Timer | None = None

    def __enter__(self) -> None:
        if _handler() is signal.default_int_handler:
            self._is_listening = True
            signal.signal(signal.SIGINT, self._pressed)

    def _pressed(self, *_: object) -> None:
        if self._countdown is None:
            self._countdown = threading.Timer(PATIENCE, _press_again)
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
            countdown.cancel()
            countdown.join()
        if signal.getsignal(signal.SIGINT) == self._pressed:  # a process may have set a handler of its own
            signal.signal(signal.SIGINT, signal.default_int_handler)
        self._countdown = None
        if countdown and kind is not KeyboardInterrupt:
            raise KeyboardInterrupt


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


def _press_again() -> None:
    if hasattr(signal, "pthread_kill"):  # this also wakes a main thread that sleeps
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)
