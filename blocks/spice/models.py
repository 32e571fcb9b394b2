"""Reading .model cards. The reader of each element says which parameters its models have."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

from blocks.spelling import did_you_mean
from blocks.spice.bins import EDGES, is_bin
from blocks.spice.expressions.names import Names
from blocks.spice.expressions.syntax import Tree, read_value
from blocks.spice.inputs.cards import Card, Cursor
from blocks.spice.options import Conditions
from mskernel import InputError
from mskernel.verify import check

_LEVEL = re.compile(r"(?<=[\s,(])level\b\s*=?\s*(acm\b)?")
#: BSIM's versions may be quoted, and 4.8.2 is another way to write 4.82.
_VERSION = re.compile(r"""(["']?)([0-9]\.[0-9])(?:\.([0-9]))?\1(?![^\s,)])""")
#: Makers' notes and ratings.
_COSMETIC = re.compile(r"mfg|type|modtype|iave|ipk|vpk|vceo|icrating|diss|tol|pwr|\w+_max")
#: PSpice's tolerances follow a value, as in lot/1/gauss=5%. Only its own Monte Carlo analysis uses them.
_TOLERANCE = re.compile(r"(lot|dev)(?:/\w+){0,2}")
#: The voltages of the safe operating area.
_LIMIT = re.compile(r"(v(gs|gd|gb|bs|bd)r?|vds|vbe|vbc|vce|bv|fv)_max")
_NOT_ON_CARDS = ("polarity", "gleak", "spice_ac", "name", "temp", "dtemp")
_ALIASES = {"is": "isat", "lambda": "lambda_", "tref": "tnom", "t_measured": "tnom", "vt0": "vto"}
#: How many models a netlist keeps for sharing. Each Monte Carlo run of the process adds new ones.
_MODELS_KEPT = 512
Made = TypeVar("Made")


class Kind(NamedTuple):
    """One level of one type of model: its parameters and their other spellings."""

    parameters: Collection[str]
    aliases: Mapping[str, str] = {}
    #: Parameters that are not supported, but do nothing at 0, or at the value given here.
    idle: str = ""
    #: Parameters that do nothing at this level, or without one that is not supported.
    unused: str = ""
    #: Turns a card's values into what its devices share.
    make: Callable[[Model], Any] | None = None
    #: Words that stand alone. Each that a card has gets the value 1.
    flags: Collection[str] = ()
    #: What to do about a parameter that it does not have.
    advice: str = "Remove it if the result does not depend on it."

    def name_of(self, written: str) -> str:
        return self.aliases.get(written, _ALIASES.get(written, written))


#: For each level that an element takes, the kind of each type of model.
Levels = Mapping[float | str, Callable[[str], Kind]]


def parameters_of(declared: Callable[..., Any], *more: str) -> list[str]:
    signature = inspect.signature(declared).parameters.values()
    return [*(p.name for p in signature if p.kind is p.KEYWORD_ONLY and p.name not in _NOT_ON_CARDS), *more]


def pairs(text: str) -> dict[str, str]:
    return dict(pair.split("=") for pair in text.split())


#: The element that takes each type of model.
_LETTERS = pairs("d=d npn=q pnp=q njf=j pjf=j nmos=m pmos=m sw=s vswitch=s iswitch=w csw=w r=r c=c l=l res=r")
_LETTERS |= pairs("lpnp=q vdmos=m vdmosn=m vdmosp=m ltra=o txl=y urc=u")


@dataclass(eq=False)
class Model:
    """A model card's numbers, under the names that the devices give them."""

    card: Card
    type: str
    level: float | str
    kind: Kind
    conditions: Conditions
    values: dict[str, float] = field(default_factory=dict)
    #: PSpice's t_abs, the temperature of a semiconductor that gives none itself.
    temp: float | None = None
    #: The safe operating area, such as vgs_max.
    limits: dict[str, float] = field(default_factory=dict)

    @cached_property
    def made(self) -> Any:
        """What the devices of this card share."""
        return self.kind.make(self) if self.kind.make else self.values

    @cached_property
    def ratings(self) -> check.Ratings:
        return check.Ratings(self.card.cursor().name("a name"), self.limits)

    @property
    def polarity(self) -> int:
        return -1 if self.type.startswith("p") else 1

    def at_most(self, name: str, most: float, default: float) -> float:
        if (value := self.values.get(name, default)) > most:
            self.card.warn(f"{name} = {value:g} is limited to {most:g}, as in ngspice")
        return min(value, most)

    def build(self, declared: Callable[..., Made], values: dict[str, Any]) -> Made:
        with self.card.blame():
            return declared(**{"polarity": self.polarity} | values)


@lru_cache(maxsize=4096)
def type_and_letter(card: Card) -> tuple[str, str]:
    """The type of a model, and the element that takes it."""
    cursor = card.cursor()
    cursor.name("a name")
    if (name := cursor.name("a type, such as d, npn or nmos")) not in _LETTERS:
        raise cursor.last().error(f"models of type {name} are not supported. The types are {', '.join(_LETTERS)}.")
    return name, _LETTERS[name]


class _Fields:
    """A model card, parsed for one level."""

    def __init__(self, card: Card, level: float | str, levels: Levels) -> None:
        cursor = card.cursor()
        cursor.name("a name")
        self.card, self.level, self.type = card, level, cursor.name("a type")
        self.kind = kind = levels[level](self.type)
        #: The parameters, the limits and t_abs.
        self.trees: dict[str, Tree] = {}
        #: Each parameter that is not supported but may be idle: its value, the idle one, and where its name begins.
        self._idle: dict[str, tuple[Tree, float, int]] = {}
        known, unused, skipped = set(kind.parameters), kind.unused.split(), []
        idle = {name: float(value or 0) for name, _, value in (each.partition("=") for each in kind.idle.split())}
        while not cursor.at_end():
            if not cursor.at_key() and (flag := cursor.keyword(*kind.flags)):
                self.trees[flag] = 1.0
                continue
            written = cursor.key() or cursor.name("a parameter")
            name, start = kind.name_of(written), cursor.start
            if name == "version" and name in known and (found := cursor.match(_VERSION)):
                self.trees[name] = float(found[2] + (found[3] or ""))
            elif name in known or _LIMIT.fullmatch(name) or (name == "t_abs" and _LETTERS[self.type] in "dqjm"):
                self.trees[name] = read_value(cursor, f"a value for {written}")
            elif name == "level" or (name in EDGES and is_bin(card)):
                read_value(cursor, f"a value for {name}")
            elif tolerance := _TOLERANCE.fullmatch(name):
                skipped.append(tolerance[1])
                cursor.skip_value()
            elif name in unused or (_COSMETIC.fullmatch(name) and level != "acm"):
                skipped.append(name)
                cursor.skip_value()
            elif written in idle:
                self._idle[written] = read_value(cursor, f"a value for {written}"), idle[written], start
            else:
                raise self._unsupported(written, start)
        if skipped:
            card.warn(f"these parameters of the model have no effect: {', '.join(dict.fromkeys(skipped))}")
        self._expressions = {name: tree for name, tree in self.trees.items() if not isinstance(tree, float)}

    def evaluate(self, names: Names) -> tuple[float, ...]:
        """The values of those that are not plain numbers."""
        for name, (tree, idle, start) in self._idle.items():
            if names.number(tree) != idle:
                raise self._unsupported(name, start)
        return tuple(map(names.number, self._expressions.values()))

    def model(self, evaluated: tuple[float, ...], conditions: Conditions) -> Model:
        values: dict[str, Any] = self.trees | dict(zip(self._expressions, evaluated, strict=True))
        limits = {name: values.pop(name) for name in self.trees if name.endswith("_max") and _LIMIT.fullmatch(name)}
        temp = None if "t_abs" in self.kind.parameters else values.pop("t_abs", None)
        return Model(self.card, self.type, self.level, self.kind, conditions, values, temp, limits)

    def _unsupported(self, name: str, start: int) -> InputError:
        spelt = {ours: theirs for theirs, ours in _ALIASES.items() if theirs in ("is", "lambda")}
        known = (spelt.get(each, each) for each in self.kind.parameters)
        hint = did_you_mean(name, known, self.kind.advice, likeness=0.75)
        return self.card.place(start, len(name)).error(f"the model parameter {name} is not supported. {hint}")


class ModelCache:
    """A netlist's models. Each card is parsed once, and instances in which its values agree share one `Model`."""

    def __init__(self) -> None:
        self._fields: dict[tuple[Card, float | str], _Fields] = {}
        self._model = lru_cache(_MODELS_KEPT)(_Fields.model)

    def __reduce__(self) -> tuple[type[ModelCache], tuple[()]]:
        return ModelCache, ()  # another process fills its own

    def read(self, card: Card, names: Names, conditions: Conditions, levels: Levels) -> Model:
        level = _level(card, names, levels)
        if (fields := self._fields.get((card, level))) is None:
            fields = self._fields[card, level] = _Fields(card, level, levels)
        return self._model(fields, fields.evaluate(names), conditions.for_models)


def _level(card: Card, names: Names, levels: Levels) -> float | str:
    if not (found := _LEVEL.search(card.text)):
        return 1
    if found[1] in levels:
        return found[1]
    cursor = Cursor(card, found.start(1) if found[1] else found.end())
    if (level := names.number(read_value(cursor, "a level")) or 1) not in levels:
        known = ", ".join(f"level={each}" for each in levels)
        raise cursor.last().error(f"level {level:g} is not supported. For this type there is {known}.")
    return level
