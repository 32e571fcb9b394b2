"""The points of a sweep: grids, named corners and Monte Carlo runs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import product
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from mskernel.errors import InputError, listing
from mskernel.model.scope import entropy
from mskernel.verify.sheet import shown

MOST_POINTS = 1_000_000
Distribution = Callable[[np.random.Generator], Any]


class Point(NamedTuple):
    """The keyword arguments of one run, and the name of its corner if it has one."""

    arguments: dict[str, Any]
    corner: str = ""

    def __str__(self) -> str:
        values = ", ".join(f"{name}={shown(value)}" for name, value in self.arguments.items())
        return f"{self.corner} ({values})" if self.corner else values


class Plan:
    """A list of points. ``a * b`` has each point of a with each of b, and ``a + b`` one after the other."""

    def __init__(self, points: Iterable[Point]) -> None:
        self.points = list(points)
        if not self.points:
            raise InputError("a sweep needs at least one point, and this has none")

    def __mul__(self, other: Plan) -> Plan:
        if not isinstance(other, Plan):
            return NotImplemented
        if both := [name for name in self.names if name in other.names]:
            raise InputError(f"{listing(both)} is set on both sides of *. Keep it on one.")
        _check_size(len(self) * len(other))
        pairs = product(self, other)
        return Plan(Point(a.arguments | b.arguments, " ".join(filter(None, (a.corner, b.corner)))) for a, b in pairs)

    def __add__(self, other: Plan) -> Plan:
        return Plan([*self, *other]) if isinstance(other, Plan) else NotImplemented

    @property
    def names(self) -> list[str]:
        """Those of the arguments that any point sets."""
        return list(dict.fromkeys(name for point in self for name in point.arguments))

    def __iter__(self) -> Iterator[Point]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return f"<Plan of {len(self)} points over {listing(self.names)}>"


def grid(**axes: Iterable[Any]) -> Plan:
    """Every combination of the values: ``grid(vin=[3.0, 3.6], load=[0, 0.1])``. The last changes fastest."""
    plan = Plan([Point({})])
    for name, values in axes.items():
        if isinstance(values, str | Mapping | set) or not isinstance(values, Iterable):
            raise InputError(f"grid() needs a list of values for {name}, not {values!r}")
        plan *= Plan(Point({name: _plain(value)}) for value in values)
    return plan


def corners(**named: Mapping[str, Any]) -> Plan:
    """Points with names: ``corners(slow={"vdd": 1.6, "celsius": 125}, fast={"vdd": 2.0, "celsius": -40})``."""
    for name, arguments in named.items():
        if not isinstance(arguments, Mapping):
            raise InputError(f"corner {name} must be a dict of arguments, not {arguments!r}")
    return Plan(Point({key: _plain(value) for key, value in each.items()}, name) for name, each in named.items())


def monte_carlo(runs: int, *, seed: int = 0, **distributions: Distribution) -> Plan:
    """Points that each have a `seed` of their own, for `Simulation(seed=)`, and a draw from each distribution.

    A distribution is `normal`, `uniform` or any function of a NumPy generator. More runs, or another
    distribution, leave the earlier numbers as they were.
    """
    if not isinstance(runs, Integral) or not isinstance(seed, Integral):
        raise InputError(f"runs and seed must be integers, not {runs!r} and {seed!r}")
    if fixed := [name for name, distribution in distributions.items() if not callable(distribution)]:
        raise InputError(f"{listing(fixed)} must be a distribution, such as normal(mean, sigma). Put values in a grid.")
    _check_size(runs)

    def point(run: int) -> Point:
        own = entropy(seed, f"run {run}") % 10**12  # short enough to type, and exact in a spreadsheet
        draws = {name: _plain(draw(np.random.default_rng(entropy(own, name)))) for name, draw in distributions.items()}
        return Point({"seed": own} | draws)

    return Plan(map(point, range(runs)))


def normal(mean: float, sigma: float) -> Distribution:
    """A normal distribution, for `monte_carlo`. `sigma` is in the unit of the mean."""
    if not sigma >= 0:
        raise InputError(f"sigma must be 0 or more, not {sigma!r}")
    return partial(np.random.Generator.normal, loc=mean, scale=sigma)


def uniform(low: float, high: float) -> Distribution:
    """A uniform distribution, for `monte_carlo`."""
    if not low <= high:
        raise InputError(f"low must not be above high, as {low!r} is above {high!r}")
    return partial(np.random.Generator.uniform, low=low, high=high)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _check_size(count: int) -> None:
    if count > MOST_POINTS:
        raise InputError(f"a sweep can have {MOST_POINTS:,} points at most, and this has {count:,}")
