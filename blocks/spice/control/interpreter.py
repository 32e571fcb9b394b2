"""Running a script's commands one after another."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import count

import numpy as np

from blocks.spelling import did_you_mean
from blocks.spice.control import analysing, assigning, pictures, printing, settings, spectra, writing
from blocks.spice.control.program import ENDS, Program
from blocks.spice.control.variables import PATH, file_named, words_of
from blocks.spice.control.vectors import LimitError
from blocks.spice.control.workspace import Command, Workspace
from blocks.spice.inputs.cards import Card
from blocks.spice.inputs.rewritten import Rewritten
from blocks.spice.output.outputs import warn_instead
from mskernel import InputError

MOST_COMMANDS = 1_000_000

#: These are about ngspice itself: its windows, its statistics, its search for an operating point.
_IDLE = (
    "rusage version sysinfo listing inventory status where history help devhelp cdump dump mdump mrdump getcwd rehash "
    "remzerovec deftype codemodel optran esave edisplay alias unalias remcirc label osdi pre_osdi"
)
#: No later result depends on these.
_SKIPPED = "showmod diff eprint eprvcd wrs2p snsave sndparam sndprint trace"
_LACKING = (
    "source load setcirc circbyline stop resume step delete snload sp pss disto sens spec psd cutout transpose cross "
    "fopen fread fclose strstr strslice shift aspice rspice use"
)


def _shell(_: Workspace, card: Card) -> None:
    raise card.error(f"{card.head} is never run, since a deck may come from anywhere")


def _not_supported(_: Workspace, card: Card) -> None:
    raise card.error(f"{card.head} is not supported, and no result depends on it")


def _quit(space: Workspace, card: Card) -> None:
    space.has_quit = True
    if card.cursor().peek() not in ("", "noask"):
        space.runner.status = int(space.value(card, len(card.head)).number())


COMMANDS: dict[str, Command] = {
    **dict.fromkeys(_IDLE.split(), Command(lambda space, card: None)),
    **dict.fromkeys(_SKIPPED.split(), Command(_not_supported)),
    **dict.fromkeys(("shell", "system"), Command(_shell)),
    **dict.fromkeys(("quit", "exit"), Command(_quit)),
    **analysing.COMMANDS,
    **assigning.COMMANDS,
    **pictures.COMMANDS,
    **printing.COMMANDS,
    **settings.COMMANDS,
    **spectra.COMMANDS,
    **writing.COMMANDS,
}
_UNREAD = frozenset((*_IDLE.split(), *_SKIPPED.split(), "shell", "system"))
#: As in ngspice, a variable that is missing from one of these is left out. Any other command fails.
_OF_WORDS = ("echo", "set", "setcs", "foreach")
_REDIRECTION = re.compile(rf"""((?:"[^"]*+"|'[^']*+'|\([^()]*+\)|[^>])*+)(>>?)&?\s*({PATH})(.*)""")
_ASSIGNMENT = re.compile(r"[\w.#]+(?:\[[^\]]*\])*\s*=")


