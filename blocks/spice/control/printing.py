"""The commands that print, in ngspice's layout."""

from __future__ import annotations

from itertools import zip_longest
from typing import Any

import numpy as np

from blocks.spice.assembly import ngspice_name
from blocks.spice.control.variables import words_of
from blocks.spice.control.vectors import Vector
from blocks.spice.control.workspace import Command, Workspace
from blocks.spice.inputs.cards import Card
from blocks.spice.output.results import WITHOUT_SCALE
from blocks.spice.parameters import element_named
from mskernel import InputError

_RULE = "-" * 80
_COLUMN = 16
_MOST_DIGITS = 17  # a double has no more


def digits(space: Workspace, usual: int) -> int:
    """How many to put after the decimal point."""
    asked = space.variables.number("numdgt", 0)
    return int(min(asked, _MOST_DIGITS)) if asked > 1 else usual


def _echo(_: Workspace, card: Card) -> str:
    words = words_of(card.written[len(card.head) :])
    return " ".join(words[1:]) if words[:1] == ["-n"] else " ".join(words) + "\n"


def _print(space: Workspace, card: Card) -> str:
    cursor, places = card.cursor(), digits(space, 6)
    layout = cursor.keyword("col", "line") if cursor.peek() in ("col", "line") else ""
    vectors = space.values(card, cursor.position if layout else len(card.head))
    if not vectors:
        raise card.error("there is nothing to print")
    if layout == "line" or (not layout and all(each.values.size == 1 for each in vectors)):
        return "".join(_line(each, places) for each in vectors)
    scale = vectors[0].plot.scale if vectors[0].plot and vectors[0].plot.type not in WITHOUT_SCALE else None
    if scale and scale.values.size == vectors[0].values.size and not space.variables.has("noprintscale"):
        vectors = [scale, *(each for each in vectors if each.values is not scale.values)]
    names = (each.name.ljust(_COLUMN * (1 + np.iscomplexobj(each.values)) - 1) for each in vectors)
    columns = ([_number(value, places, ",\t") for value in each.values.ravel().tolist()] for each in vectors)
    rows = ("\t".join((str(k), *row)) for k, row in enumerate(zip_longest(*columns, fillvalue="\t")))
    return "\n".join([_RULE, f"Index   {' '.join(names)}".rstrip(), _RULE, *rows, ""])


def _line(vector: Vector, places: int) -> str:
    numbers = "\t".join(_number(value, places, ",") for value in vector.values.ravel().tolist())
    return f"{vector.name} = {numbers}\n" if vector.values.size == 1 else f"{vector.name} = (  {numbers}\t)\n"


def _number(value: Any, places: int, between: str) -> str:
    if isinstance(value, complex):
        return f"{value.real:.{places}e}{between}{value.imag:.{places}e}"
    return f"{value:.{places}e}"


def _display(space: Workspace, _: Card) -> str:
    plot = space.plots.current
    lines = [
        f"    {each.name:20}: {each.kind}, {'complex' if np.iscomplexobj(each.values) else 'real'}, "
        f"{each.values.size} long{' [default scale]' * (each is plot.scale)}\n"
        for each in plot.group("all")
    ]
    return f"Title: {plot.heading}\nName: {plot.name} ({plot.title})\n\n{''.join(lines)}"


def _show(space: Workspace, card: Card) -> str:
    """The quantities of the devices that are named, or whose names begin with a letter that is."""
    if space.latest is None:
        raise card.error("there is nothing to show, as no analysis has run yet")
    before, _, after = card.text[len(card.head) :].partition(":")
    chosen, wanted = set(words_of(before)) - {"all"}, [each for each in words_of(after) if each != "all"]
    top = space.runner.circuit(as_it_is=False)
    named = {element_named(top, each) for each in chosen if len(each) > 1}
    lines = []
    for name, block in space.latest._devices.items():
        if "#" not in name and (not chosen or name in named or ngspice_name(name)[0] in chosen):
            try:
                quantities = wanted or list(space.latest._at_last_point(block))
                values = [space.evaluator.named(f"@{ngspice_name(name)}[{each}]") for each in quantities]
            except InputError:
                continue  # it has no quantities, or not those that are asked for
            lines.append(f"{'device':>11} {ngspice_name(name):>21}\n")
            lines += [f"{key:>11} {each.values.flat[-1]:21.6g}\n" for key, each in zip(quantities, values, strict=True)]
            lines.append("\n")
    return "".join(lines)


COMMANDS = {
    "echo": Command(_echo, prints=True, keeps_case=True),
    "print": Command(_print, prints=True),
    "display": Command(_display, prints=True),
    "show": Command(_show, prints=True),
}
