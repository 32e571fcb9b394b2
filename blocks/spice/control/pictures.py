"""The `plot` command, which saves a picture if pictures are asked for."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from blocks.spice.control.variables import file_named, unquoted
from blocks.spice.control.vectors import Vector
from blocks.spice.control.workspace import Command, Workspace
from blocks.spice.inputs.cards import Card
from blocks.spice.inputs.rewritten import Rewritten
from blocks.spice.output.results import pass_starts
from mskernel import InputError
from mskernel.plotting import stacked_axes

MOST_PICTURES = 1000
_MOST_LABELS = 12
_LONGEST_TITLE = 60
_UNITS = {"time": "s", "frequency": "Hz", "voltage": "V", "current": "A", "decibel": "dB", "temp-sweep": "degC"}
_FLAGS = (
    "xlog|ylog|loglog|linear|nogrid|samep|smith|smithgrid|polar|linplot|combplot|pointplot|boxesplot|plainplot"
    "|retraceplot|noretraceplot|nointerp|digitop|kicad"
)
_KEYWORD = re.compile(
    rf"""\s(?:(xlimit|ylimit|xl|yl|xindices)\s+(\S+)\s+(\S+)|(title|[xy]label|[xy]delta|xcompress)\s+("[^"]*"|'[^']*'|\S+)"""
    rf"|({_FLAGS}))(?!\S)"
)
_VERSUS = re.compile(r"\svs\s")
#: These name a file first, which is passed over.
_TO_A_FILE = ("hardcopy", "gnuplot")


def _plot(space: Workspace, card: Card) -> None:
    console = space.console
    if console.pictures is None:
        return
    if console.picture_count == MOST_PICTURES:
        raise card.error(f"this is beyond the limit of {MOST_PICTURES} pictures")
    settings = {found[1] or found[4] or found[6]: found for found in _KEYWORD.finditer(card.text)}
    curves = _curves(space, Rewritten(card, _KEYWORD.sub(lambda found: " " * len(found[0]), card.text)))
    texts = {key: unquoted(card.written[slice(*found.span(5))]) for key, found in settings.items() if found[4]}
    if space.plots.current.type == "pz":
        raise card.error("poles and zeros are not drawn here. In Python, sim.pole_zero().plot() draws them")
    x, y = curves[0]
    is_log = x.kind == "frequency" and x.values.real.min() > 0 and "linear" not in settings
    log_x = is_log or bool(settings.keys() & {"xlog", "loglog"})
    log_y = bool(settings.keys() & {"ylog", "loglog"})
    for is_asked, vectors in zip((log_x, log_y), zip(*curves, strict=True), strict=True):
        if is_asked and not any((each.values.real > 0).any() for each in vectors):
            raise card.error("a logarithmic axis needs a value above 0")
    units = {_unit(space, each) for _, each in curves}
    figure, (axes,) = stacked_axes(
        (texts.get("xlabel", x.name), _unit(space, x)),
        [
            (
                texts.get("ylabel", y.name if len(curves) == 1 else ""),
                units.pop() if len(units) == 1 and texts.get("ylabel") not in units else "",
            )
        ],
        log_x=log_x,
        log_y=log_y,
    )
    try:
        _draw(axes, curves)
        title = texts.get("title", space.plots.current.heading)  # xschem's is a path, whose end says most
        axes.set_title("..." * (len(title) > _LONGEST_TITLE) + title[-_LONGEST_TITLE:], parse_math=False)
        for key, found in settings.items():
            if key in ("xlimit", "xl", "ylimit", "yl"):
                if len(set(ends := [space.value(card, *found.span(k)).number() for k in (2, 3)])) == 1:
                    raise card.error(f"the two ends of {key} must differ")
                getattr(axes, f"set_{key[0]}lim")(*ends)
        console.picture_count += 1
        console.pictures.mkdir(parents=True, exist_ok=True)
        figure.savefig(console.pictures / f"plot{console.picture_count}.png", dpi=120)
    except OSError as error:
        raise InputError(f"cannot write a picture in {console.pictures}: {error.strerror}") from None
    finally:
        from matplotlib import pyplot

        pyplot.close(figure)


def _unit(space: Workspace, vector: Vector) -> str:
    """A function keeps its argument's type even where the unit changes, so only an analysis's own vectors have one."""
    own = space.plots.find(vector.name)
    is_known = vector.kind in ("time", "frequency", "decibel") or (own and not own.is_made)
    return _UNITS.get(vector.kind, "") if is_known else ""


def _curves(space: Workspace, card: Card) -> list[tuple[Vector, Vector]]:
    """Each x and y. The first expression after `vs` is the x of all those before it."""
    first = file_named(card.text, len(card.head))[1] if card.head in _TO_A_FILE else len(card.head)
    breaks = list(_VERSUS.finditer(card.text, first))
    starts, ends = [first, *(each.end() for each in breaks)], [*(each.start() for each in breaks), None]
    waiting, *groups = (space.values(card, start, end) for start, end in zip(starts, ends, strict=True))
    curves = []
    for group in groups:
        if not group:
            raise card.error("vs needs a vector after it")
        curves += [(group[0], each) for each in waiting]
        waiting = group[1:]
    curves += [((each.plot or space.plots.current).scale or each, each) for each in waiting]
    if not curves:
        raise card.error("there is nothing to plot")
    return curves


def _draw(axes: Any, curves: list[tuple[Vector, Vector]]) -> None:
    lines = []
    for x, y in curves:
        across, up = x.values.real.ravel(), y.values.real.ravel()
        up = np.pad(up[: len(across)], (0, max(len(across) - len(up), 0)), mode="edge")
        starts = pass_starts(across, x.plot.type if x.plot else "")
        lines += axes.plot(
            np.insert(across, starts, np.nan), np.insert(up, starts, np.nan), "-" if len(up) > 1 else "o"
        )
    if 1 < len(lines) <= _MOST_LABELS:
        for text in axes.legend(lines, [y.name for _, y in curves], fontsize="small").get_texts():
            text.set_parse_math(False)


COMMANDS = dict.fromkeys(("plot", "asciiplot", "iplot", "pyplot", *_TO_A_FILE), Command(_plot, keeps_case=True))
