"""What the commands of a running script share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from blocks.spice.analyses import Transient
from blocks.spice.control.evaluation import Evaluator
from blocks.spice.control.files import Files
from blocks.spice.control.functions import Surroundings
from blocks.spice.control.syntax import read_expressions, read_one
from blocks.spice.control.variables import Variables, shown
from blocks.spice.control.vectors import CONSTANTS, Plots, Vector
from blocks.spice.definitions import read_assignments
from blocks.spice.expressions.names import Names
from blocks.spice.expressions.syntax import NAME, Term
from blocks.spice.inputs.cards import Card
from blocks.spice.output.device_vectors import kind_of
from blocks.spice.output.results import Plot
from blocks.spice.parameters import descend, value_of
from blocks.spice.runner import Job, Runner
from mskernel import InputError

_LINUX = "6"  # ngspice's number for it


@dataclass
class Console:
    """Where a script's output goes. All the steps of a .step share it."""

    output: TextIO | None
    files: Files
    #: The folder for pictures, if they are asked for.
    pictures: Path | None
    picture_count: int = 0
    #: Whether the script has printed anything but measures.
    has_printed: bool = False

    def print(self, text: str) -> None:
        if self.output:
            self.output.write(text)


class Command(NamedTuple):
    #: Gives what the command prints.
    run: Callable[[Workspace, Card], str | None]
    #: Whether later results depend on it. If so, a fault in it ends the run. Any other fault gets a warning.
    changes_results: bool = False
    #: Whether `> file` may follow it.
    prints: bool = False
    #: As in ngspice, the others are put in lower case, but for what their variables hold.
    keeps_case: bool = False


class Workspace:
    def __init__(self, runner: Runner, console: Console) -> None:
        netlist = runner.plan.netlist
        self.runner, self.console = runner, console
        self.plots = Plots(netlist.title)
        self.variables = Variables(netlist.variables, self._built_in)
        self.evaluator = Evaluator(self.plots, self._elsewhere, self._surroundings)
        self.analyses = self.fouriers = 0
        self.has_failed_analysis = self.has_quit = False
        #: The `meas` commands that came before their analysis.
        self.early_measures: list[Card] = []
        #: The last `alterparam`, if no `reset` has followed it.
        self.unloaded: Card | None = None
        #: The last command that changed an element or an option, if no analysis has followed it.
        self.unused_change: Card | None = None
        #: The plot of the last analysis, even if it has been destroyed.
        self.latest: Plot | None = None
        self._seed = runner.conditions.seed
        self._random: np.random.Generator | None = None
        self.take_parameters()

    def take_parameters(self) -> None:
        """Make a constant of each .csparam."""
        names = self.runner.plan.names
        for card in self.runner.plan.netlist.commands:
            for name, tree in read_assignments(card.cursor()) if card.head == ".csparam" else ():
                self.plots.assign(f"const.{name}", Vector(name, np.array([names.number(tree)])))

    def reseed(self, seed: int) -> None:
        self._seed, self._random = seed, None

    def random(self) -> np.random.Generator:
        if self._random is None:
            self._random = np.random.default_rng(abs(self._seed))
        return self._random

    def value(self, card: Card, start: int, end: int | None = None) -> Vector:
        return self.evaluator.value(read_one(card, start, end))

    def values(self, card: Card, start: int, end: int | None = None) -> list[Vector]:
        return self.evaluator.values(read_expressions(card, start, end))

    def take(self, jobs: Iterable[Job]) -> None:
        """Make a plot of each analysis as it ends."""
        for job in jobs:
            self.latest = job.plots[0]
            for source in job.plots:
                plot = self.plots.new(source.analysis.partition("_")[0], source.title)
                plot.fill(source)
                plot.step = job.analysis.step if isinstance(job.analysis, Transient) else 0.0
                if plot.type == "noise" and self.variables.has("sqrnoise"):
                    plot.title += " - V^2 or A^2" if source.analysis == "noise_total" else " - (V^2 or A^2)/Hz"
                    for vector in plot.vectors.values():
                        vector.values = vector.values ** (1 if vector.name == "frequency" else 2)

    def names(self) -> Names:
        """The deck's parameters, and over them the vectors that are one number."""
        outer = self.runner.plan.names
        numbers = {
            name: float(vector.values.flat[0].real)
            for plot in (self.plots.constants, self.plots.current)
            for name, vector in plot.vectors.items()
            if vector.values.size == 1 and (vector.is_made or name not in CONSTANTS)
        }
        return Names(outer.temperature, numbers, {}, outer)

    @property
    def is_in_degrees(self) -> bool:
        return self.variables.text("units").startswith("d")

    def _surroundings(self) -> Surroundings:
        radians = math.pi / 180 if self.is_in_degrees else 1.0
        degree = self.variables.number("dpolydegree", 2)
        return Surroundings(radians, degree, self.random, self.plots.current.scale)

    def _elsewhere(self, term: Term, name: str) -> Vector | None:
        """A device's parameter, its quantity at the last point that was solved, or a parameter of the deck."""
        if name.startswith("@") and name.endswith("]"):
            return self._of_device(name)
        names = self.runner.plan.names
        return Vector(name, np.array([names.number(term)])) if term.kind == NAME and name in names.parameters else None

    def _of_device(self, name: str) -> Vector:
        element, _, parameter = name[1:-1].rpartition("[")
        values, kind = value_of(self.runner.circuit(), element, parameter, with_defaults=False), "notype"
        why = "no analysis has run yet"
        if values is None and self.latest:
            try:
                values, kind = [self.latest._at_last_point(name)], kind_of(name)
            except InputError as error:
                why = str(error)
        with suppress(InputError):
            values = values or value_of(self.runner.circuit(), element, parameter, with_defaults=True)
        if values is None:
            context, _, rest = descend(self.runner.circuit(), element)
            if context.home_of(rest):
                raise InputError(f"{parameter} is not on the card of the model {element}, or no element uses that")
            raise InputError(f"{name} is not on a card, and it is not known otherwise: {why}")
        return Vector(name, np.array(values), kind)

    def _built_in(self, name: str) -> list[str] | None:
        current, conditions = self.plots.current, self.runner.conditions
        match name:
            case "curplot":
                return [current.name]
            case "curplotname":
                return [current.title]
            case "curplottitle":
                return [current.heading]
            case "plots":
                return [each.name for each in self.plots]
            case "inputdir":
                return [str(self.runner.plan.netlist.file.path.parent.absolute())]
            case "sim_status":
                return [str(int(self.has_failed_analysis))]
            case "batchmode":
                return ["TRUE"]
            case "oscompiled":
                return [_LINUX]
            case "temp" | "tnom":
                return [shown(getattr(conditions, name))]
        return None
