"""Reading every element card of a context, and of the subcircuits that it calls."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from blocks.spice import passives, semiconductors, sources
from blocks.spice.cards import Card
from blocks.spice.context import Call, Context, Element, Reading
from blocks.spice.netlist import GROUND, Definition, read_assignments, read_names
from blocks.veriloga import from_card
from mskernel import InputError

MOST_ELEMENTS = 2_000_000
MOST_LEVELS = 50

_READERS: dict[str, Callable[[Reading], Iterator[Element]]] = {
    "r": passives.resistor,
    "c": passives.capacitor,
    "l": passives.inductor,
    "k": passives.coupling,
    "t": passives.line,
    **dict.fromkeys("sw", passives.switch),
    **dict.fromkeys("vi", sources.independent),
    **dict.fromkeys("efgh", sources.controlled),
    "b": sources.arbitrary,
    "d": semiconductors.diode,
    "q": semiconductors.bipolar,
    "j": semiconductors.jfet,
    "m": semiconductors.mosfet,
}
_OTHERS = {
    "a": "an XSPICE code model",
    "n": "a compiled Verilog-A device",
    "o": "a lossy line",
    "p": "a coupled line",
    "u": "a distributed RC line or a digital part",
    "y": "a lossy line",
    "z": "a MESFET",
}


def elaborate(context: Context) -> None:
    """Fill in the elements and calls of a context and of all below it."""
    _count(context.definition, [], {})
    _read(context)


def _count(definition: Definition, path: list[Definition], known: dict[Definition, tuple[int, int]]) -> tuple[int, int]:
    """The elements and the levels that a definition expands to. Refuses cycles and explosions beforehand."""
    if definition not in known:
        total, levels = len(definition.elements), 0
        for card in definition.elements.values():
            if card.head[0] != "x" or _module(card, definition):
                continue
            called, _ = _called(card, definition)
            if called is definition or called in path:
                chain = " -> ".join(each.name for each in (*path, definition, called) if each.name)
                raise card.error(f"subcircuit {called.name} contains itself: {chain}")
            inside, below = (0, 0) if len(path) > MOST_LEVELS else _count(called, [*path, definition], known)
            total, levels = total + inside, max(levels, below + 1)
            if total > MOST_ELEMENTS or len(path) + levels > MOST_LEVELS:
                raise card.error(f"this expands beyond the limit of {MOST_ELEMENTS} elements or {MOST_LEVELS} levels")
        known[definition] = total, levels
    return known[definition]


def _called(card: Card, definition: Definition) -> tuple[Definition, tuple[str, ...]]:
    """The subcircuit that an X card names, and the nodes that it gives it."""
    cursor = card.cursor()
    if not (words := read_names(cursor)):
        raise cursor.expected("nodes and the name of a subcircuit")
    *nodes, name = words
    place = card.place(card.text.rfind(name, 0, cursor.position))
    called = next((level.subcircuits[name] for level in definition.levels() if name in level.subcircuits), None)
    if called is None:
        close = difflib.get_close_matches(name, [known for level in definition.levels() for known in level.subcircuits])
        hint = f"Did you mean {close[0]}?" if close else "Add a .subckt, or .include its file."
        raise place.error(f"there is no subcircuit {name}. {hint}")
    if len(nodes) != len(called.pins):
        raise place.error(
            f"{name} has {len(called.pins)} pins ({' '.join(called.pins)}), but is given {len(nodes)} nodes"
        )
    return called, tuple(nodes)


def _module(card: Card, definition: Definition) -> Any:
    """The Verilog-A module that an X card names, unless a subcircuit has that name."""
    if any(level.modules for level in definition.levels()):
        name = (read_names(card.cursor()) or [""])[-1]
        for level in definition.levels():
            if name in level.subcircuits or name in level.modules:
                return None if name in level.subcircuits else level.modules[name]
    return None


def _module_instance(card: Card, module: Any, context: Context) -> Element:
    cursor = card.cursor()
    nodes = tuple(read_names(cursor)[:-1])
    values = {name: context.names.number(tree) for name, tree in read_assignments(cursor)}
    return Element(card, card.head, partial(from_card, module), nodes, (), {"values": values, "m": context.m})


def _read(context: Context) -> None:
    if context.elements or context.calls:
        return
    for card in sorted(context.definition.elements.values(), key=lambda card: card.head[0] == "k"):
        letter = card.head[0]
        if letter == "x" and (module := _module(card, context.definition)):
            context.elements[card.head] = _module_instance(card, module, context)
        elif letter == "x":
            context.calls.append(_call(card, context))
            _read(context.calls[-1].context)
        elif letter in _READERS:
            context.elements |= {element.name: element for element in _elements(card, context)}
        elif letter in _OTHERS:
            raise card.error(f"{card.head} is {_OTHERS[letter]}, which is not supported")
        else:
            raise card.error(f"no element begins with {letter!r}. If this line is a comment, begin it with *.")


def _elements(card: Card, context: Context) -> list[Element]:
    try:
        return list(_READERS[card.head[0]](Reading(card, context)))
    except InputError as error:
        if "\n" in str(error):  # it has its place already
            raise
        raise card.error(str(error).partition(": ")[2]) from None
    except ArithmeticError:
        raise card.error(f"the values of {card.head} are out of range") from None


def _call(card: Card, context: Context) -> Call:
    called, nodes = _called(card, context.definition)
    cursor = card.cursor()
    read_names(cursor)
    given = {name: context.names.number(tree) for name, tree in read_assignments(cursor)}
    m = 1.0 if "m" in called.declared else given.pop("m", 1.0)
    if m <= 0:
        raise card.error("m must be above 0")
    if unknown := [name for name in given if name not in called.parameters]:
        card.warn(f"subcircuit {called.name} does not declare {', '.join(unknown)}")
    for pin, node in zip(called.pins, nodes, strict=True):
        if pin in GROUND and node not in GROUND:
            card.warn(f"inside {called.name}, {pin} is ground, as in ngspice, and not {node}. Rename that pin.")
    return Call(card, nodes, context.child(called, given, m))
