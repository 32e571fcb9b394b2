"""DC sweeps. Each point is solved from the one before, so a sweep follows one branch of a hysteresis."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from mskernel.analog import state
from mskernel.analog.circuit import Circuit
from mskernel.analog.diagnosis import explain_failure
from mskernel.analog.engine import Engine
from mskernel.analog.operating_point import solve_dc
from mskernel.analog.topology import plan_holds
from mskernel.analyses.reports import DeviceValues, Observed
from mskernel.analyses.snapshot import Snapshot
from mskernel.compile.struct import Floats
from mskernel.errors import InputError, listing
from mskernel.model.block import Block
from mskernel.model.fields import Role
from mskernel.model.nets import Quantity
from mskernel.model.operators import ZERO_CELSIUS
from mskernel.model.reported import Reported
from mskernel.plotting import Curve, plot_curves
from mskernel.units import engineering

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Axis(NamedTuple):
    """One swept value: a block's parameter, or without a block the temperature."""

    block: Block | None
    name: str
    values: Floats

    @property
    def label(self) -> str:
        return f"{self.block._full_name}.{self.name}" if self.block else self.name

    @property
    def unit(self) -> str:
        return self.block._fields[self.name].unit if self.block else "degC"

    def describe(self, position: int) -> str:
        return f"{self.label} = {engineering(self.values[position], self.unit)}"


def checked_axis(sweep: object, sim: object, circuit: Circuit) -> Axis:
    if not (isinstance(sweep, tuple) and len(sweep) == 3 and isinstance(sweep[1], str)):
        raise InputError('a sweep is (block, "parameter", values) or (sim, "temperature", values)')
    owner, name, given = sweep
    values = numbers(given, f"the values of {name}")
    if owner is sim and name == "temperature":
        if values.min() <= -ZERO_CELSIUS:
            raise InputError(f"{values.min():g} degC is not above absolute zero")
        return Axis(None, name, values)
    if not isinstance(owner, Block) or owner not in circuit.blocks:
        raise InputError(
            f'{owner!r} is not a block of this simulation. For the temperature, give (sim, "temperature", ...).'
        )
    sweepable = [key for key, field in owner._fields.items() if field.role is Role.PARAMETER and field.kind is float]
    if name not in sweepable:
        raise InputError(f"{owner._title} has no parameter {name} to sweep. It has {listing(sweepable, 99) or 'none'}.")
    if not owner._fields[name].live and (owner._overrides("build") or owner._overrides("digital")):
        raise InputError(
            f"{name} of {owner._title} also shapes its parts or its behaviour, which a DC sweep does not redo. "
            "Sweep a parameter of one of its parts, or make a simulation for each value."
        )
    return Axis(owner, name, values)


