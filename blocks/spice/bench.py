"""A deck's circuit in a simulation, set up for one analysis."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from blocks.spice.assembly import Assembly, ngspice_name, plain_name
from blocks.spice.context import Context
from blocks.spice.elaboration import Elaborator
from blocks.spice.netlist import Netlist
from blocks.spice.options import Conditions
from blocks.spice.output.device_vectors import REPORT_I, kind_of, terminal_currents
from blocks.spice.output.results import Plot
from blocks.spice.repairs import forced_ics, leak, open_inductor_loops, warn_of_floating
from mskernel import FloatingNodeError, InputError, Quantity, Simulation
from mskernel.files import LocatedError, Place
from mskernel.verify import check

#: The loosest and the tightest tolerance that `.options reltol` can choose. A .tran that states a fine longest step
#: has chosen its resolution, and may have SPICE's own default.
RELTOL_RANGE = 1e-4, 1e-8
RELTOL_WITH_LONGEST_STEP = 1e-3
MOST_TRTOL = 10.0
MOST_VALUES = 250_000_000
Result = TypeVar("Result")


@dataclass
class Setup:
    """What a deck asks of one analysis."""

    netlist: Netlist
    conditions: Conditions
    #: The vectors that .save, .print and .meas name.
    wanted: list[str]
    saves_all: bool
    vcd: str | Path | None
    #: Of a sweep.
    points: int = 1
    elaborator: Elaborator = field(default_factory=Elaborator)
    #: How many transients the script has run before. Each has other transient noise.
    earlier_runs: int = 0
    #: See `Assembly.start`.
    start: dict[str, Any] = field(default_factory=dict)

    def solve(self, conditions: Conditions, analyse: Callable[[Bench], Result], **more: Any) -> tuple[Bench, Result]:
        """Build the circuit and analyse it, building it again if it needs a repair."""
        context = self.elaborator.top(self.netlist, conditions)
        bench = Bench(self, context, more, set())
        if released := set() if conditions.uic else forced_ics(bench.assembly):
            bench = Bench(self, context, more, released)
        leaking: list[str] = []
        grounded: list[str] = []
        while True:
            if not conditions.uic:
                open_inductor_loops(bench.assembly)
            try:
                result = analyse(bench)
                if bench.assembly.logic:
                    bench.assembly.logic.warn_of_results()
                return bench, result
            except FloatingNodeError as error:
                if not set(error.nodes) <= {node.name for node in bench.assembly.nodes.values()} - set(grounded):
                    raise bench.located(error) from None
                if not leaking:
                    warn_of_floating(list(error.nodes))
                (grounded if leaking else leaking).extend(error.nodes)
            except InputError as error:
                raise bench.located(error) from None
            bench = Bench(self, context, more, released)
            leak(bench.assembly, leaking, grounded)

    def builds_temperature_in(self, conditions: Conditions) -> bool:
        """Whether the circuit has to be made again for each temperature."""
        return self.elaborator.top(self.netlist, conditions).names.temperature.is_built_in


class Bench:
    def __init__(self, setup: Setup, context: Context, settings: dict[str, Any], released: set[str]) -> None:
        conditions = context.conditions
        loosest = RELTOL_WITH_LONGEST_STEP if conditions.states_longest_step else RELTOL_RANGE[0]
        loosest /= 10 if conditions.method == "bdf" else 1  # Gear's errors add up faster
        trtol = min(conditions.trtol, MOST_TRTOL if conditions.states_longest_step else 1.0)
        self.sim = Simulation(
            vcd=setup.vcd,
            seed=conditions.seed + setup.earlier_runs,
            reltol=max(trtol * min(conditions.reltol, loosest), RELTOL_RANGE[1]),
            method="bdf" if conditions.method == "bdf" else "trap",
            temperature=conditions.temp,
            solve_time_zero=not conditions.uic,
            **settings,
        )
        # The elements whose currents are taken with an ammeter, by the name of the vector.
        metered = {name: plain_name(name[2:-1]) for name in setup.wanted if name.startswith("i(")}
        for name in setup.wanted:
            if name.endswith("[i]") and (conditions.small_signal or name[1] not in REPORT_I):
                metered[name] = plain_name(name[1:-3])
        self.assembly = assembly = Assembly(
            self.sim, setup.netlist.globals, set(metered.values()), released, setup.start
        )
        assembly.build(context)
        everything: dict[str, Quantity] = {f"v({name})": node for name, node in assembly.nodes.items()}
        everything |= {f"i({ngspice_name(name)})": current for name, current in assembly.currents.items()}
        if not (assembly.nodes or assembly.logic):
            raise Place(setup.netlist.file, 1).error("the deck has no circuit: no element is on any node but ground")
        if setup.points * len(everything) > MOST_VALUES:
            raise InputError(
                f"{setup.points:,} points of {len(everything):,} voltages and currents are beyond the limit of "
                f"{MOST_VALUES:,} values. Take fewer points."
            )
        everything |= {name: assembly.currents[each] for name, each in metered.items() if each in assembly.currents}
        chosen = {name: everything[name] for name in setup.wanted if name in everything}
        self._of_devices = [name for name in setup.wanted if name[0] == "@" and name not in chosen]
        self._usual = {name: each for name, each in everything.items() if name in chosen or not _is_helper(name)}
        #: The nodes and currents to record, by the name of their vector.
        self._chosen = self._usual if setup.saves_all else chosen
        self._of_devices += terminal_currents(assembly) if conditions.savecurrents else ()
        logic = assembly.logic.shown if assembly.logic else {}
        #: The logic nodes that are asked for by name. Only a transient records them.
        self.logic_vectors = {
            name: logic[name[2:-1]]
            for name in setup.wanted
            if name[0] == "v" and name[2:-1] in logic and name not in chosen
        }
        self._reasons: dict[str, str] = {}
        self._safe_area = check.safe_area(self.sim, fatal=False) if conditions.warn else None

    def vectors(self, find: Callable[[str], Any] | None = None) -> dict[str, Any]:
        """The quantities to record, with what `find` gives for each name of a device's. All, if none is there."""
        found: dict[str, Any] = dict(self._chosen)
        for name in dict.fromkeys(self._of_devices):
            try:
                if find is None:
                    raise InputError("a device's quantities are given by .op, .dc and .tran")
                found[name] = find(name)
            except InputError as error:
                self._reasons[name] = str(error)  # for the card that asked for it
        return found or self._usual

    def located(self, error: InputError) -> InputError:
        """The solver's complaint about the circuit, at the card of the first element that it names."""
        if not isinstance(error, LocatedError):
            for word in str(error).split():
                if found := self.assembly.blocks.get(word.rstrip(".,:").partition("#")[0]):
                    return found[1].card.error(str(error))
        return error

    def record(self, plot: Plot, read: Callable[[Quantity], Any], vectors: dict[str, Any]) -> Plot:
        for name, each in vectors.items():
            plot._add(name, kind_of(name), read(each) if isinstance(each, Quantity) else each)
        plot._reasons = self._reasons
        plot._devices = {name: block for name, (block, _) in self.assembly.blocks.items()}
        plot.excursions = self._safe_area.excursions if self._safe_area else []
        return plot


def _is_helper(vector: str) -> bool:
    return vector.endswith(("#i)", "#rser)"))
