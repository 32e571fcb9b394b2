"""The checker of the safe operating area. It reads the record of the run, so it does not change the time steps."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property, partial

import numpy as np

from mskernel.analyses.dc_sweep import DcSweep
from mskernel.analyses.operating_point import OperatingPoint
from mskernel.compile.struct import Floats, Ints
from mskernel.errors import InputError, listing, warn
from mskernel.events.signals import Logic
from mskernel.events.time import to_seconds
from mskernel.model import devices
from mskernel.model.block import Block, Process
from mskernel.model.nets import Node
from mskernel.simulation import Simulation
from mskernel.units import engineering
from mskernel.verify.checker import Checker, Violation
from mskernel.verify.excursions import Scanner, Stretch
from mskernel.verify.ratings import Bound, Ratings, bounds, checked, model_name

MOST_SHOWN = 8
#: The last fields of an `Excursion`.
_Span = tuple[str, float, float, float, tuple[str, str]]


@dataclass(frozen=True, eq=False)
class Excursion:
    """One voltage of one device beyond its limit, from where it passes the limit to where it is back."""

    #: Its full name, and that of its model card or class.
    device: str
    model: str
    #: Such as "vgs", and its value furthest beyond the limit, with its sign.
    voltage: str
    peak: float
    #: Such as "vgs_max", and its value.
    rating: str
    limit: float
    #: "tran", "dc" or "op".
    analysis: str
    #: Seconds in a transient run, values of the first sweep in a DC sweep, and 0 at an operating point.
    start: float
    end: float
    peak_at: float
    _words: tuple[str, str] = field(repr=False)

    def __str__(self) -> str:
        place, span = self._words
        return (
            f"{self.device} ({self.model}): {self.voltage} is {engineering(self.peak, 'V')} at {place}, "
            f"beyond {self.rating} = {engineering(self.limit, 'V')}{span}"
        )


def safe_area(
    what: Simulation | Block, *, model: str = "*", when: Logic | None = None, fatal: bool = True, **limits: float
) -> SafeArea:
    """No voltage on a device in a simulation, or in a block, passes the limit that the device's model states.

    `limits`, such as ``vgs_max=1.95``, add to those or replace them. `model` chooses devices by the name of their
    model card or class, or by their own last name, with * for any text.

    The check fails when `run`, `op` or `dc` returns, or at `stop()`, so that it can give the peak and the length of
    each excursion. With ``fatal=False`` it only collects them in `excursions`.
    """
    if not (isinstance(what, Simulation) or (isinstance(what, Block) and what._placement)):
        raise InputError(f"safe_area() takes a simulation, or a block that has been added to one, not {what!r}")
    return SafeArea(what, Ratings(str(model).lower(), checked(limits, "safe_area()")), when, fatal)


class SafeArea(Checker):
    """What `safe_area` returns. `checks` counts the voltage limits, once for each run or analysis."""

    def __init__(self, what: Simulation | Block, chosen: Ratings, when: Logic | None, fatal: bool) -> None:
        placement = what._placement if isinstance(what, Block) else None
        sim = placement.sim if placement else what
        assert isinstance(sim, Simulation)
        self._path, self._chosen, self._when, self._fatal = placement.path if placement else (), chosen, when, fatal
        self._found: list[Excursion] = []
        #: That of the transient run, while the checker is on, and the last tick that it has seen.
        self._scanner: Scanner | None = None
        self._tick = -1
        super().__init__(sim, "devices must stay in their safe operating area", lambda _: self._follow(), when)

    @property
    def excursions(self) -> list[Excursion]:
        """All so far. Those of one run or sweep are in the order of their starts."""
        if self._scanner is None:
            return list(self._found)
        self._sim._recorder.catch_up()
        return self._found + self._named(self._scanner, _in_time)

    def stop(self) -> None:
        """Stop watching, and fail if there has been an excursion."""
        self._run_ended()
        super().stop()

    def _end(self) -> bool:
        self._switched_off()
        return super()._end()

    def _follow(self) -> Process:
        sim = self._sim
        if sim.starting:
            yield sim.wait(0)
        if self._stopped or self._is_idle:
            return
        self._scanner, self._tick = self._new_scanner(), -1
        sim._recorder.follow(self._rules.nodes, self._take)

    def _take(self, ticks: Ints, values: Floats) -> None:
        new = ticks > self._tick
        if self._scanner and new.any():
            self._scanner.take(ticks[new].astype(float), values[new])
            self._tick = int(ticks[-1])

    def _switched_off(self) -> None:
        if self._scanner:
            self._found, self._scanner = self.excursions, None
            self._sim._recorder.unfollow(self._take)

    def _run_ended(self) -> None:
        if self._stopped or not self._fatal or not (found := self.excursions):
            return
        self._end()
        worst = set(sorted(found, key=lambda each: each.limit - abs(each.peak))[:MOST_SHOWN])
        lines = [str(each) for each in found if each in worst]
        if len(found) > len(lines):
            lines.append(f"and {len(found) - len(lines):,} smaller ones, which are in the checker's `excursions`")
        count = "an excursion" if len(found) == 1 else f"{len(found):,} excursions"
        raise Violation("\n  ".join([f"{count} ({self._rule}):", *lines]))

    def _analysed(self, result: OperatingPoint | DcSweep) -> None:
        if self._stopped or (self._when is not None and self._when.value != 1) or self._is_idle:
            return
        values = np.stack([np.atleast_1d(result[node]) for node in self._rules.nodes], axis=-1)
        for outer in np.ndindex(values.shape[:-2]):
            scanner = self._new_scanner()
            scanner.take(np.arange(values.shape[-2], dtype=float), values[outer])
            locate = partial(_in_sweep, result, outer) if isinstance(result, DcSweep) else _at_rest
            self._found += self._named(scanner, locate)
        self._run_ended()

    def _new_scanner(self) -> Scanner:
        self.checks += sum(map(len, self._rules.bounds.values()))
        plus, minus, limits = map(np.array, zip(*self._rules.bounds, strict=True))
        return Scanner(plus, minus, limits)

    def _named(self, scanner: Scanner, locate: Callable[[Stretch], _Span]) -> list[Excursion]:
        by_rule, found = list(self._rules.bounds.values()), []
        for stretch in sorted(scanner.stretches, key=lambda each: (each.start, each.rule)):
            span = locate(stretch)
            for device, voltage, _, _, sign, name, limit in by_rule[stretch.rule]:
                peak = sign * stretch.peak
                found.append(Excursion(device._full_name, model_name(device), voltage, peak, name, limit, *span))
        return found

    @cached_property
    def _inside(self) -> list[Block]:
        """These are looked for once the circuit is complete."""
        blocks, depth = self._sim._engine.circuit.place, len(self._path)
        return [each for each in blocks if each._placement and each._placement.path[:depth] == self._path]

    @cached_property
    def _rules(self) -> _Rules:
        chosen = [each for each in self._inside if _is_of(each, self._chosen.model)]
        return _Rules(_bounds_of(chosen, self._chosen.limits, self._sim._engine.circuit.number))

    @cached_property
    def _is_idle(self) -> bool:
        """A rule for a kind of device that this view lacks is no mistake, as long as another rule applies."""
        checkers = [each for each in self._sim._design.checkers if isinstance(each, SafeArea)]
        transistors = [each for each in self._inside if devices.family(each) in ("fet", "bipolar")]
        if transistors and not any(each._rules.bounds for each in checkers):
            warn(
                f"the safe operating area is not checked, as no limit applies to the models here: "
                f"{listing(map(model_name, transistors), most=4)}. Give limits such as vgs_max on the model cards, "
                "or to check.safe_area()."
            )
        return not self._rules.bounds


class _Rules:
    """The bounds of all devices. Those between the same nodes with the same limit are scanned once."""

    def __init__(self, found: Iterator[Bound]) -> None:
        columns: dict[Node, int] = {}
        self.bounds: dict[tuple[int, int, float], list[Bound]] = {}
        for bound in found:
            high, low = (columns.setdefault(node, len(columns)) for node in (bound.plus, bound.minus)[:: bound.sign])
            self.bounds.setdefault((high, low, float(bound.limit)), []).append(bound)
        self.nodes = list(columns)


def _is_of(block: Block, pattern: str) -> bool:
    """sky130 names a transistor's card for its oxide, and only the element for the device that the user placed."""
    names = model_name(block), block._full_name.rpartition(".")[2]
    return any(fnmatchcase(name.lower(), pattern) for name in names)


