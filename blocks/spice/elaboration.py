"""Reading every element card of a context, and of the subcircuits that it calls."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from blocks.spelling import did_you_mean
from blocks.spice.arguments import evaluate_arguments
from blocks.spice.cards import Card
from blocks.spice.context import Call, Context, Element, Reading
from blocks.spice.elements import bipolar, couplings, diode, jfet, modules, mosfet, passives, sources
from blocks.spice.netlist import GROUND, MOST_LEVELS, Definition, read_assignments, read_names

_READERS: dict[str, Callable[[Reading], Iterator[Element]]] = {
    "r": passives.resistor,
    "c": passives.capacitor,
    "l": passives.inductor,
    "k": couplings.coupling,
    "t": passives.line,
    **dict.fromkeys("sw", passives.switch),
    **dict.fromkeys("vi", sources.independent),
    **dict.fromkeys("efgh", sources.controlled),
    "b": sources.arbitrary,
    "d": diode.diode,
    "q": bipolar.bipolar,
    "j": jfet.jfet,
    "m": mosfet.mosfet,
    "n": modules.instance,
}
_OTHERS = {
    "a": "an XSPICE code model",
    "o": "a lossy line",
    "p": "a coupled line",
    "u": "a distributed RC line or a digital part",
    "y": "a lossy line",
    "z": "a MESFET",
}


class _Size(NamedTuple):
    """What a definition expands to."""

    elements: int = 0
    #: Of its cards, with each name in full.
    characters: int = 0
    levels: int = 0


_LIMITS = _Size(2_000_000, 500_000_000, MOST_LEVELS)


def elaborate(context: Context) -> None:
    """Fill in the elements and calls of a context and of all below it."""
    if context.definition.fault:
        raise context.definition.fault
    _measure(context.definition, [], {})
    _read(context)


def _measure(definition: Definition, path: list[Definition], known: dict[Definition, _Size]) -> _Size:
    """Refuses cycles and explosions before any work goes into them."""
    if definition in known:
        return known[definition]
    elements = characters = levels = 0
    for card in definition.elements.values():
        elements, characters = elements + 1, characters + len(card.text)
        if card.head[0] == "x" and not modules.named_by(card, definition):
            called, _ = _called(card, definition)
            if called is definition or called in path:
                chain = " -> ".join(each.name for each in (*path, definition, called) if each.name)
                raise card.error(f"subcircuit {called.name} contains itself: {chain}")
            inside = (
                _Size(levels=len(path)) if len(path) >= MOST_LEVELS else _measure(called, [*path, definition], known)
            )
            elements, levels = elements + inside.elements, max(levels, inside.levels + 1)
            characters += inside.characters + inside.elements * len(card.head)
        for size, limit, unit in zip((elements, characters, levels), _LIMITS, _Size._fields, strict=True):
            if size > limit:
                raise card.error(f"here the circuit expands beyond the limit of {limit:,} {unit}")
    known[definition] = _Size(elements, characters, levels)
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
        known = (each for level in definition.levels() for each in level.subcircuits)
        hint = did_you_mean(name, known, "Add a .subckt, or .include its file.")
        raise place.error(f"there is no subcircuit {name}. {hint}")
    if called.fault:
        raise called.fault
    if len(nodes) != len(called.pins):
        raise place.error(
            f"{name} has {len(called.pins)} pins ({' '.join(called.pins)}), but is given {len(nodes)} nodes"
        )
    return called, tuple(nodes)


def _read(context: Context) -> None:
    if context.elements or context.calls:
        return
    for card in sorted(context.definition.elements.values(), key=lambda card: card.head[0] == "k"):
        letter = card.head[0]
        if letter == "x" and (module := modules.named_by(card, context.definition)):
            context.elements[card.head] = modules.called(card, module, context)
        elif letter == "x":
            context.calls.append(_call(card, context))
            _read(context.calls[-1].context)
        elif letter in _READERS:
            # NumPy then raises the ArithmeticError that blame() locates. math.sin(inf) would raise a ValueError.
            with card.blame(), np.errstate(over="raise", invalid="raise"):
                context.elements |= {element.name: element for element in _READERS[letter](Reading(card, context))}
        elif letter in _OTHERS:
            raise card.error(f"{card.head} is {_OTHERS[letter]}, which is not supported")
        else:
            raise card.error(f"no element begins with {letter!r}. If this line is a comment, begin it with *.")
    couplings.warn_of_impossible(context.elements)


def _call(card: Card, context: Context) -> Call:
    called, nodes = _called(card, context.definition)
    cursor = card.cursor()
    read_names(cursor)
    trees = dict(read_assignments(cursor))
    if unknown := [name for name in trees if name not in called.parameters and name != "m"]:
        # ngspice ignores them all. Where that would leave a name undefined, it stops, and we use the argument.
        ignored = [name for name in unknown if context.names.has(name)]
        trees = {name: tree for name, tree in trees.items() if name not in ignored}
        card.warn(
            f"subcircuit {called.name} does not declare {', '.join(unknown)}"
            + (f", so as in ngspice it sees the {', '.join(ignored)} from outside" if ignored else "")
        )
    given = evaluate_arguments(card, trees, called, context.names)
    m = 1.0 if "m" in called.parameters else given.get("m", 1.0)
    if m <= 0:
        raise card.error("m must be above 0")
    for pin, node in zip(called.pins, nodes, strict=True):
        if pin in GROUND and node not in GROUND:
            card.warn(f"inside {called.name}, {pin} is ground, as in ngspice, and not {node}. Rename that pin.")
    return Call(card, nodes, context.child(called, given, m))
