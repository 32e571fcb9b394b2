"""When a module's messages are given: at accepted steps, in analyses, or only once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import NamedTuple

from blocks.analog.operators import previous
from blocks.veriloga.filters import starting
from blocks.veriloga.formats import Message, formatted, sample_of, values_in
from blocks.veriloga.syntax import Tree
from blocks.veriloga.values import FALSE, both, either, is_static
from mskernel import Block, Expr, Simulation, accepting, analysing, notify, where


class Event(NamedTuple):
    """What the event around a statement means for its messages."""

    #: When an analysis gives them, which it does only at its initial and final steps.
    heard: Expr = FALSE
    is_initial: bool = False


class _Piece(NamedTuple):
    condition: Expr
    call: Tree
    message: Message
    show: Callable[[str], object]
    event: Event

    @property
    def follows_from_parameters(self) -> bool:
        return (self.event.is_initial or is_static(self.condition)) and all(map(is_static, values_in(self.message)))


class Messages:
    """A line that follows from parameters alone is given once for each instance, and again if they change it."""

    def __init__(self) -> None:
        self.event = Event()
        self._line: list[_Piece] = []

    @contextmanager
    def in_event(self, heard: Expr, is_initial: bool = False) -> Iterator[None]:
        outer, self.event = self.event, Event(heard, is_initial)
        yield
        self.event = outer

    def add(self, condition: Expr, call: Tree, message: Message, show: Callable[[str], object], event: Event) -> None:
        """Add to the line. Its pieces wait for its end, because one that varies makes all of them repeat."""
        self._line.append(_Piece(condition, call, message, show, event))
        if sample_of(message, call).endswith("\n") or call.name != "$write":
            self.end_line()

    def warn(self, condition: Expr, call: Tree, message: Message, event: Event) -> None:
        """Warn when the condition begins to hold."""
        sample_of(message, call)
        piece = _Piece(condition, call, message, call.place.warn, event)
        _declare(piece, once=piece.follows_from_parameters, only_at_onset=True)

    def end_line(self) -> None:
        once = all(piece.follows_from_parameters for piece in self._line)
        for piece in self._line:
            _declare(piece, once)
        self._line.clear()


def onset(condition: Expr) -> Expr:
    """True in the first of the steps in which the condition holds."""
    return both(condition, previous(condition) == 0)


def _declare(piece: _Piece, once: bool, only_at_onset: bool = False) -> None:
    values, at_steps, heard = values_in(piece.message), piece.condition, piece.event.heard
    if once and not piece.event.is_initial:
        # NaN differs from itself at every step, which is no change.
        changes = (both(value == value, value != previous(value)) for value in values)
        at_steps = both(at_steps, reduce(either, changes, either(starting(), onset(at_steps))))
        heard = analysing("start")
    elif only_at_onset:
        at_steps = onset(at_steps)
    said: dict[Block, str] = {}

    def say(block: Block, sim: Simulation, *numbers: float) -> None:
        text = formatted(piece.message, numbers, block._full_name, piece.call)
        if said.get(block) != text:
            piece.show(text)
        if once:
            said[block] = text

    notify(where(accepting(), at_steps, both(piece.condition, heard)), say, *values, in_analyses=heard is not FALSE)