class Interpreter:
    def __init__(self, program: Program, space: Workspace, place_for_cards: int | None) -> None:
        self._program, self._space, self._place_for_cards = program, space, place_for_cards
        #: What is left of each `repeat` and `foreach` that has begun.
        self._passes: dict[int, Iterator[object]] = {}
        self._warned: set[Card] = set()

    def run(self) -> None:
        cards, space, position = self._program.cards, self._space, 0
        for done in count():
            if position == len(cards) or space.has_quit:
                break
            if done == MOST_COMMANDS:
                raise cards[position].error(
                    f"the script has not ended after the limit of {MOST_COMMANDS:,} commands. Is this loop endless?"
                )
            if position == self._place_for_cards:
                self._place_for_cards = None
                space.take(space.runner.run_remaining_cards())
            position = self._step(position)
        space.take(space.runner.run_remaining_cards())
        analysing.make_early_measures(space)

    def _step(self, position: int) -> int:
        """Run one command, and give the position of the next."""
        program, card = self._program, self._program.cards[position]
        match card.head:
            case "if" | "while":
                return position + 1 if self._holds(card) else program.closers[position] + 1
            case "else":
                return program.closers[position] + 1
            case "dowhile":
                return position + 1
            case "repeat" | "foreach":
                self._passes[position] = self._begin(card)
                return self._next_pass(position)
            case "break":
                return program.closers[program.targets[position]] + 1
            case "continue":
                return program.closers[program.targets[position]]
            case "goto":
                return program.targets[position]
            case head if head in ENDS:
                return self._next_pass(program.loops[position]) if position in program.loops else position + 1
        self._space.runner.is_in_loop = card not in program.outermost
        self._execute(card)
        return position + 1

    def _next_pass(self, loop: int) -> int:
        card = self._program.cards[loop]
        if card.head in ("while", "dowhile"):
            goes_on = self._holds(card)
        else:
            goes_on = next(self._passes.get(loop, iter(())), None) is not None
        return loop + 1 if goes_on else self._program.closers[loop] + 1

    def _holds(self, card: Card) -> bool:
        try:
            command = self._expanded(card, card.written)
            values = self._space.value(command, len(card.head)).values
            if np.isnan(values).any():
                raise card.error("this condition has no value")
            return bool(values.any())
        except InputError as error:
            self._warn(card, error, "As in ngspice, the condition counts as false.")
            return False

    def _begin(self, card: Card) -> Iterator[object]:
        """Something for each pass of a loop."""
        with card.blame():
            command, start = self._expanded(card, card.written), len(card.head)
            if card.head == "repeat":
                is_endless = not command.text[start:].strip()
                yield from count() if is_endless else range(int(self._space.value(command, start).number()))
                return
            if not (words := words_of(command.written[start:])):
                raise card.error("foreach needs a variable and its values")
        for word in words[1:]:
            self._space.variables.set(words[0], [word])
            yield word

    def _execute(self, card: Card) -> None:
        if card.head not in COMMANDS and _ASSIGNMENT.match(card.text):
            card = _rewritten(card, f"let {card.written}")
        if not (command := COMMANDS.get(card.head)):
            self._refuse(card)
            return
        try:
            with card.blame(), np.errstate(all="ignore"):  # what is not finite has had its warning
                if card.head in _UNREAD or (card.head in pictures.COMMANDS and not self._space.console.pictures):
                    command.run(self._space, card)
                else:
                    self._call(command, card)
        except InputError as error:
            if command.changes_results:
                raise
            assigning.forget(self._space, card)
            self._warn(card, error, "The command is skipped.")

    def _call(self, command: Command, card: Card) -> None:
        console = self._space.console
        if command.prints and ">" in card.text and (found := _REDIRECTION.fullmatch(card.written)):
            text = command.run(self._space, self._expanded(card, found[1] + found[4], command.keeps_case))
            target = self._expanded(card, f"{card.head} {found[3]}", keeps_case=True, is_path=True)
            console.files.write(file_named(target.written, len(card.head))[0], text or "", appends=found[2] == ">>")
        elif text := command.run(self._space, self._expanded(card, card.written, command.keeps_case)):
            console.print(text)
            console.has_printed |= card.head not in ("meas", "measure")

    def _refuse(self, card: Card) -> None:
        """Only a command after which nothing is worked out can be passed over."""
        cards = self._program.cards
        later = cards[cards.index(card) + 1 :]
        is_last = card in self._program.outermost and all(each.head in (*_UNREAD, "quit") for each in later)
        hint = "" if card.head in _LACKING.split() else did_you_mean(card.head, COMMANDS)
        if is_last and self._space.runner.jobs and card.head not in _LACKING.split():
            card.warn(f"the command {card.head} is not supported, so it is skipped. {hint}".rstrip())
            return
        raise card.error(
            f"the command {card.head} is not supported, and later results could depend on it. {hint or 'Remove it.'}"
        )

    def _expanded(self, card: Card, text: str, keeps_case: bool = False, is_path: bool = False) -> Card:
        """The command with its variables put in."""

        def failed(error: InputError) -> None:
            located = card.place(max(card.text.find("$"), 0)).error(str(error).partition("\n")[0])
            if is_path or card.head not in _OF_WORDS:
                raise located
            self._warn(card, located, "Nothing is put in its place.")

        text = text if keeps_case else text.lower()
        if "$" in text or "\\" in text:
            has_words = is_path or card.head in (*_OF_WORDS, "strcmp", "cd")
            end = len(text) if has_words else file_named(text, len(card.head))[1] * (card.head in writing.COMMANDS)
            text = self._space.variables.substitute(text, end, self._space.evaluator.named, failed)
        return (
            card
            if text == card.written or (text == card.text and card.head not in _OF_WORDS)
            else _rewritten(card, text)
        )

    def _warn(self, card: Card, error: InputError, consequence: str) -> None:
        """Once for each command, since it may be in a loop."""
        if isinstance(error, LimitError) or isinstance(error.__context__, LimitError):
            raise error
        if card not in self._warned:
            self._warned.add(card)
            warn_instead(error, consequence)


def _rewritten(card: Card, text: str) -> Card:
    return _kept(card, text) if len(text) < 1000 else Rewritten(card, text)


#: What has been parsed is kept with a card, so a loop's commands are parsed once.
_kept = lru_cache(maxsize=1024)(Rewritten)
