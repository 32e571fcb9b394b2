"""What the wiring alone says about time zero: what floats, what loops, and which `ic` can be held.

An `ic` is held by a temporary source. One that other sources and holds already decide, as with two
capacitors in parallel, gets no source, and is checked against the solution instead.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mskernel.analog.circuit import Circuit
from mskernel.analog.ordering import overdetermined_rows
from mskernel.analog.system import System
from mskernel.errors import FloatingNodeError, InputError, listing, warn
from mskernel.model.block import Block
from mskernel.model.equations import Kind
from mskernel.model.expression import Varies
from mskernel.model.nets import Node
from mskernel.model.tracing import evaluate_for


class Hold(NamedTuple):
    plus: int
    minus: int
    value: float
    owner: str


class Short(NamedTuple):
    """A branch whose voltage at DC does not depend on its current: an ideal source or an inductor."""

    plus: int
    minus: int
    current: int
    block: Block
    is_inductor: bool


class Islands:
    """Sets of unknowns that are joined to each other."""

    def __init__(self, size: int, pairs: Iterable[Iterable[int]] = ()) -> None:
        self._parent = list(range(size))
        for pair in pairs:
            self.join(*pair)

    def find(self, member: int) -> int:
        parent = self._parent
        while parent[member] != member:
            parent[member] = parent[parent[member]]
            member = parent[member]
        return member

    def join(self, a: int, b: int) -> bool:
        """Join two sets, and say whether they were apart."""
        low, high = sorted((self.find(a), self.find(b)))
        self._parent[high] = low
        return low != high


def plan_holds(circuit: Circuit, system: System, use_ic: bool = True) -> tuple[list[Hold], list[Hold]]:
    """The holds that need a source and those that only need checking. Refuses a circuit with no DC solution."""
    wanted = list(wanted_holds(circuit)) if use_ic else []
    held = {hold.plus for hold in wanted}
    system.set_dc()
    all_shorts = find_shorts(circuit, system)
    shorts = [short for short in all_shorts if short.current not in held]
    refuse_loops(circuit, system, shorts, "")
    applied: list[Hold] = []
    checked: list[Hold] = []

    fixed = Islands(system.size, (short[:2] for short in shorts if not short.is_inductor))
    ends_of = {short.current: short[:2] for short in all_shorts}
    for hold in wanted:
        if hold.plus not in ends_of:
            (applied if fixed.join(hold.plus, hold.minus) else checked).append(hold)
    for short in shorts:
        if short.is_inductor and not fixed.join(short.plus, short.minus) and applied:
            wanted.append(Hold(short.current, 0, 0.0, short.block._title))  # as in an LC tank with one ic

    if open_loops := open_loop_holds(circuit, system, [*applied, *(hold for hold in wanted if hold.plus in ends_of)]):
        _warn_of_open_loops(open_loops, use_ic)
        applied += open_loops

    opened = [hold for hold in wanted if hold.plus in ends_of]
    conducting = Islands(system.size, _conducting_pairs(circuit, {hold.plus for hold in opened}))
    for hold in applied:
        conducting.join(hold.plus, hold.minus)
    for hold in opened:
        (checked if conducting.join(*ends_of[hold.plus]) else applied).append(hold)

    sensed = (pair for group in circuit.groups for ends in group.code.senses for pair in _pairs(group.unknowns, ends))
    sensing = Islands(system.size, [*sensed, *(hold[:2] for hold in applied)])
    for islands in (conducting, sensing):
        _refuse_floating(circuit, islands)
    return applied, checked


def open_loop_holds(circuit: Circuit, system: System, holds: list[Hold]) -> list[Hold]:
    """Those of the integrals whose rate the rest of the circuit decides at DC, so that no feedback can make it 0."""
    spare = {
        unknown: Hold(unknown, 0, float(hold.value), block._title)
        for group in circuit.groups
        for hold in group.equations.open_loop_holds
        for block, unknown in zip(group.blocks, group.unknowns[:, hold.plus].tolist(), strict=True)
    }
    if not spare:
        return []
    entries = [
        pair for group in circuit.groups for ends in group.code.dc_entries for pair in _pairs(group.unknowns, ends)
    ]
    needed: list[Hold] = []
    while True:  # holding one integral may leave the next one's rate decided
        borders = [
            pair
            for line, hold in enumerate([*holds, *needed], system.size)
            for end in hold[:2]
            for pair in ([line, end], [end, line])
        ]
        rows = overdetermined_rows([*entries, *borders], system.size + len(holds) + len(needed))
        if not (found := [spare.pop(row) for row in sorted(rows & spare.keys())]):
            return needed
        needed += found


def _warn_of_open_loops(holds: list[Hold], can_hold: bool) -> None:
    problem = f"idt() in {listing(hold.owner for hold in holds)} has no initial value, and no feedback decides one"
    if not can_hold:
        raise InputError(f"{problem}, so it has no value in a DC sweep. Give it one, as in idt(x, 0).")
    warn(f"{problem}, so it starts at {holds[0].value:g}. Give it one, as in idt(x, 0).")


def wanted_holds(circuit: Circuit) -> Iterator[Hold]:
    for quantity, unknown in circuit.number.items():
        if isinstance(quantity, Node) and quantity._ic is not None:
            yield Hold(unknown, 0, quantity._ic, f"node {quantity.name}")
    for group in circuit.groups:
        for hold in group.equations.holds:
            for block, ends in zip(group.blocks, _pairs(group.unknowns, hold[:2]), strict=True):
                yield Hold(ends[0], ends[1], evaluate_for(block, group.equations, hold.value), block._title)


def _pairs(unknowns: np.ndarray, terminals: tuple[int, ...]) -> list[list[int]]:
    pairs: list[list[int]] = unknowns[:, terminals].tolist()
    return pairs


def _conducting_pairs(circuit: Circuit, opened: set[int]) -> Iterator[list[int]]:
    for group in circuit.groups:
        branches = group.equations.voltage_branches
        for ends in group.code.conducts - {branch[:2] for branch in branches}:
            yield from _pairs(group.unknowns, ends)
        for branch in branches:
            yield from (ends for *ends, current in _pairs(group.unknowns, branch) if current not in opened)


def find_shorts(circuit: Circuit, system: System) -> list[Short]:
    system.machine.evaluate(system.address)
    matrix = system.solver.matrix
    resistance = matrix.values[matrix.diagonal]
    return [
        Short(plus, minus, current, block, branch.current in group.code.dynamic)
        for group in circuit.groups
        for branch in group.equations.voltage_branches
        if group.code.varies((branch.current, branch.current)) < Varies.WITH_SOLUTION  # else it may limit its current
        for block, (plus, minus, current) in zip(group.blocks, _pairs(group.unknowns, branch), strict=True)
        if resistance[current] == 0
    ]


def refuse_loops(circuit: Circuit, system: System, shorts: list[Short], when: str) -> None:
    """A loop of shorts has no one solution if nothing reads its currents, or nothing steers its voltages."""
    matrix = system.solver.matrix
    present = np.flatnonzero(matrix.values[1:]) + 1
    for lines in (system.columns, matrix.rows):
        entries = np.bincount(lines[present], minlength=system.size)
        islands = Islands(system.size)
        tree: list[Short] = []
        for short in shorts:
            if entries[short.current] > bool(short.plus) + bool(short.minus):
                continue
            if not islands.join(short.plus, short.minus):
                loop = [*_path(tree, short.plus, short.minus), short]
                nodes = listing(circuit.unknowns[end].name for member in loop for end in member[:2])
                inductors = ", or give an inductor an ic" if any(member.is_inductor for member in loop) else ""
                raise InputError(
                    f"{when or 'at 0 s'}, there is a loop of voltage sources{inductors and ' and inductors'}: "
                    f"{listing(member.block._title for member in loop)}, through {nodes}. "
                    f"Nothing decides the current around it. Put a resistance in the loop{inductors}."
                )
            tree.append(short)


def _path(tree: list[Short], start: int, goal: int) -> list[Short]:
    touching = defaultdict(list)
    for short in tree:
        touching[short.plus].append((short, short.minus))
        touching[short.minus].append((short, short.plus))
    routes: dict[int, list[Short]] = {start: []}
    pending = [start]
    for node in pending:
        for short, other in touching[node]:
            if other not in routes:
                routes[other] = [*routes[node], short]
                pending.append(other)
    return routes[goal]


def _refuse_floating(circuit: Circuit, islands: Islands) -> None:
    adrift = [
        number
        for number, unknown in enumerate(circuit.unknowns)
        if unknown.kind is not Kind.CURRENT and islands.find(number)
    ]
    if not adrift:
        return
    island = [number for number in adrift if islands.find(number) == islands.find(adrift[0])]
    if circuit.unknowns[island[0]].kind is Kind.AUXILIARY:
        raise InputError(f"at 0 s, nothing decides the value of {circuit.describe(*island)}. Give idt() an ic.")
    error = FloatingNodeError(
        f"at 0 s, {circuit.describe(*island)} {'is' if len(island) == 1 else 'are'} floating: there is no DC "
        "path to ground. Add a large resistor to ground, or give a node or a capacitor there an ic."
    )
    nodes = [number for number in adrift if circuit.unknowns[number].kind is Kind.VOLTAGE]
    error.nodes = tuple({islands.find(number): circuit.unknowns[number].name for number in reversed(nodes)}.values())
    raise error
