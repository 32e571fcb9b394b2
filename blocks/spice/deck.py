"""A whole deck: its circuit, its analyses and its outputs."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from blocks.loading import Folders, listed_folders
from blocks.spice.inputs.defines import Defines
from blocks.spice.netlist import Netlist, Request
from blocks.spice.options import has_fixed_seed
from blocks.spice.output.results import Results, joined, step_title
from blocks.spice.runner import Runner, Seeds, load
from blocks.spice.steps import Step, read_steps
from mskernel import InputError, SimulationError, SimulationWarning
from mskernel.files import Place, SourceFile

if TYPE_CHECKING:
    from blocks.spice.control.script import Script


class Deck:
    """A SPICE deck in ngspice's dialect, read from a file.

    Args:
        include: Folders to look in for a file that is not beside the one that names it.
        defines: Values for top-level parameters. They are also variables in paths and in a script, and macros in
            Verilog-A.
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
        seed = None if seed is None else int(seed)
        netlist = Netlist(SourceFile.read(path), Request.of(include, defines), has_title=True)
        netlist.warn_of_unused_defines(netlist.request.defines)
        self.title = netlist.title
        #: Those of the last run. If that was cut short, they are of the analyses that had finished.
        self.results = Results()
        self._steps = read_steps(netlist)
        self._plan = plan = load(netlist, self._steps[0], seed, {})
        self._seeds = Seeds(seed, plan.conditions.seed)
        self._script: Script | None = None
        if netlist.script:
            from blocks.spice.control import script  # most decks do without

            self._script = script.Script(plan)
        if not (plan.analyses or (self._script and self._script.gives_results)):
            raise Place(netlist.file, 1).error("the deck has no analysis. Add .op, .dc, .ac, .tran or .noise.")

    def run(
        self,
        vcd: str | Path | None = None,
        *,
        output: TextIO | None = None,
        plots: str | Path | None = None,
        allow_write: Folders = (),
    ) -> Results:
        """Run the deck's script, or else every analysis in ngspice's order. With .step, do so for each step.

        Args:
            vcd: Takes the waves of the last transient.
            output: Takes what the script prints, such as `sys.stdout`.
            plots: A folder for a picture of each `plot` command.
            allow_write: Folders that the script may write in, beside the working folder.
        """
        has_tran = any(each.name == "tran" for each in self._plan.analyses)
        if vcd is not None and not (has_tran or (self._script and self._script.has("tran"))):
            path = self._plan.netlist.file.path
            raise InputError(f"{path} has no .tran, so there are no waves for a VCD. Use --raw.")
        console = self._script and self._script.console(output, plots, listed_folders(allow_write))
        runners: list[Runner] = []
        try:
            with _each_warning_once():
                for step in self._steps:
                    runners.append(runner := self._runner(step, vcd if step is self._steps[-1] else None))
                    with _naming(step):
                        if self._script and console:
                            self._script.run(runner, console, step.values)
                        else:
                            runner.run_remaining_cards()
                        runner.finish()
                    if step is not self._steps[-1]:
                        runner.drop_simulations()
        finally:
            self.results = joined([runner.results() for runner in runners])
            self.results._has_printed = bool(console and console.has_printed)
        if not (self._script and self._script.has_loops):
            (self.results.steps or [self.results])[0]._warn_of_shared_names()
        return self.results

    def _runner(self, step: Step, vcd: str | Path | None) -> Runner:
        netlist = self._plan.netlist
        seed = self._seeds.given if has_fixed_seed(netlist.commands) else self._seeds.first  # the card's may be stepped
        plan = self._plan if step is self._steps[0] else load(netlist, step, seed, {})
        return Runner(plan, step, self._seeds, vcd)


@contextmanager
def _naming(step: Step) -> Iterator[None]:
    """Say in which step a run failed."""
    try:
        yield
    except (InputError, SimulationError) as error:
        if step.values:
            error.args = (f"{error}\nThat is in the step {step_title(step.values)}.",)
        raise


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Each analysis reads the element cards again, and would repeat what there is to say about them."""
    caught: dict[str, Warning | str] = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", SimulationWarning)
            warnings.showwarning = lambda message, *_, **__: caught.update({str(message): message})
            yield
    finally:
        for each in caught.values():
            warnings.warn(each, stacklevel=4)
