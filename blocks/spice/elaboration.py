"""Reading every element card of a context, and of the subcircuits that it calls."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from importlib import import_module
from typing import Any

import numpy as np

from blocks.collection import without_collections
from blocks.spelling import did_you_mean
from blocks.spice.alterations import VALUE, Altered, altered, inside
from blocks.spice.context import Call, Context, Element, Reading
from blocks.spice.definitions import GROUND, Definition, names_on, read_assignments
from blocks.spice.elements import bipolar, controlled, couplings, diode, jfet, mosfet, passives, sources, switches
from blocks.spice.expressions.arguments import evaluate_arguments
from blocks.spice.expressions.draws import Stream
from blocks.spice.expressions.names import Names
from blocks.spice.expressions.syntax import read_value
from blocks.spice.inputs.cards import Card
from blocks.spice.inputs.outline import MOST_LEVELS, Outline
from blocks.spice.netlist import Netlist
from blocks.spice.options import Conditions
from blocks.spice.sizes import Size
from blocks.spice.strays import skip_strays
from mskernel import InputError
from mskernel.files import LocatedError

_READERS: dict[str, Callable[[Reading], Iterator[Element]]] = {
    "r": passives.resistor,
    "c": passives.capacitor,
    "l": passives.inductor,
    "k": couplings.coupling,
    "t": passives.line,
    **dict.fromkeys("oy", lambda reading: import_module("blocks.spice.elements.lines").lossy(reading)),
    "u": lambda reading: _line_or_logic(reading),
    **dict.fromkeys("sw", switches.switch),
    **dict.fromkeys("vi", sources.independent),
    **dict.fromkeys("efgh", controlled.controlled),
    "b": controlled.arbitrary,
    "d": diode.diode,
    "q": bipolar.bipolar,
    "j": jfet.jfet,
    "m": mosfet.mosfet,
    "n": lambda reading: _modules().instance(reading),
    "a": lambda reading: import_module("blocks.spice.elements.xspice").instance(reading),
}
_OTHERS = {
    "p": "a coupled line",
    "z": "a MESFET",
}


_NODE_VALUE = re.compile(r"v\s*\(\s*((?:[^\s()]|\([^\s()]*\))+)\s*\)\s*=?")


def top_context(netlist: Netlist, conditions: Conditions) -> Context:
    """The top level with its parameters, but with no element read yet."""
    names = netlist.names(conditions.temp, Stream(conditions.seed))
    return Context(netlist.top, names, conditions, netlist.models, search=netlist.search, altered=conditions.altered)


class Elaborator:
    """Elaborates a deck for one analysis after another. Only the cards that depend on the analysis are read again."""

    def __init__(self) -> None:
        self._last: Context | None = None

    def last(self, netlist: Netlist) -> Context | None:
        return self._last if self._last and self._last.definition is netlist.top else None

    @without_collections()
    def top(self, netlist: Netlist, conditions: Conditions) -> Context:
        top, self._last = self.last(netlist), None
        is_alike = top and top.conditions.without_analysis == conditions.without_analysis
        if not (top and is_alike and _change_analysis(top, conditions, set())):
            elaborate(top := top_context(netlist, conditions))
        self._last = top
        return top


def _change_analysis(context: Context, conditions: Conditions, seen: set[Context]) -> bool:
    """Gives False if the context cannot serve: a card now makes other elements, or a draw now reaches it."""
    seen.add(context)
    context.conditions, before = conditions, (dict(context.by_analysis), context.names.draws.is_used)
    for card in before[0]:
        _read_element(card, context)
    _read_initial_values(context)
    return before == (context.by_analysis, context.names.draws.is_used) and all(
        call.context in seen or _change_analysis(call.context, conditions, seen) for call in context.calls
    )


def elaborate(context: Context) -> None:
    """Fill in the elements and calls of a context and of all below it."""
    _measure(context.definition, [])
    _read(context)


def instantiate(caller: Context, called: Definition, given: Mapping[str, float], m: float, name: str) -> Context:
    """The elaborated context of the instance with this name. It is shared unless one of its draws reaches it."""
    changes = inside(caller.altered, name)
    key = called, m, changes, *given.items()
    if (context := caller.children.get(key)) is None:
        blank = Names(caller.names.temperature, {}, {}, caller.names, draws=caller.names.draws.inside(name))
        definition, names = called.for_instance(given, blank)
        context = Context(
            definition, names, caller.conditions, caller.models, caller, caller.m * m, caller.search, changes
        )
        elaborate(context)
        if not names.draws.is_used:
            caller.children[key] = context
    return context


def _measure(definition: Definition, path: list[Definition]) -> Size:
    """Refuses cycles and explosions before any work goes into them. Of .if blocks, only those chosen so far count."""
    if definition.size is None:
        size = Size()
        for card in definition.elements.values():
            below = None
            if card.head[0] == "x" and not _is_stray_call(card, definition) and not _module_named_by(card, definition):
                called, _ = _called(card, definition)
                if called is definition or called in path:
                    chain = " -> ".join(each.name for each in (*path, definition, called) if each.name)
                    raise card.error(f"subcircuit {called.name} contains itself: {chain}")
                below = Size(levels=len(path)) if len(path) >= MOST_LEVELS else _measure(called, [*path, definition])
            size = size.plus(card, below)
        definition.size = size
    return definition.size


def _is_stray_call(card: Card, definition: Definition) -> bool:
    """Whether a library's line begins with X by chance. Its fault comes up again when it is read."""
    return definition.may_be_stray(card) and definition.subcircuits.keys().isdisjoint(card.words)


