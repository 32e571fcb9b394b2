"""What .options and .temp say, and what the analysis at hand adds to that."""

from __future__ import annotations

import math
import os
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from blocks.spice.alterations import Alteration
from blocks.spice.expressions.names import Names
from blocks.spice.expressions.syntax import at_value, read_value
from blocks.spice.inputs.cards import Card, Cursor
from blocks.spice.inputs.outline import command_of
from mskernel.files import Place

_COLDEST, _HOTTEST = -273.14, 1000.0
_METHODS = {"trap": "trap", "trapezoidal": "trap", "modtrap": "trap", "gear": "bdf"}
_POSITIVE = ("reltol", "trtol", "scale", "defl", "defw", "rshunt", "epsmin")
_OF_FOURIER = ("nfreqs", "fourgridsize")
_NUMBERS = (*_POSITIVE, "temp", "tnom", "gmin", "defad", "defas", "cshunt", "wnflag", "warn", "maxwarns", *_OF_FOURIER)
_BARE_WNFLAG = re.compile(r"wnflag(?![^\s,)])(?!\s*[=0-9])")
SEED = re.compile(r"(?<=[\s,(])(?:rnd)?seed\b\s*=?")
_INTEGER = re.compile(r"[+-]?[0-9]{1,30}(?![^\s,)])")
OF_THE_ANALYSIS = frozenset(("analysis", "tstep", "tstop", "fstop", "states_longest_step", "in_time", "small_signal"))
#: These choose ngspice's matrix solver and what it prints of itself.
_IDLE = ("klu", "sparse", "noinit", "noacct")
#: An option can set a script's variable too. These change only what its commands give.
SCRIPT_VARIABLE = re.compile(
    r"(?<=[\s,])(?:(?:numdgt|filetype|specwindow\w*|dpolydegree)\s*=\s*\w+"
    r"|(?:appendwrite|noprintscale|wr_\w+)(?![^\s,]))"
)
_REFUSED = ("rseries", "scalm", "defm", "gshunt", "ramptime")


@dataclass(frozen=True)
class Conditions:
    """All that decides how cards become blocks. The first fields are options, under SPICE's names."""

    temp: float = 27.0
    tnom: float = 27.0
    gmin: float = 1e-12
    #: The least saturation current of a diode.
    epsmin: float = 1e-28
    reltol: float = 1e-3
    trtol: float = 1.0
    states_longest_step: bool = False
    method: str = "trap"
    savecurrents: bool = False
    #: Above 0, the safe operating area is checked.
    warn: float = 0.0
    maxwarns: float = 5.0
    #: The rows of a .four table, and the points of a period that it is made from.
    nfreqs: float = 10.0
    fourgridsize: float = 200.0
    scale: float = 1.0
    defl: float = 100e-6
    defw: float = 100e-6
    defad: float = 0.0
    defas: float = 0.0
    rshunt: float = math.inf
    cshunt: float = 0.0
    #: Unless it is 0, the width that chooses a model's bin is that of one finger.
    wnflag: float = 1.0
    #: Whether a resistance that is a formula makes noise if its card does not say.
    enable_noisy_r: bool = False
    #: Fixes the random values.
    seed: int = 0
    #: What `alter`, `altermod` and .step have changed.
    altered: tuple[Alteration, ...] = ()
    #: The analysis, without its dot. A subcircuit in a Python testbench has none.
    analysis: str = ""
    tstep: float = 0.0
    tstop: float = math.inf
    #: The last frequency of .ac or .noise.
    fstop: float = 0.0
    uic: bool = False

    @property
    def in_time(self) -> bool:
        return self.analysis in ("tran", "")

    @cached_property
    def without_analysis(self) -> Conditions:
        """All that an element depends on, unless its reader looks at one of `OF_THE_ANALYSIS`."""
        return replace(self, analysis="", tstep=0.0, tstop=math.inf, fstop=0.0, states_longest_step=False)

    @cached_property
    def for_models(self) -> Conditions:
        """Without what no model card depends on, so that analyses and Monte Carlo runs can share a model."""
        return replace(self.without_analysis, seed=0, uic=False, altered=())

    @property
    def small_signal(self) -> bool:
        return self.analysis in ("ac", "noise", "pz")


def choose_seed(commands: list[Card], names: Names) -> int | None:
    """That of the last .options card with one. It is needed first, as other options may use random values."""
    cursor = _last_seed(commands)
    return read_seed(cursor, names) if cursor else None