def numbers(given: ArrayLike, what: str) -> Floats:
    try:
        values = np.atleast_1d(np.array(given, dtype=float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise InputError(f"{what} must be one or more finite numbers")
    return values


class DcSweep:
    """``result[node]`` is an array whose last axis is the first sweep; ``result[block]`` is a dict of such arrays.

    ngspice's name for a device's quantity gives its array: ``result["@m.x1.m1[gm]"]``.
    """

    def __init__(self, engine: Engine, axes: Sequence[Axis]) -> None:
        self._engine, self._axes = engine, axes
        self._shape = tuple(len(axis.values) for axis in reversed(axes))
        self._reports: list[Observed] = []
        self._celsius = engine.settings.celsius
        with _restoring(axes):
            self._snapshot = Snapshot(engine, "dc")
            plan_holds(self._snapshot.circuit, self._snapshot.system, use_ic=False)
            solved = list(self._sweep())
            self._snapshot.announce("end")
        #: A row for each point. The circuit changes only where a value takes a model to other equations.
        self._solutions = [
            (circuit, np.array([x for _, x in points])) for circuit, points in groupby(solved, itemgetter(0))
        ]
        self._snapshot.warn_of_frozen_logic(self.__getitem__)

    @property
    def values(self) -> Floats:
        """The values of the first sweep."""
        return self._axes[0].values

    @overload
    def __getitem__(self, key: Quantity | str) -> Floats: ...
    @overload
    def __getitem__(self, key: Block) -> dict[str, Floats]: ...
    def __getitem__(self, key: Quantity | str | Block) -> Floats | dict[str, Floats]:
        if isinstance(key, Block):
            return DeviceValues(self._reports[0].circuit.directory, key, self._reported)
        if isinstance(key, str | Reported):
            return self._reported(self._reports[0].circuit.directory.find(key) if isinstance(key, str) else key)
        parts = [np.subtract(*rows[:, circuit.pair(key)].T) for circuit, rows in self._solutions]
        return np.concatenate(parts).reshape(self._shape)

    def _reported(self, quantity: Reported) -> Floats:
        return np.reshape([reports.value(quantity) for reports in self._reports], self._shape)

    def plot(self, quantity: Quantity, *more: Quantity) -> Figure:
        """Draw quantities against the first sweep, with a curve for each value of the others."""
        curves = []
        for each in (quantity, *more):
            values = self[each]
            for outer in np.ndindex(self._shape[:-1]):
                conditions = [axis.describe(k) for axis, k in zip(self._axes[1:], reversed(outer), strict=True)]
                curves.append(Curve(", ".join([each.name, *conditions]), each.unit, self.values, values[outer]))
        return plot_curves((self._axes[0].label, self._axes[0].unit), curves)

    def _sweep(self) -> Iterator[tuple[Circuit, Floats]]:
        before: tuple[int | None, ...] = (None,) * len(self._axes)
        guesses = self._snapshot.circuit.guesses()
        if self._snapshot.tick and not self._engine.has_changes:
            self._snapshot.take_present_solution()
        for index in np.ndindex(self._shape):
            positions = index[::-1]
            for axis, position, old in zip(self._axes, positions, before, strict=True):
                if position != old:
                    self._set(axis, float(axis.values[position]))
            circuit, system = self._snapshot.circuit, self._snapshot.system
            if (status := solve_dc(system, guesses)) != state.OK:
                point = listing(axis.describe(position) for axis, position in zip(self._axes, positions, strict=True))
                raise explain_failure(circuit, system, status, f"The sweep was at {point}.")
            if not self._reports:
                self._snapshot.announce("start")
            yield circuit, system.solver.point.x.copy()
            self._reports.append(self._snapshot.reports())
            before, guesses = positions, {}

    def _set(self, axis: Axis, value: float) -> None:
        circuit, block = self._snapshot.circuit, axis.block
        if block is None:
            self._celsius, groups = value, circuit.groups
        else:
            try:
                vars(block)[axis.name] = block._fields[axis.name].checked(value)
                block.check()
            except InputError as error:
                raise InputError(f"{block._title}: {error}") from None
            if ramp := circuit.ramps.get((block, (axis.name,))):
                ramp.move(value, self._snapshot.tick, 0)
                return
            group, _ = circuit.place[block]
            if not group.variant.fits(block):
                self._rebuild()
                return
            groups = [group]
        for group in groups:
            group.fill(self._celsius + ZERO_CELSIUS)
        self._snapshot.system.refresh()

    def _rebuild(self) -> None:
        """The value took a model to the other side of an `if`, so the equations are new."""
        old, self._snapshot = self._snapshot, Snapshot(self._engine, "dc", self._celsius)
        for quantity, unknown in self._snapshot.circuit.number.items():
            self._snapshot.system.solver.point.x[unknown] = old.system.solver.point.x[
                old.circuit.number.get(quantity, 0)
            ]
        for block, name, _ in self._axes:
            if block and block._fields[name].live:
                self._set(Axis(block, name, np.empty(0)), getattr(block, name))


@contextmanager
def _restoring(axes: Sequence[Axis]) -> Iterator[None]:
    saved: list[tuple[Block, str, Any]] = [(block, name, getattr(block, name)) for block, name, _ in axes if block]
    try:
        yield
    finally:
        for block, name, value in saved:
            vars(block)[name] = value