def _line_or_logic(reading: Reading) -> Any:
    """A U card is an RC line if it names a model of that type."""
    models = filter(None, map(reading.context.model_card, reading.card.words[1:5]))
    if any(card.words[2:3] == ["urc"] for card in models):
        return import_module("blocks.spice.elements.lines").rc_line(reading)
    return import_module("blocks.spice.logic.primitives").instance(reading)


def _modules() -> Any:
    """The reader of Verilog-A's instances, which is imported only for a deck that has some."""
    from blocks.spice.elements import modules

    return modules


def _module_named_by(card: Card, definition: Definition) -> Any:
    return any(level.outline.has_modules for level in definition.levels()) and _modules().named_by(card, definition)


def _called(card: Card, definition: Definition) -> tuple[Definition, tuple[str, ...]]:
    """The subcircuit that an X card names, and the nodes that it gives it."""
    words, cursor = names_on(card)
    if not words:
        raise cursor.expected("nodes and the name of a subcircuit")
    *nodes, name = words
    called = definition.subcircuit(name)
    if called is None or not 0 <= len(nodes) - len(called.pins) <= len(called.optional):
        place = card.place(card.text.rfind(name, 0, cursor.position))
        if called:
            pins = " ".join(called.pins)
            if repeated := [pin for pin, count in Counter(called.pins).items() if count > 1]:
                pins = f"with two pins called {repeated[0]}"
            raise place.error(f"{name} has {len(called.pins)} pins ({pins}), but is given {len(nodes)} nodes")
        for outer in (each for level in definition.levels() for each in level.subcircuits.values()):
            if outer.card and any(isinstance(each, Outline) and each.name == name for each in outer.body):
                raise place.error(
                    f"there is no subcircuit {name} here, only inside {outer.name}, at {outer.card.place()}. "
                    "Is that one's .ends missing?"
                )
        known = (each for level in definition.levels() for each in level.subcircuits)
        hint = did_you_mean(name, known, "Add a .subckt, or .include its file, or name its section on a .lib card.")
        raise place.error(f"there is no subcircuit {name}. {hint}")
    return called, tuple(nodes)


def _read(context: Context) -> None:
    faults = dict(context.definition.faults)
    for card in sorted(context.definition.elements.values(), key=lambda card: card.head[0] == "k"):
        changed = altered(card, context.altered) if context.altered else card
        try:
            size = _read_card(changed, context)
        except InputError as error:
            if changed is not card or not context.definition.may_be_stray(card):
                raise
            faults[card] = error
        else:
            context.size = context.size.plus(card, size)
    if faults:
        skip_strays(faults, context)
    couplings.warn_of_impossible(context.elements)
    _read_initial_values(context)