def has_fixed_seed(commands: list[Card]) -> bool:
    cursor = _last_seed(commands)
    return cursor is not None and cursor.peek() != "random"


def _last_seed(commands: list[Card]) -> Cursor | None:
    cards = [card for card in commands if command_of(card) == ".options"]
    places = [Cursor(card, found.end()) for card in cards for found in SEED.finditer(card.text)]
    return places[-1] if places else None


def read_seed(cursor: Cursor, names: Names) -> int:
    if cursor.keyword("random"):
        seed = int.from_bytes(os.urandom(4))
        cursor.last().warn(f"the seed of this run is {seed}. To repeat it, give --seed {seed}.")
        return seed
    if found := cursor.field(_INTEGER):
        return int(found[0])
    if not (value := names.number(read_value(cursor, "a seed"))).is_integer():
        raise cursor.last().error("a seed is a whole number, or random")
    return int(value)


def read_options(commands: list[Card], names: Names, at_first: Conditions) -> Conditions:
    """What the deck's cards say, wherever they stand. A .control block starts from that."""
    chosen: dict[str, Any] = {}
    for card in commands:
        if command_of(card) == ".options":
            chosen |= options_of(card, names)
    for card in commands:
        if card.head == ".temp":
            chosen["temp"] = temperatures_on(card, names)[0]
    return replace(at_first, **chosen)


def temperatures_on(card: Card, names: Names) -> list[float]:
    cursor = card.cursor()
    cursor.position += card.text[cursor.position :].find("=") + 1
    values = [_number(cursor, "temp", names)]
    while not cursor.at_end():
        values.append(_number(cursor, "temp", names))
    return values


def checked_temperature(celsius: float, place: Place) -> float:
    if not _COLDEST <= celsius <= _HOTTEST:
        raise place.error(f"a temperature must be from {_COLDEST:g} to {_HOTTEST:g} degrees Celsius")
    return celsius


def change_options(conditions: Conditions, card: Card, names: Names) -> Conditions:
    """The conditions after an `option` or `set` command of a .control block."""
    chosen = options_of(card, names)
    if SEED.search(card.text):
        card.warn("a seed has no effect in a .control block. Use setseed, put it on an .options card, or give --seed.")
    if chosen.pop("scale", conditions.scale) != conditions.scale:
        card.warn("as in ngspice, scale has no effect in a .control block. Put it on an .options card.")
    return replace(conditions, **chosen)


def _number(cursor: Cursor, name: str, names: Names) -> float:
    value = names.number(read_value(cursor, f"a value for {name}"))
    if name in ("temp", "tnom"):
        return checked_temperature(value, cursor.last())
    if value < 0 or (name in _POSITIVE and not value):
        raise cursor.last().error(f"{name} cannot be {value:g}")
    return value


def read_option(cursor: Cursor, names: Names, chosen: dict[str, Any]) -> bool:
    """Read an option into `chosen`, if one that has an effect comes next."""
    if cursor.sees(_BARE_WNFLAG):
        chosen[cursor.name("wnflag")] = 1.0
    elif name := cursor.keyword(*_NUMBERS):
        chosen[name] = _number(cursor, name, names)
    elif cursor.keyword("savecurrents"):
        chosen["savecurrents"] = True
    elif cursor.keyword("method"):
        if (method := cursor.name("trap or gear")) in _METHODS:
            chosen["method"] = _METHODS[method]
        else:
            cursor.card.warn(f"these options have no effect here: method={method}")
    elif name := cursor.keyword(*_REFUSED):
        raise cursor.last().error(f"the option {name} is not supported, and it would change the result")
    else:
        return False
    return True


def options_of(card: Card, names: Names) -> dict[str, Any]:
    """All that a card sets, but for the seed."""
    cursor, skipped = card.cursor(), []
    chosen: dict[str, Any] = {}
    while not cursor.at_end():
        # parser is Xyce's name for a group of options. sky130 has it before scale.
        if read_option(cursor, names, chosen) or cursor.keyword("parser", *_IDLE) or cursor.field(SCRIPT_VARIABLE):
            continue
        if cursor.keyword("seed", "rndseed"):
            read_value(cursor, "a seed")
        elif name := cursor.key():
            skipped.append(name)
            cursor.skip_value()
        elif at_value(cursor) and not skipped:
            raise cursor.expected("the name of an option")
        else:
            skipped.append(cursor.name("an option"))
    if skipped:
        card.warn(f"these options have no effect here: {', '.join(skipped)}")
    return chosen