def _bounds_of(blocks: list[Block], given: Mapping[str, float], solved: Container[object]) -> Iterator[Bound]:
    for block in blocks:
        yield from (each for each in bounds(block, given) if each.plus in solved and each.minus in solved)


def _in_time(stretch: Stretch) -> _Span:
    start, end, peak_at = (to_seconds(round(ticks)) for ticks in (stretch.start, stretch.end, stretch.peak_at))
    words = engineering(peak_at, "s", 6), f" for {engineering(end - start, 's')} from {engineering(start, 's', 6)}"
    return "tran", start, end, peak_at, words


def _at_rest(_: Stretch) -> _Span:
    return "op", 0.0, 0.0, 0.0, ("the operating point", "")


def _in_sweep(sweep: DcSweep, outer: tuple[int, ...], stretch: Stretch) -> _Span:
    first = sweep._axes[0]
    positions = stretch.start, stretch.end, stretch.peak_at
    start, end, peak_at = np.interp(positions, np.arange(len(first.values)), first.values).tolist()
    point = [axis.describe(k) for axis, k in zip(sweep._axes, (round(stretch.peak_at), *outer[::-1]), strict=True)]
    words = listing(point), f" from {engineering(start, first.unit)} to {engineering(end, first.unit)}"
    return "dc", start, end, peak_at, words