def _read_card(card: Card, context: Context) -> Size | None:
    """Gives the size of the subcircuit, if the card calls one."""
    letter = card.head[0]
    if letter == "x":
        _check_altered(card, ())
    if letter == "x" and (module := _module_named_by(card, context.definition)):
        context.elements[card.head] = _modules().called(card, module, context)
    elif letter == "x":
        context.calls.append(_call(card, context))
        return context.calls[-1].context.size
    elif letter in _READERS:
        _read_element(card, context)
    elif letter in _OTHERS:
        raise card.error(f"{card.head} is {_OTHERS[letter]}, which is not supported")
    else:
        raise card.error(f"no element begins with {letter!r}. If this line is a comment, begin it with *.")
    return None


def read_again(card: Card, context: Context) -> Reading | None:
    """What an element's reader finds on its card."""
    return _elements_of(card, context)[0] if card.head[0] in _READERS else None


def _check_altered(card: Card, read: Collection[str]) -> None:
    for name, change in card.fields.items() if isinstance(card, Altered) else ():
        if name not in read:
            what = "single value" if name == VALUE else name
            raise change.command.error(f"{card.head} has no {what} to change. Name one of its parameters.")


def _elements_of(card: Card, context: Context) -> tuple[Reading, dict[str, Element]]:
    reading = Reading(card, context)
    # NumPy then raises the ArithmeticError that blame() locates. math.sin(inf) would raise a ValueError.
    with card.blame(), np.errstate(over="raise", invalid="raise"):
        elements = {element.name: element for element in _READERS[card.head[0]](reading)}
    _check_altered(card, reading.fields)
    return reading, elements


def _read_element(card: Card, context: Context) -> None:
    reading, elements = _elements_of(card, context)
    context.elements |= elements
    if reading.depends_on_analysis:
        context.by_analysis[card] = list(elements)


def _read_initial_values(context: Context) -> None:
    cards = [
        card for card in context.definition.initial_values if card.head == ".nodeset" or context.conditions.in_time
    ]
    context.initial_values = [each for card in cards for each in _initial_values(card, context.names)]


def _initial_values(card: Card, names: Names) -> Iterator[tuple[str, float, Card]]:
    cursor = card.cursor()
    while not cursor.at_end():
        if not (found := cursor.match(_NODE_VALUE)):
            raise cursor.expected("v(node)=value")
        yield found[1], names.number(read_value(cursor, "a voltage")), card


def _call(card: Card, context: Context) -> Call:
    called, nodes = _called(card, context.definition)
    first: dict[str, str] = {}
    for pin, node in zip([*called.pins, *called.optional], nodes, strict=False):
        if first.setdefault(pin, node) != node:
            card.warn(f"{called.name} has two pins called {pin}. As in ngspice, that is {first[pin]} and not {node}.")
        if pin in GROUND and node not in GROUND:
            card.warn(f"inside {called.name}, {pin} is ground, as in ngspice, and not {node}. Rename that pin.")
    if len(list(context.callers())) > MOST_LEVELS:
        raise card.error(f"here the circuit expands beyond the limit of {MOST_LEVELS} levels")
    arguments = _arguments(card, called, context)
    try:
        return Call(card, nodes, instantiate(context, called, *arguments, card.head))
    except LocatedError as error:
        if called.card is None or called.card.file is card.file:
            raise
        raise LocatedError(f"{error}\nThat is inside {card.head}, at {card.place()}.") from None


def _arguments(card: Card, called: Definition, context: Context) -> tuple[dict[str, float], float]:
    """The values of an X card's arguments, and the number of parallel copies."""
    trees = dict(read_assignments(names_on(card)[1]))
    if unknown := [name for name in trees if name not in called.accepted and name != "m"]:
        # ngspice ignores them all. Where that would leave a name undefined, it stops, and we use the argument.
        ignored = [name for name in unknown if context.names.has(name)]
        trees = {name: tree for name, tree in trees.items() if name not in ignored}
        context.warn_once(  # a schematic's symbol puts the same arguments on every instance
            card,
            f"subcircuit {called.name} does not declare {', '.join(unknown)}"
            + (f", so as in ngspice it sees the {', '.join(ignored)} from outside" if ignored else ""),
        )
    given = evaluate_arguments(card, trees, called, context.names)
    m = 1.0 if "m" in called.accepted else given.get("m", 1.0)
    if m <= 0:
        raise card.error("m must be above 0")
    return given, m
