"""Which analyses a deck runs, in what order and with what options, and what is measured on each."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

from blocks.spice.analyses import ANALYSES, Analysis
from blocks.spice.expressions.names import Names
from blocks.spice.inputs.cards import Card
from blocks.spice.inputs.outline import command_of
from blocks.spice.options import Conditions, change_options
from blocks.spice.output.measures import Measure

MOST_ANALYSES = 500
MOST_POINTS_IN_ALL = 10_000_000
Item = TypeVar("Item")


class Job(NamedTuple):
    """An analysis, with the options and the `save` commands in force when its turn comes."""

    analysis: Analysis
    conditions: Conditions
    saves: tuple[Card, ...]


class Plan:
    """A .control block's `run` runs the analysis cards. Without one they come first, with the block's last options."""

    def __init__(self, commands: list[Card], conditions: Conditions, names: Names) -> None:
        self._names = names
        #: One analysis for all the cards and commands that say the same.
        self._analyses: list[Analysis] = []
        self._count = self._points = 0
        self._saves: tuple[Card, ...] = ()
        cards = [card for card in commands if not card.is_in_control]
        self._on_cards = self._analyses_of(cards)
        #: The jobs of each `run` or analysis command, and the `meas` commands between them.
        self._script: list[list[Job] | Measure] = []
        self._follow([card for card in commands if card.is_in_control], conditions)
        in_order = [job for step in self._script if isinstance(step, list) for job in step]
        #: In the order to run them. One that is asked for again runs once, in its last place.
        self.jobs = _last_of_each(in_order)
        #: In the order to make them, each with its job, or None if the deck has no such analysis.
        self.measures = self._pair([Measure(card, names) for card in cards if command_of(card) == ".meas"])

    def last(self, name: str) -> Job | None:
        return _last(self.jobs, name)

    def _analyses_of(self, cards: list[Card]) -> list[Analysis]:
        """In ngspice's order: by kind, and the last of a kind first."""
        written = [self._analysis(card) for card in cards if card.head in ANALYSES]
        return list(dict.fromkeys(each for kind in ANALYSES for each in written[::-1] if f".{each.name}" == kind))

    def _analysis(self, card: Card) -> Analysis:
        if found := next((each for each in self._analyses if each.card.says_the_same_as(card)), None):
            return found
        self._analyses.append(ANALYSES[command_of(card)](card, self._names))
        _check_size(card, len(self._analyses), sum(each.points for each in self._analyses))
        return self._analyses[-1]

    def _follow(self, commands: list[Card], at_first: Conditions) -> None:
        conditions = at_first
        for card in commands:
            match command_of(card):
                case ".options" | ".set":
                    conditions = change_options(conditions, card, self._names)
                case ".reset":
                    conditions = at_first
                case ".save":
                    self._saves += (card,)
                case ".meas":
                    self._script.append(Measure(card, self._names))
                case ".run":
                    self._script.append(self._batch(self._on_cards, conditions, card))
                case _:
                    self._script.append(self._batch([self._analysis(card)], conditions, card))
        if self._on_cards and all(card.head != "run" for card in commands):
            self._script.insert(0, self._batch(self._on_cards, conditions, self._on_cards[0].card))

    def _batch(self, analyses: list[Analysis], conditions: Conditions, card: Card) -> list[Job]:
        self._count += len(analyses)
        self._points += sum(each.points for each in analyses)
        _check_size(card, self._count, self._points)
        return [Job(analysis, conditions, self._saves) for analysis in analyses]

    def _pair(self, on_cards: list[Measure]) -> list[tuple[Measure, Job | None]]:
        """A card is measured after each batch that has its analysis, and a command on the last such analysis so far."""
        on_cards = sorted(on_cards, key=lambda measure: measure.is_derived)
        final = {measure: self.last(measure.analysis) for measure in on_cards}
        pairs: list[tuple[Measure, Job | None]] = []
        so_far: list[Job] = []
        for step in self._script:
            if isinstance(step, Measure):
                pairs.append((step, _last(so_far, step.analysis) or self.last(step.analysis)))
                continue
            so_far += step
            for measure in on_cards:
                if (job := _last(step, measure.analysis)) and (measure.analysis or job == final[measure]):
                    pairs.append((measure, job))
        # A param is made last of all, as it may use the measures of any analysis.
        pairs += [(measure, job) for measure, job in final.items() if measure.is_derived or not job]
        return _last_of_each(pairs)


def _last_of_each(items: list[Item]) -> list[Item]:
    return list(dict.fromkeys(reversed(items)))[::-1]


def _last(jobs: list[Job], name: str) -> Job | None:
    """The last of an analysis, or of any if there is no name."""
    return next((job for job in reversed(jobs) if name in (job.analysis.name, "")), None)


def _check_size(card: Card, analyses: int, points: int) -> None:
    if analyses > MOST_ANALYSES or points > MOST_POINTS_IN_ALL:
        raise card.error(
            f"this is beyond the limit of {MOST_ANALYSES} analyses, with {MOST_POINTS_IN_ALL:,} points in all"
        )
