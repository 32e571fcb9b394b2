"""A whole deck: its circuit, its analyses and its outputs."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from os import PathLike
from pathlib import Path

from blocks.loading import Folders
from blocks.spice.analyses import Analysis, Transient
from blocks.spice.bench import Setup
from blocks.spice.elaboration import Elaborator, top_context
from blocks.spice.inputs.defines import Defines
from blocks.spice.netlist import Netlist, Request
from blocks.spice.output.outputs import Listing, warn_instead
from blocks.spice.output.results import WITHOUT_SCALE, Columns, Plot, Results
from blocks.spice.plan import Job, Plan
from mskernel import InputError, SimulationWarning
from mskernel.files import Place, SourceFile


class Deck:
    """A SPICE deck in ngspice's dialect, read from a file.

    Args:
        include: Folders to look in for a file that is not beside the one that names it.
        defines: Values for top-level parameters. They are also variables in paths, and macros in Verilog-A.
        seed: Fixes the random values, in place of the deck's `.option seed`.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        *,
        include: Folders = (),
        defines: Defines | None = None,
        seed: int | None = None,
    ) -> None:
        if not isinstance(seed, Integral | None):
            raise InputError(f"seed must be an integer, not {seed!r}")
        self._netlist = netlist = Netlist(SourceFile.read(path), Request.of(include, defines), has_title=True)
        netlist.warn_of_unused_defines(netlist.request.defines)
        self.title = netlist.title
        #: Those of the last run. If that was cut short, they are of the analyses that had finished.
        self.results = Results()
        self._conditions = netlist.conditions(None if seed is None else int(seed))
        names = top_context(netlist, self._conditions).names
        self._plan = Plan(netlist.commands, self._conditions, names)
        self._listings: list[Listing] = []
        for card in netlist.commands:
            if card.head in (".save", "save", ".print"):
                with _only_warning():
                    self._listings.append(Listing(card, names))
        if not self._plan.jobs:
            raise Place(netlist.file, 1).error("the deck has no analysis. Add .op, .dc, .ac, .tran or .noise.")

    def run(self, vcd: str | Path | None = None) -> Results:
        """Run every analysis, in ngspice's order. `vcd` takes the waves of the last transient."""
        if vcd is not None and not self._plan.last("tran"):
            raise InputError(f"{self._netlist.file.path} has no .tran, so there are no waves for a VCD. Use --raw.")
        results, plots, elaborator = Results(), {}, Elaborator()
        self.results = results
        with _each_warning_once():
            for job in self._plan.jobs:
                made = self._run(job, elaborator, vcd if job == self._plan.last("tran") else None)
                results.plots += made
                results.tables += self._tables(job.analysis, made)
                plots[job] = made[0]
        self._check_saved(results.plots)
        results.measures = self._measure(plots)
        return results

    def _run(self, job: Job, elaborator: Elaborator, vcd: str | Path | None) -> list[Plot]:
        analysis = job.analysis
        listings = [each for each in self._listings if each.analysis in (analysis.name, "")]
        listings = [each for each in listings if not each.card.is_in_control or each.card in job.saves]
        saves_all = any(each.takes_all for each in listings) or not any(each.is_save for each in listings)
        wanted = [name for each in listings for name in each.vectors]
        wanted += [name for measure, owner in self._plan.measures if owner == job for name in measure.vectors]
        plots = analysis.run(Setup(self._netlist, job.conditions, wanted, saves_all, vcd, analysis.points, elaborator))
        plots[0]._key_as_currents(wanted)
        return plots

    def _measure(self, plots: dict[Job, Plot]) -> dict[str, float]:
        """The last measure of a name has that name, as in ngspice, and those before it are name(1), name(2)..."""
        pairs = [(measure, job) for measure, job in self._plan.measures if measure.name]
        total, seen = Counter(measure.name for measure, _ in pairs), Counter[str]()
        latest: dict[str, float] = {}
        labelled: dict[str, float] = {}
        for measure, job in pairs:
            name = measure.name
            if not job and not measure.is_unreadable:
                measure.card.warn(f"the deck has no .{measure.analysis}, so {name} is not measured")
            latest[name] = measure.make(plots[job], job.conditions.temp, latest) if job else math.nan
            seen[name] += 1
            labelled[name if seen[name] == total[name] else f"{name}({seen[name]})"] = latest[name]
            if seen[name] == total[name] > 1:
                measure.card.warn(
                    f"{name} is measured {total[name]} times. In --json and in Python, {name} is the last of them "
                    f"and {name}(1) the first."
                )
        return labelled

    def _tables(self, analysis: Analysis, plots: list[Plot]) -> Iterator[Columns]:
        prints = [
            each for each in self._listings if each.card.head == ".print" and each.analysis in (analysis.name, "")
        ]
        for listing in prints:
            with _only_warning():
                yield listing.table(plots[0], analysis.step if isinstance(analysis, Transient) else None)
        if analysis.name in WITHOUT_SCALE and not prints:
            yield Columns(plots[0].vectors)
        for plot in plots[1:]:
            yield Columns({name: values for name, values in plot.vectors.items() if name.endswith("_total)")})

    def _check_saved(self, plots: list[Plot]) -> None:
        present = {name for plot in plots for name in (*plot.vectors, *plot._keys)}
        reasons = {name: reason for plot in plots for name, reason in plot._reasons.items()}
        for listing in self._listings:
            if listing.analysis and not self._plan.last(listing.analysis):
                listing.card.warn(f"the deck has no .{listing.analysis}, so this card is skipped")
            elif listing.is_save and (missing := [name for name in listing.vectors if name not in present]):
                why = next((f": {reasons[name]}" for name in missing if name in reasons), "")
                listing.card.warn(f"no analysis gives {', '.join(missing)}, so that is not saved{why}")


@contextmanager
def _only_warning() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        warn_instead(error, "The card is skipped.")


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
