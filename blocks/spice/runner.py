"""One run of a deck: the circuit as a script has left it, and the results so far."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from blocks.spice.alterations import VALUE, WAVEFORMS, Alteration, field_name, having
from blocks.spice.analyses import Analysis, Transient
from blocks.spice.bench import Setup
from blocks.spice.context import Context
from blocks.spice.elaboration import Elaborator
from blocks.spice.expressions.syntax import Tree
from blocks.spice.inputs.cards import Card
from blocks.spice.netlist import Netlist
from blocks.spice.options import has_fixed_seed
from blocks.spice.output.measures import Measure
from blocks.spice.output.outputs import Listing, only_warning
from blocks.spice.output.results import WITHOUT_SCALE, Columns, Measured, Plot, Results, Vector
from blocks.spice.parameters import element_named, model_named, value_of
from blocks.spice.plan import Plan
from blocks.spice.steps import Step
from mskernel import InputError

#: In the plots that have not been destroyed.
MOST_VALUES = 1_000_000_000
_SMALL_SIGNAL = ("ac", "noise", "pz", "tf")


class Seeds(NamedTuple):
    #: From the command line or from Python.
    given: int | None
    #: That of the circuit as it is first loaded.
    first: int


@dataclass(eq=False)
class Job:
    """An analysis that has been run."""

    analysis: Analysis
    #: All else that its result depends on.
    inputs: object
    plots: list[Plot]
    tables: list[Columns]
    is_in_loop: bool
    is_destroyed: bool = False


def load(netlist: Netlist, step: Step, seed: int | None, parameters: dict[tuple[str, str], Tree]) -> Plan:
    netlist = netlist.with_parameters({**step.parameters, **parameters})
    conditions = replace(netlist.conditions(seed), altered=step.alterations)
    return Plan(netlist, conditions if step.temp is None else replace(conditions, temp=step.temp))


class Runner:
    def __init__(self, plan: Plan, step: Step, seeds: Seeds, vcd: str | Path | None) -> None:
        self.plan, self.conditions = plan, plan.conditions
        #: What `alterparam` has given, by subcircuit and name. It counts from the next `reset`.
        self.parameters: dict[tuple[str, str], Tree] = {}
        #: The `save` commands so far.
        self.saves: list[Listing] = []
        #: The vectors that a script's measures name, by analysis.
        self.needed: dict[str, list[str]] = {}
        self.jobs: list[Job] = []
        self.measured: list[Measured] = []
        #: What a script has made.
        self.vectors: dict[str, Vector] = {}
        self.status = 0
        self.has_run_cards = self.is_in_loop = False
        self._step, self._given_seed, self._vcd = step, seeds.given, vcd
        self._seed, self._resets, self._is_seed_fixed = seeds.first, 0, has_fixed_seed(plan.netlist.commands)
        self._elaborator, self._values, self._transients = Elaborator(), 0, 0
        #: The last value of each measure.
        self.latest: dict[str, float] = {}
        self._last: dict[str, Job] = {}
        self._listings_used: dict[Card, Listing] = {}
        self._saved: set[str] = set()
        self._reasons: dict[str, str] = {}
        #: Measures of `param` wait, since they may use those of any analysis.
        self._waiting: dict[Card, tuple[Measure, Plot, float]] = {}
        self._cards_measured: set[Card] = set()
        self._check_step()

    def circuit(self, as_it_is: bool = True) -> Context:
        """The elaborated circuit. Unless it must be `as_it_is`, one from before the last changes will do."""
        if not as_it_is and (last := self._elaborator.last(self.plan.netlist)):
            return last
        return self._elaborator.top(self.plan.netlist, replace(self.conditions, analysis="op"))

    def alter(self, alteration: Alteration) -> None:
        self.conditions = replace(self.conditions, altered=having(self.conditions.altered, alteration))

    def set_seed(self, seed: int) -> None:
        self._seed, self._resets, self._is_seed_fixed = seed, 0, False

    def reset(self) -> None:
        """Load the circuit again, with the parameters of `alterparam` and with new random values."""
        self._resets += 1
        drawn = int.from_bytes(hashlib.sha256(f"{self._seed} {self._resets}".encode()).digest()[:6])
        self.plan = load(
            self.plan.netlist, self._step, self._given_seed if self._is_seed_fixed else drawn, self.parameters
        )
        self.conditions, self.saves = self.plan.conditions, []

    def run(self, analyses: list[Analysis]) -> Iterator[Job]:
        """Run each, and then make the .meas cards that are about them."""
        new = []
        for analysis in analyses:
            before = self._last.get(analysis.name)
            job = self._job(analysis)
            new += [job] * (job is not before)
            yield job
        self._measure_cards(new)

    def run_cards(self) -> Iterator[Job]:
        self.has_run_cards = True
        return self.run(self.plan.analyses)

    def run_remaining_cards(self) -> list[Job]:
        """Those that no `run` or command has run. Their results come before the script's."""
        done = {id(job.analysis.card): job.analysis.card for job in self.jobs}.values()
        left = [each for each in self.plan.analyses if not any(map(each.card.says_the_same_as, done))]
        if self.has_run_cards or not left:
            return []
        self._make_waiting(list(self._waiting) if any(each.name in self._last for each in left) else [])
        self._vcd = None if "tran" in self._last else self._vcd
        jobs, measured, last = len(self.jobs), len(self.measured), dict(self._last)
        made = list(self.run(left))
        self.jobs = self.jobs[jobs:] + self.jobs[:jobs]
        self.measured = self.measured[measured:] + self.measured[:measured]
        self._last |= last
        return made

    def destroy(self, plot: Plot) -> None:
        """Drop a plot from the results. The last of each analysis stays."""
        for job in reversed(self.jobs):
            if plot is job.plots[0]:
                job.is_destroyed = True
                if self._last[job.analysis.name] is not job:
                    self._drop(job)
                return

    def note(self, measure: Measure, value: float, is_printed: bool = False) -> None:
        self.latest[measure.name] = value
        self.measured.append(Measured(measure.name, value, measure.card, is_printed))

    def finish(self) -> None:
        self._make_waiting(list(self._waiting))
        for measure in self.plan.measures:
            if measure.name and measure.card not in self._cards_measured:
                self.give_up(measure)
        for listing in {**{each.card: each for each in self.plan.listings}, **self._listings_used}.values():
            self._check_saved(listing)
        for fourier in () if "tran" in self._last else self.plan.fouriers:
            fourier.card.warn("the deck has no .tran, so this card is skipped")

    def drop_simulations(self) -> None:
        self._elaborator = Elaborator()
        for plot in (plot for job in self.jobs for plot in job.plots):
            plot._drop_simulation()

    def give_up(self, measure: Measure) -> None:
        if not measure.is_unreadable:
            measure.card.warn(f"the deck has no .{measure.analysis}, so {measure.name} is not measured")
        self.note(measure, math.nan)

    def results(self) -> Results:
        results = Results(
            [plot for job in self.jobs for plot in job.plots],
            tables=[table for job in self.jobs for table in job.tables],
            vectors=self.vectors,
            status=self.status,
            stepped=dict(self._step.values),
        )
        results._take_measures(self.measured)
        return results

    @cached_property
    def _is_noisy(self) -> bool:
        return bool(self.plan.netlist.count("trnoise|trrandom"))

    def _check_step(self) -> None:
        if not self._step.alterations:
            return
        top = self._elaborator.top(self.plan.netlist, replace(self.conditions, analysis="op", altered=()))
        for each in self._step.alterations:
            with each.command.blame():
                name = model_named(top, each.target)[0] if each.is_of_model else element_named(top, each.target)
                if name != each.target:
                    raise InputError(f"{each.target} is not a model here. Write {name}.")
                is_level = not each.is_of_model and field_name(name, each.parameter) == VALUE
                has_wave = is_level and any(value_of(top, name, wave, with_defaults=False) for wave in WAVEFORMS)
            if has_wave and any(analysis.name == "tran" for analysis in self.plan.analyses):
                each.command.warn(
                    f"a transient follows the waveform of {name}, not this value. Step a parameter in that."
                )

    def _job(self, analysis: Analysis) -> Job:
        """One that would only repeat the last of its kind is not run again."""
        listings = [each for each in (*self.plan.listings, *self.saves) if each.analysis in (analysis.name, "")]
        inputs = self.plan.netlist, self.conditions, [each.card.text for each in listings]
        last = self._last.get(analysis.name)
        if last and last.inputs == inputs and last.analysis.card.says_the_same_as(analysis.card) and not self._is_noisy:
            last.is_destroyed = False
            return last
        plots = self._plots(analysis, listings)
        job = self._last[analysis.name] = Job(
            analysis, inputs, plots, list(self._tables(analysis, plots)), self.is_in_loop
        )
        self.jobs.append(job)
        self._values += _size(job)
        for plot in last.plots if last and last.is_in_loop else ():
            plot._drop_simulation()
        if last and last.is_destroyed:
            self._drop(last)
        if self._values > MOST_VALUES:
            raise analysis.card.error(
                f"the plots are beyond the limit of {MOST_VALUES:,} values. Use save, or drop old plots with destroy."
            )
        return job

    def _drop(self, job: Job) -> None:
        self.jobs.remove(job)
        self._values -= _size(job)

    def _plots(self, analysis: Analysis, listings: list[Listing]) -> list[Plot]:
        saves_all = any(each.takes_all for each in listings) or not any(each.is_save for each in listings)
        wanted = [name for each in listings for name in each.vectors]
        wanted += [name for each in self.plan.measures if each.analysis in (analysis.name, "") for name in each.vectors]
        wanted += [name for each in self.plan.fouriers if analysis.name == "tran" for name in each.vectors]
        wanted += self.needed.get(analysis.name, [])
        vcd = self._vcd if analysis.name == "tran" else None
        setup = Setup(self.plan.netlist, self.conditions, wanted, saves_all, vcd, analysis.points, self._elaborator)
        setup.earlier_runs, self._transients = self._transients, self._transients + (analysis.name == "tran")
        plots = analysis.run(setup)
        self._add_parameters(analysis, plots[0])
        plots[0]._key_as_currents(wanted)
        self._listings_used |= {each.card: each for each in listings}
        for plot in plots:
            self._saved.update(plot.vectors, plot._keys)
            # A small-signal analysis gives no device's quantities, which says nothing about a name.
            self._reasons |= plot._reasons | (self._reasons if analysis.name in _SMALL_SIGNAL else {})
        return plots

    def _add_parameters(self, analysis: Analysis, plot: Plot) -> None:
        """A name such as @m1[w] is no quantity of the device, but is on its card."""
        for name in list(plot._reasons):
            element, _, parameter = name[1:-1].rpartition("[")
            values = value_of(self.circuit(as_it_is=False), element, parameter, with_defaults=False)
            swept = analysis.card.words[1::4] if analysis.name == "dc" else []
            if values and len(values) == 1 and (element not in swept[1:] and "temp" not in swept):
                is_scale = element in swept and field_name(element, parameter) == VALUE
                plot._add(name, "notype", plot.scale if is_scale else np.full(len(plot.scale), values[0]))
                del plot._reasons[name]

    def _tables(self, analysis: Analysis, plots: list[Plot]) -> Iterator[Columns]:
        prints = [each for each in self.plan.listings if not each.is_save and each.analysis in (analysis.name, "")]
        for listing in prints:
            with only_warning():
                yield listing.table(plots[0], analysis.step if isinstance(analysis, Transient) else None)
        for fourier in self.plan.fouriers if analysis.name == "tran" else ():
            with only_warning():
                yield from fourier.tables(plots[0], int(self.conditions.nfreqs), int(self.conditions.fourgridsize))
        if analysis.name in WITHOUT_SCALE and not prints:
            yield Columns(plots[0].vectors, _is_asked_for=not analysis.card.is_in_control)
        for plot in plots[1:]:
            totals = {name: values for name, values in plot.vectors.items() if name.endswith("_total)")}
            yield Columns(totals, _is_asked_for=not analysis.card.is_in_control)

    def _measure_cards(self, jobs: list[Job]) -> None:
        plots = {name: job.plots[0] for job in jobs for name in (job.analysis.name, "")}
        self._make_waiting(
            [card for card, (measure, *_) in self._waiting.items() if measure.analysis in plots.keys() - {""}]
        )
        for measure in self.plan.measures:
            if measure.name and (plot := plots.get(measure.analysis)):
                self._cards_measured.add(measure.card)
                self._waiting[measure.card] = measure, plot, self.conditions.temp
                self._make_waiting([measure.card] * (bool(measure.analysis) and not measure.is_derived))

    def _make_waiting(self, cards: list[Card]) -> None:
        for measure, plot, celsius in sorted(map(self._waiting.pop, cards), key=lambda each: each[0].is_derived):
            self.note(measure, measure.make(plot, celsius, self.latest))

    def _check_saved(self, listing: Listing) -> None:
        if listing.analysis and listing.analysis not in self._last:
            listing.card.warn(f"the deck has no .{listing.analysis}, so this card is skipped")
        elif listing.is_save and (missing := [name for name in listing.vectors if name not in self._saved]):
            why = next((f": {self._reasons[name]}" for name in missing if name in self._reasons), "")
            listing.card.warn(f"no analysis gives {', '.join(missing)}, so that is not saved{why}")


def _size(job: Job) -> int:
    return sum(values.size for plot in job.plots for values in plot.vectors.values())
