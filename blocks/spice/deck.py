"""A whole deck: its circuit, its analyses and its outputs."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from os import PathLike
from pathlib import Path

from blocks.spice.analyses import ANALYSES, Analysis, Transient
from blocks.spice.bench import Setup, top_context
from blocks.spice.cards import Card
from blocks.spice.measures import Measure
from blocks.spice.netlist import Netlist, command_of
from blocks.spice.options import Conditions, read_options
from blocks.spice.outputs import Listing
from blocks.spice.results import Columns, Plot, Results
from mskernel import InputError, SimulationWarning
from mskernel.files import Place, SourceFile

MOST_ANALYSES = 500
MOST_POINTS_IN_ALL = 10_000_000


class Deck:
    """A SPICE deck in ngspice's dialect, read from a file."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self._netlist = netlist = Netlist(SourceFile.read(path), has_title=True)
        self.title = netlist.title
        #: Those of the last run. If that was cut short, they are of the analyses that had finished.
        self.results = Results()
        self._conditions = read_options(netlist.commands, top_context(netlist, Conditions()).names)
        self._names = top_context(netlist, self._conditions).names
        self._analyses: list[Analysis] = []
        self._measures: list[tuple[Measure, Analysis | None]] = []
        self._listings: list[Listing] = []
        for card in netlist.commands:
            self._take(card)
        self._analyses = _in_ngspice_order(self._analyses)
        if not self._analyses:
            raise Place(netlist.file, 1).error("the deck has no analysis. Add .op, .dc, .ac, .tran or .noise.")

    def run(self, vcd: str | Path | None = None) -> Results:
        """Run every analysis, in ngspice's order. `vcd` takes the waves of the last transient."""
        if vcd is not None and not self._last("tran"):
            raise InputError(f"{self._netlist.file.path} has no .tran, so there are no waves for a VCD. Use --raw.")
        results, plots = Results(), {}
        self.results = results
        with _each_warning_once():
            for analysis in self._analyses:
                made = self._run(analysis, vcd if analysis is self._last("tran") else None)
                results.plots += made
                results.tables += self._tables(analysis, made)
                plots[analysis] = made[0]
        self._check_saved(results.plots)
        for measure, owner in sorted(self._measures, key=lambda pair: pair[0].is_derived and pair[1] is None):
            if chosen := owner or self._last(measure.analysis):
                with _only_warning() if owner else nullcontext(), measure.card.blame():
                    results.measures[measure.name] = measure.make(plots[chosen], results.measures)
            else:
                measure.card.warn(f"the deck has no .{measure.analysis}, so {measure.name} is not measured")
        return results

    def _take(self, card: Card) -> None:
        command, in_control = command_of(card), not card.head.startswith(".")
        if command in ANALYSES:
            self._analyses = [each for each in self._analyses if not each.card.says_the_same_as(card)]
            self._analyses.append(ANALYSES[command](card, self._names))
            if len(self._analyses) > MOST_ANALYSES or sum(each.points for each in self._analyses) > MOST_POINTS_IN_ALL:
                raise card.error(
                    f"this is beyond the limit of {MOST_ANALYSES} analyses, with {MOST_POINTS_IN_ALL:,} points in all"
                )
        elif command in (".save", ".print"):
            with _only_warning():
                self._listings.append(Listing(card, self._names))
        elif command == ".meas":
            with _only_warning() if in_control else nullcontext():  # there it may use the vectors of skipped commands
                measure = Measure(card, self._names)
                self._measures.append((measure, self._last(measure.analysis) if in_control else None))

    def _last(self, name: str) -> Analysis | None:
        return next((each for each in reversed(self._analyses) if name in (each.name, "")), None)

    def _run(self, analysis: Analysis, vcd: str | Path | None) -> list[Plot]:
        asking: list[Listing | Measure] = [*self._listings, *(measure for measure, _ in self._measures)]
        asking = [each for each in asking if each.analysis in (analysis.name, "")]
        listings = [each for each in asking if isinstance(each, Listing)]
        saves_all = any(each.takes_all for each in listings) or all(each.card.head != ".save" for each in listings)
        wanted = [name for each in asking for name in each.vectors]
        needed = [
            leaf for each in asking if isinstance(each, Measure) and each.card.head[0] == "." for leaf in each.probes
        ]
        return analysis.run(Setup(self._netlist, self._conditions, wanted, needed, saves_all, vcd, analysis.points))

    def _tables(self, analysis: Analysis, plots: list[Plot]) -> Iterator[Columns]:
        prints = [
            each for each in self._listings if each.card.head == ".print" and each.analysis in (analysis.name, "")
        ]
        for listing in prints:
            with _only_warning():
                yield listing.table(plots[0], analysis.step if isinstance(analysis, Transient) else None)
        if analysis.name == "op" and not prints:
            yield Columns(plots[0].vectors)
        for plot in plots[1:]:
            yield Columns({name: values for name, values in plot.vectors.items() if name.endswith("_total)")})

    def _check_saved(self, plots: list[Plot]) -> None:
        present = {name for plot in plots for name in plot.vectors}
        for listing in self._listings:
            if listing.analysis and not self._last(listing.analysis):
                listing.card.warn(f"the deck has no .{listing.analysis}, so this card is skipped")
            elif listing.card.head == ".save" and (
                missing := [name for name in listing.vectors if name not in present]
            ):
                listing.card.warn(f"no analysis gives {', '.join(missing)}, so that is not saved")


def _in_ngspice_order(analyses: list[Analysis]) -> list[Analysis]:
    """Cards by kind, the last of a kind first, and then the commands of .control blocks as they are written."""
    cards = [each for kind in ANALYSES for each in reversed(analyses) if each.card.head == kind]
    return cards + [each for each in analyses if each not in cards]


@contextmanager
def _only_warning() -> Iterator[None]:
    """For what merely shows results: a fault there is no reason to withhold them."""
    try:
        yield
    except InputError as error:
        message, _, line = str(error).partition("\n")
        warnings.warn(f"{message.rstrip('.')}. The card is skipped.\n{line}", SimulationWarning, stacklevel=5)


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Each analysis reads the element cards again, and would repeat what there is to say about them."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SimulationWarning)
            yield
    finally:
        for each in {str(each.message): each for each in caught}.values():
            warnings.warn(each.message, stacklevel=4)
