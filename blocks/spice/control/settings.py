"""The commands that set variables and options."""

from __future__ import annotations

import re
from dataclasses import replace

from blocks.spice.control.variables import PATH, shown, unquoted, words_of
from blocks.spice.control.workspace import Command, Workspace
from blocks.spice.expressions.syntax import read_number
from blocks.spice.inputs.cards import Card, Cursor
from blocks.spice.inputs.rewritten import Rewritten
from blocks.spice.options import SCRIPT_VARIABLE, change_options, read_seed

_OPTIONS = (
    "temp|tnom|gmin|epsmin|reltol|trtol|method|def[lw]|defa[ds]|[rc]shunt|rseries|gshunt|ramptime|nfreqs|fourgridsize"
)
#: The variables that ngspice takes as options, of those that change a result.
SETS_OPTION = re.compile(rf"\s(?:{_OPTIONS})\s*=")
_OF_LOGIC = re.compile(r"auto_bridge_\w+|digital_delay_type|ps_use_mntymx")
_SETTING = re.compile(rf"""([^\s=]+)(?:\s*=\s*(?:\(((?:"[^"]*"|[^)])*)\)(?!\S)|(?!\w+=)({PATH}))?)?""")


def _set(space: Workspace, card: Card) -> None:
    for found in _SETTING.finditer(card.written, len(card.head)):
        name, listed, word = found[1].lower(), found[2], found[3]
        if re.fullmatch(_OPTIONS, name):
            _change_options(space, Rewritten(card, f"option {name}={unquoted(word or '')}"))
        elif _OF_LOGIC.fullmatch(name):
            raise card.place(found.start(), len(name)).error(
                f"{name} would change the logic, and is not supported. Use adc_bridge and dac_bridge cards, "
                "inertial_delay on a model, or mntymxdly on a part."
            )
        elif name == "rndseed":
            _set_seed(space, Cursor(card, found.start(3) if word else found.end()))
        elif name == "curplot":
            choose_plot(space, unquoted(word or ""))
        elif name in ("curplottitle", "curplotname"):
            setattr(space.plots.current, "heading" if name == "curplottitle" else "title", unquoted(word or ""))
        elif listed is not None:
            space.variables.set(name, words_of(listed))
        else:
            space.variables.set(name, [_word(card, found)] if word else [] if "=" in found[0] else ["TRUE"])


def _word(card: Card, found: re.Match[str]) -> str:
    """As in ngspice, 1k becomes 1000. A number that would lose digits that way stays as it is."""
    cursor = Cursor(card, found.start(3) + (found[3][0] == "-"))
    if re.fullmatch(r"-?[0-9.]+(e[-+]?[0-9]{1,2}|meg|[tgkmunpf])?", found[3]):
        number = read_number(cursor)
        if number is not None and cursor.position == found.end() and float(shown(number)) == number:
            return shown(-number if found[3][0] == "-" else number)
    return unquoted(found[3])


def _unset(space: Workspace, card: Card) -> None:
    runner = space.runner
    for name in card.text.split()[1:]:
        space.variables.unset(name)
        if re.fullmatch(_OPTIONS, name) and hasattr(runner.conditions, name):
            runner.conditions = replace(runner.conditions, **{name: getattr(runner.plan.conditions, name)})


def _option(space: Workspace, card: Card) -> None:
    set_from_options(space, card)
    _change_options(space, card)


def set_from_options(space: Workspace, card: Card) -> None:
    if variables := SCRIPT_VARIABLE.findall(card.text):
        _set(space, Rewritten(card, f"set {' '.join(variables)}"))


def _change_options(space: Workspace, card: Card) -> None:
    before = space.runner.conditions
    space.runner.conditions = change_options(before, card, space.names())
    if space.runner.conditions != before:
        space.unused_change = card


def _set_seed(space: Workspace, cursor: Cursor) -> None:
    seed = space.runner.conditions.seed if cursor.at_end() else read_seed(cursor, space.names())
    space.runner.set_seed(seed)
    space.reseed(seed)


def choose_plot(space: Workspace, name: str) -> None:
    plots = space.plots
    if name == "new":
        plots.new("unknown", "unknown").heading = "Anonymous"
    elif name in ("previous", "next"):
        in_order = list(plots)
        position = in_order.index(plots.current) + (1 if name == "next" else -1)
        plots.current = in_order[min(max(position, 0), len(in_order) - 1)]
    else:
        plots.current = plots.required(name)


def _setplot(space: Workspace, card: Card) -> str | None:
    if name := card.cursor().peek():
        choose_plot(space, name)
        return None
    lines = [
        f"{'Current ' if each is space.plots.current else chr(9)}{each.name}\t{each.heading} ({each.title})\n"
        for each in space.plots
    ]
    return "List of plots available:\n\n" + "".join(reversed(lines))


def _destroy(space: Workspace, card: Card) -> None:
    plots, names = space.plots, card.text.split()[1:]
    for plot in list(plots) if "all" in names else [*map(plots.required, names)] or [plots.current]:
        if plot is not plots.constants and plots.named(plot.name):
            plots.destroy(plot)
            if plot.source:
                space.runner.destroy(plot.source)


def _strcmp(space: Workspace, card: Card) -> None:
    if len(words := words_of(card.written)) != 4:
        raise card.error("strcmp needs a variable for its result, and two words")
    space.variables.set(words[1], [str((words[2] > words[3]) - (words[2] < words[3]))])


def _cd(space: Workspace, card: Card) -> None:
    files = space.console.files
    files.folder = files.located(" ".join(words_of(card.written)[1:]) or "~")


COMMANDS = {
    **dict.fromkeys(("set", "pre_set"), Command(_set, changes_results=True)),
    "setcs": Command(_set, changes_results=True, keeps_case=True),
    "unset": Command(_unset),
    **dict.fromkeys(("option", "options"), Command(_option, changes_results=True)),
    "setseed": Command(lambda space, card: _set_seed(space, card.cursor()), changes_results=True),
    "setplot": Command(_setplot, prints=True),
    "destroy": Command(_destroy),
    "strcmp": Command(_strcmp),
    "cd": Command(_cd, keeps_case=True),
}
