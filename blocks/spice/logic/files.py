"""The files of d_source and d_state. They are found as included ones are."""

from __future__ import annotations

import re
from collections.abc import Iterator

from blocks.devices.logic.tables import LoadedStateMachine, Source, State, StateMachine, Stimulus
from blocks.devices.logic.wires import LEVELS, Drive, Strength
from blocks.spice.context import Context
from blocks.spice.expressions.syntax import plain_number
from blocks.spice.inputs.cards import Card
from blocks.spice.inputs.paths import read_found
from blocks.spice.inputs.samples import MOST_ROWS
from mskernel import Level, X
from mskernel.files import Place

_DRIVES = {
    level + strength: Drive(LEVELS[k], Strength(n))
    for k, level in enumerate("01u")
    for n, strength in enumerate("srzu")
}
_PATTERNS: dict[str, Level] = {"0": 0, "1": 1, "x": X}
_WORD = re.compile(r"->|(?:(?!->)[^\s,()=])+")
_LAST_TIME = 9000.0
#: A word in lower case, and where it stands.
Word = tuple[str, Place]


def _rows(written: str, card: Card, context: Context) -> Iterator[list[Word]]:
    named_at = card.place(max(card.written.rfind(written), 0), len(written))
    context.names.draws.note_use()  # the file may be written anew before the next simulation
    file, count = read_found(context.search.find(written, named_at), named_at), 0
    for number, line in enumerate(file.lines, 1):
        if number > MOST_ROWS:
            raise Place(file, number).error(f"the file goes on beyond the limit of {MOST_ROWS:,} rows")
        found = _WORD.finditer(line.partition("*")[0])
        if words := [(each[0].lower(), Place(file, number, each.start() + 1, len(each[0]))) for each in found]:
            count += 1
            yield words
    if not count:
        raise named_at.error(f"{file.path.name} has no rows")


def _drives(words: list[Word]) -> list[Drive]:
    for text, place in words:
        if text not in _DRIVES:
            raise place.error(f"{text} is not a state. Write 0, 1 or U, and then the strength s, r, z or u.")
    return [_DRIVES[text] for text, _ in words]


def _state_number(word: Word) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", word[0]):
        raise word[1].error(f"{word[0]} is not the number of a state")
    return int(word[0])


def stimulus(model: Source, widths: dict[str, int], card: Card, context: Context) -> Stimulus:
    rows: list[tuple[float, list[Drive]]] = []
    for (text, place), *states in _rows(model.input_file, card, context):
        if (time := plain_number(text)) is None or not 0 <= time < _LAST_TIME:
            raise place.error(f"a row begins with a time from 0 to {_LAST_TIME:g} s. Begin a comment with *.")
        if rows and time <= rows[-1][0]:
            raise place.error(f"the times must rise, but {time:g} follows {rows[-1][0]:g}")
        if len(states) != widths["out"]:
            raise place.error(f"this row needs a state for each of the {widths['out']} outputs, but has {len(states)}")
        rows.append((time, _drives(states)))
    return Stimulus(rows=rows)


def state_machine(model: StateMachine, widths: dict[str, int], card: Card, context: Context) -> LoadedStateMachine:
    states: dict[int, State] = {}
    targets: list[Word] = []
    state, inputs, outputs = None, widths["in"], widths["out"]
    for words in _rows(model.state_file, card, context):
        if len(words) == outputs + inputs + 3:
            state = states.setdefault(_state_number(words[0]), State(_drives(words[1 : 1 + outputs]), []))
            words = words[1 + outputs :]
        if state is None or len(words) != inputs + 2 or words[-2][0] != "->":
            raise words[0][1].error(
                f"a row is a state, its {outputs} outputs, {inputs} inputs, -> and the next state. "
                "Further rows of a state may begin at the inputs."
            )
        for text, place in words[:-2]:
            if text not in _PATTERNS:
                raise place.error(f"an input is 0, 1 or x, not {text}")
        state.transitions.append(([_PATTERNS[text] for text, _ in words[:-2]], _state_number(words[-1])))
        targets.append(words[-1])
    for text, place in targets:
        if int(text) not in states:
            raise place.error(f"there is no state {text} in this file")
    return LoadedStateMachine(states=states, **vars(model))
