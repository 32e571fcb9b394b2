"""PSpice's timing and I/O models."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from blocks.spelling import did_you_mean
from blocks.spice.context import Context
from blocks.spice.expressions.syntax import read_value
from blocks.spice.inputs.cards import Cursor
from mskernel.files import Place

#: For each type of model: the delays, and the limits that PSpice checks.
_PARAMETERS = {
    "ugate": ("tplh tphl", ""),
    "utgate": ("tplh tphl tplz tphz tpzl tpzh", ""),
    "ueff": ("tppcqlh tppcqhl tpclkqlh tpclkqhl", "twpcl twclkl twclkh tsudclk tsupcclkh thdclk tsuceclk thceclk"),
    "ugff": ("tppcqlh tppcqhl tpgqlh tpgqhl tpdqlh tpdqhl", "twpcl twgh tsudg tsupcgh thdg"),
    "udly": ("dly", ""),
}
#: PSpice's own library has these, with no delays. As in ngspice, they need no card.
_WITHOUT_DELAY = ("d0_gate", "d0_tgate", "d0_eff", "d0_gff")
_CORNERS = ("mn", "ty", "mx")
#: PSpice's options DIGMNTYSCALE and DIGTYMXSCALE, and DIGDRVZ: a driver of this many ohms counts as off.
_SCALES, _OFF_OHMS = (0.4, 1.0, 1.6), 2e4
_OPEN_COLLECTOR = re.compile(r"io_\w+_oc(_\w+)?")


def chosen_delay(delays: Sequence[float], corner: int) -> float:
    """One of the least, the typical and the greatest delay. Those that are not given are negative."""
    if delays[corner] >= 0:
        return delays[corner]
    known = [delays[1]] if delays[1] >= 0 else [each for each in delays if each >= 0]
    return _SCALES[corner] * sum(known) / len(known) if known else 0.0


def _model(name: str, wanted: str, named_at: Place, context: Context) -> tuple[Cursor, Context] | None:
    """A cursor at the parameters of a model, and the context that it is in."""
    if (home := context.home_of(name)) is None or (card := context.model_card(name)) is None:
        return None
    cursor = card.cursor()
    cursor.name("a name")
    if (found := cursor.name("a type")) != wanted:
        raise named_at.error(f"{name} is a model of type {found}, but one of type {wanted} is needed here")
    return cursor, home


def read_delays(name: str, wanted: str, corner: int, named_at: Place, context: Context) -> dict[str, float]:
    """The delays of a timing model, by names such as tplh."""
    if (found := _model(name, wanted, named_at, context)) is None:
        if name in _WITHOUT_DELAY:
            return {}
        raise named_at.error(f"there is no model {name}. Add a .model card of type {wanted}, or .include its file.")
    (cursor, home), (delays, limits) = found, map(str.split, _PARAMETERS[wanted])
    values: dict[str, list[float]] = defaultdict(lambda: [-1.0] * 3)
    while not cursor.at_end():
        key = cursor.key() or cursor.name("a parameter")
        if key[:-2] not in delays + limits or key[-2:] not in _CORNERS:
            known = [stem + suffix for stem in delays + limits for suffix in _CORNERS]
            hint = did_you_mean(key, known, f"It takes {', '.join(delays + limits)}, each with mn, ty or mx after it.")
            raise cursor.last().error(f"the parameter {key} of {wanted} is not supported. {hint}")
        values[key[:-2]][_CORNERS.index(key[-2:])] = home.names.number(read_value(cursor, f"a value for {key}"))
    return {stem: chosen_delay(values[stem], corner) for stem in delays}


def open_levels(name: str, named_at: Place, context: Context) -> tuple[int, ...]:
    """The levels that outputs with this I/O model do not drive. Without its card, PSpice's names tell."""
    if (found := _model(name, "uio", named_at, context)) is None:
        return (1,) if _OPEN_COLLECTOR.fullmatch(name) else ()
    (cursor, home), levels = found, []
    while not cursor.at_end():
        key = cursor.key() or cursor.name("a parameter")
        if key not in ("drvl", "drvh"):
            cursor.skip_value()
        elif home.names.number(read_value(cursor, f"a value for {key}")) >= _OFF_OHMS:
            levels.append(int(key == "drvh"))
    return tuple(levels)
