"""The .model cards of XSPICE, whose parameters may be arrays, truth values and strings."""

from __future__ import annotations

import inspect
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Literal, NamedTuple, get_args, get_origin, get_type_hints

from blocks.devices.xspice import MODELS
from blocks.devices.xspice.block import CodeModel
from blocks.spelling import did_you_mean
from blocks.spice.expressions.names import Names
from blocks.spice.expressions.syntax import Tree, read_value, refuse_decimal_comma
from blocks.spice.inputs.cards import Card, Cursor
from mskernel import InputError

MOST_VALUES = 100_000
#: LTspice writes one of these after the eight nodes of its own A devices.
LTSPICE_DEVICES = frozenset(
    "and or xor buf inv schmitt schmtbuf schmtinv diffschmitt diffschmtbuf diffschmtinv dflop srflop counter phasedet "  # noqa: SIM905
    "samplehold modulate modulate2 modulator varistor ota".split()
)
_EVENT_DRIVEN = re.compile(r"d_\w+|\w+_bridge|real_\w+")
#: No delay depends on a load, `family` only chooses ngspice's files of bridges, and the rest are IsSpice's.
_UNUSED_BY_LOGIC = re.compile(r"(\w+_)?load|family|tol|n(re)?set_delay")
_OPEN, _CLOSE = re.compile(r"\["), re.compile(r"\]")
_SPACE_ALONE = re.compile(r"[^\s,\[]\s+[^\s,\]]")
_STRING = re.compile(r'"([^"]*)"|([^\s,()"]+)')
_TRUTHS = {"true": 1.0, "t": 1.0, "false": 0.0, "f": 0.0}


class Evaluated(NamedTuple):
    """A card's model as it is written, and as it is compiled."""

    written: CodeModel
    prepared: CodeModel


def _logic_models() -> dict[str, type[CodeModel]]:
    from blocks.devices.logic import MODELS

    return MODELS


def model_class(type_name: str) -> type[CodeModel]:
    return MODELS.get(type_name) or _logic_models()[type_name]


def type_of(card: Card) -> tuple[str, Cursor]:
    """The type of a code model, and a cursor after it."""
    cursor = card.cursor()
    cursor.name("a name")
    name = cursor.name("a type, such as gain")
    if name in MODELS:
        return name, cursor
    if _EVENT_DRIVEN.fullmatch(name):
        if name in _logic_models():
            return name, cursor
        raise cursor.last().error(f"{name} is not supported. The logic models are {', '.join(_logic_models())}.")
    if name in LTSPICE_DEVICES:
        raise cursor.last().error(f"{name} is one of LTspice's A devices, which are not supported")
    raise cursor.last().error(f"an A card cannot take a model of type {name}. The types are {', '.join(MODELS)}.")


def read_code_model(card: Card, names: Names) -> Evaluated:
    if "code model" not in card.parsed:
        card.parsed["code model"] = _parse(card)
    type_name, fields = card.parsed["code model"]
    return _made(card, type_name, tuple((name, _value(field, names)) for name, field in fields.items()))


def _value(field: Tree | list[Tree] | str, names: Names) -> Any:
    if isinstance(field, list):
        return tuple(map(names.number, field))
    return field if isinstance(field, str) else names.number(field)


@lru_cache(maxsize=512)
def _made(card: Card, type_name: str, values: tuple[tuple[str, Any], ...]) -> Evaluated:
    """Instances in which a card's values agree share the result."""
    kind, given = model_class(type_name), dict(values)
    with card.blame():
        for name, parameter in inspect.signature(kind).parameters.items():
            if name not in given and parameter.default is parameter.empty:
                raise InputError(f"a model of type {type_name} needs a value for {name}")
            if name in given and parameter.annotation is bool:
                if given[name] not in (0, 1):
                    raise InputError(f"{name} must be true or false")
                given[name] = bool(given[name])
            if name in given and parameter.annotation is int and given[name] == int(given[name]):
                given[name] = int(given[name])
        try:
            model = kind(**given)
        except InputError as error:
            raise InputError(str(error).removeprefix(f"{kind.__name__}: ")) from None
        return Evaluated(model, model.prepared())


def _parse(card: Card) -> tuple[str, dict[str, Tree | list[Tree] | str]]:
    type_name, cursor = type_of(card)
    declared = _declared(model_class(type_name))
    fields: dict[str, Tree | list[Tree] | str] = {}
    while not cursor.at_end():
        name = cursor.key() or cursor.name("a parameter")
        if type_name not in MODELS and _UNUSED_BY_LOGIC.fullmatch(name):
            if name.endswith("_delay"):
                cursor.last().warn(
                    f"{name} is IsSpice's and has no effect. As in ngspice, set and reset act when they are 1. "
                    "If the part is drawn with bars on them, put ~ before those nodes."
                )
            elif name == "family":
                cursor.last().warn("family does not choose the automatic bridges here. They are always the plain ones.")
            _array(cursor, name) if cursor.sees(_OPEN) else cursor.skip_value()
            continue
        if name not in declared:
            hint = did_you_mean(name, declared, f"It takes {', '.join(declared)}.", likeness=0.75)
            raise cursor.last().error(f"the parameter {name} of {type_name} is not supported. {hint}")
        if declared[name] is Sequence:
            fields[name] = _array(cursor, name)
        elif declared[name] is str:
            if not (found := cursor.field(_STRING)):
                raise cursor.expected(f"a value for {name}")
            fields[name] = cursor.as_written(found) if name.endswith("file") else found[found.lastindex or 0]
        elif declared[name] is bool and (word := cursor.keyword(*_TRUTHS)):
            fields[name] = _TRUTHS[word]
        else:
            fields[name] = read_value(cursor, f"a value for {name}")
    return type_name, fields


def _declared(kind: type[CodeModel]) -> dict[str, Any]:
    """The type of each parameter's value: `Sequence`, `bool`, `str` or `float`."""
    hints, types = get_type_hints(kind), {}
    for name, parameter in inspect.signature(kind).parameters.items():
        is_array = any(get_origin(each) is Sequence for each in (hints[name], *get_args(hints[name])))
        types[name] = Sequence if is_array else str if get_origin(hints[name]) is Literal else parameter.annotation
    return types


def _array(cursor: Cursor, name: str) -> list[Tree]:
    if not cursor.field(_OPEN):
        raise cursor.expected(f"the values of {name} in [ ]")
    start, values = cursor.start, list[Tree]()
    while not (values and cursor.field(_CLOSE)):
        values.append(read_value(cursor, f"a value for {name}{' or ]' * bool(values)}", "]", commas_separate=True))
        if len(values) > MOST_VALUES:
            raise cursor.last().error(f"this array is beyond the limit of {MOST_VALUES:,} values")
    if _SPACE_ALONE.search(cursor.card.text, start, cursor.position):  # then 1,5 may be meant as 1.5
        refuse_decimal_comma(cursor.card, start, cursor.position)
    return values
