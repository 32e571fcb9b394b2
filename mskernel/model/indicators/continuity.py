"""Whether a model jumps where one of its comparisons, or floors, changes.

That cannot be read from the graph: a MOSFET swaps its drain and source without any jump. So the model is evaluated
at random points, the change is found between pairs of them by bisection, and its two sides are compared. A switch
counts as a jump unless it is shown to have an effect, and none of the samples finds one.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

import numpy as np

from mskernel.model.expression import OPERATIONS, Expr, Varies, walk
from mskernel.model.indicators.in_step import InStep, parts

TRIALS = 16  # for each switch, each with parameters and memory of its own
#: The size of the unknowns at each random point: mostly that of everyday voltages, but from nanoamperes to 10 kV.
SIZES = np.concatenate([np.geomspace(1e-10, 1e-3, 8), np.geomspace(0.01, 100, 40), np.geomspace(300, 1e4, 8)])
TICKS = np.geomspace(1e3, 1e17, len(SIZES))
HALVINGS = 50
BESIDE = 1e-6  # of the way between two points: a change that is not far less than that over this distance is a jump
RATE = 1e9  # a charge is weighed against currents as if it changed in a nanosecond
#: The least jump, as a share of the terms of its equation and in their unit. A compact model's author accepts larger
#: ones, where a function is cut off or replaced by its series.
LEAST_JUMP, LEAST_COMPACT_JUMP = (1e-7, 1e-13), (1e-2, 1e-9)
ABSURD = 1e6  # amperes or volts: a junction at hundreds of volts gives these, and its rounding errors with them
FINE = 1e-4  # stairs finer than the default reltol are a slope to the solver


class Join(Enum):
    JUMP = auto()
    CONTINUOUS = auto()
    FINE_STAIRS = auto()
    UNUSED = auto()


def joins_of(switches: list[Expr], model: InStep, given: Mapping[Expr, Any]) -> dict[Expr, Join]:
    """How the model's equations, memory and restarts behave across each switch."""
    terms, is_compact = model.terms, model.is_compact
    with np.errstate(all="ignore"):
        samples = _Samples(switches, model.roots, given)
        values = samples.across_each_switch()
        share, least = LEAST_COMPACT_JUMP if is_compact else LEAST_JUMP
        sums: defaultdict[int, list[Any]] = defaultdict(list)
        for term, value in zip(terms, values, strict=False):
            sums[term.plus].append(value)
            sums[term.minus].append(-value)
        outputs = [(addends, least) for row, addends in sums.items() if row]
        outputs += [([value], 0.0) for value in values[len(terms) :]]  # a memory's unit may be seconds or farads
        jumps, is_coarse, matters = (np.zeros((len(switches), TRIALS), bool) for _ in range(3))
        for addends, floor in outputs:
            before, after, earlier, later, far, flipped = np.sum(addends, axis=0)
            jump, size = abs(after - before), sum(abs(addend[:2]).max(axis=0) for addend in addends)
            is_sudden = jump > share * size + floor + 1e-3 * (abs(earlier - before) + abs(later - after))
            jumps |= is_sudden & (size < ABSURD if is_compact and floor else True)
            is_coarse |= jump > FINE * size
            matters |= np.isfinite(jump + far) & (far != flipped)
    joins = {}
    for switch, found, jumped, coarse, mattered in zip(switches, samples.found, jumps, is_coarse, matters, strict=True):
        if not (found & jumped).any():
            # A compact model has dozens that its parameters turn off. Any other may wait for a rare condition.
            is_off = is_compact and switch.varies is Varies.WITH_SOLUTION
            joins[switch] = Join.CONTINUOUS if (found & mattered).any() else Join.UNUSED if is_off else Join.JUMP
        elif switch.op == "floor" and samples.reads_unknowns(switch) and 2 * (found & coarse).sum() < found.sum():
            joins[switch] = Join.FINE_STAIRS
        else:
            joins[switch] = Join.JUMP
    return joins


class _Samples:
    """Arrays end in an axis of trials. Before that comes one of points, or of switches."""

    def __init__(self, switches: list[Expr], roots: list[Expr], given: Mapping[Expr, Any]) -> None:
        self._switches, self._roots, self._given = switches, roots, given
        self._random = np.random.default_rng(0)
        #: The values that are the same at all points of a trial, and the random points of what moves.
        self._fixed: dict[Expr, Any] = {}
        self._points: dict[Expr, Any] = {}
        self._unknowns: dict[int, Any] = {0: 0.0}
        self._order = self._prepare()
        self.found = np.zeros((len(switches), TRIALS), bool)

    def reads_unknowns(self, switch: Expr) -> bool:
        return any(expr.op == "probe" for expr in walk([switch], parts=parts))

    def _prepare(self) -> list[Expr]:
        """Give each leaf its values, compute what is fixed, and return the other nodes in order."""
        order, fixed = [], self._fixed
        for expr in walk(
            [*self._roots, *self._switches], parts=lambda each: () if each.op == "result" else parts(each)
        ):
            if expr in self._given and expr.op in ("probe", "result"):
                fixed[expr] = np.float64(self._given[expr])
            elif expr.op in ("probe", "past", "tick_low") or (expr.op == "variable" and expr.payload[1] == 4):
                self._points[expr] = self._random_points(expr)
            elif not expr.args or expr.op == "result":
                fixed[expr] = self._random_constant(expr)
            elif all(part in fixed for part in parts(expr)):
                fixed[expr] = _computed(expr, fixed)
                if expr.op == "eq":  # a mode or a state, which random values would never select
                    fixed[expr] = np.where(np.arange(TRIALS) % 2, self._random.integers(2, size=TRIALS), fixed[expr])
            else:
                order.append(expr)
        return order

    def _random_points(self, leaf: Expr) -> Any:
        shape = len(SIZES), TRIALS
        if leaf.op == "tick_low":
            return TICKS[:, np.newaxis] * self._random.uniform(0.5, 1.5, shape)
        ends = leaf.payload if leaf.op == "probe" else (-1 - len(self._unknowns), 0)
        for end in ends:
            if end not in self._unknowns:
                self._unknowns[end] = SIZES[:, np.newaxis] * self._random.normal(size=shape)
        return self._unknowns[ends[0]] - self._unknowns[ends[1]]

    def _random_constant(self, leaf: Expr) -> Any:
        match leaf.op:
            case "constant":
                return np.float64(leaf.payload)
            case "table":
                return np.array(self._given[leaf])
            case "temperature":
                return np.float64(300.0)
            case "parameter":
                # Other instances share this code, so half of the trials have other values.
                value, factors = self._given[leaf], self._random.uniform(0.5, 1.5, TRIALS)
                return np.where(np.arange(TRIALS) % 2, (value or 1.0) * factors, value)
            case "memory" | "result":
                kinds = self._random.integers(3, size=TRIALS)
                return np.where(kinds < 2, kinds, self._random.random(TRIALS))
        return np.float64(0.0)

    def across_each_switch(self) -> list[Any]:
        """Each root just before and after each switch, beside those, and far away with its true and a false answer."""
        answers = np.array(self._evaluate(self._switches, self._points, (len(SIZES), TRIALS)))
        differs = abs(answers[:, 1:] - answers[:, :-1]) > 0
        self.found = differs.any(axis=1)
        first, trial = (differs * self._random.uniform(1, 2, differs.shape)).argmax(axis=1), np.arange(TRIALS)
        ends = {leaf: (points[first, trial], points[first + 1, trial]) for leaf, points in self._points.items()}
        each = np.arange(len(self._switches))
        at_start = answers[each[:, np.newaxis], first, trial]

        def along(share: Any, leaves: Any) -> dict[Expr, Any]:
            return {leaf: ends[leaf][0] + share * (ends[leaf][1] - ends[leaf][0]) for leaf in leaves}

        needed = set(walk(self._switches, parts=parts))
        order, leaves = [expr for expr in self._order if expr in needed], [leaf for leaf in ends if leaf in needed]
        low, width = np.zeros(first.shape), 1.0
        for _ in range(HALVINGS):
            width /= 2
            known = _Known(self._fixed, along(low + width, leaves))
            for expr in order:
                known[expr] = _computed(expr, known)
            now = np.array([np.broadcast_to(known[switch], low.shape)[k] for k, switch in enumerate(self._switches)])
            low += width * (now == at_start)
        shares = np.array([low, low + width, low - BESIDE, low + BESIDE, 0 * low, 0 * low])
        return self._evaluate(self._roots, along(shares, ends), shares.shape, flips=True)

    def _evaluate(
        self, roots: list[Expr], points: dict[Expr, Any], shape: tuple[int, ...], flips: bool = False
    ) -> list[Any]:
        needed = set(walk(roots, parts=parts))
        order = [expr for expr in self._order if expr in needed]
        uses = Counter([*roots, *(part for expr in order for part in parts(expr))])
        known = _Known(self._fixed, points)
        numbers = {switch: number for number, switch in enumerate(self._switches)} if flips else {}
        for expr in order:
            value = _computed(expr, known)
            if expr in numbers:
                value = np.array(np.broadcast_to(value, shape))
                answer = value[-1, numbers[expr]]
                answer[:] = answer + 1 if expr.op == "floor" else 1 - answer
            known[expr] = value
            for part in parts(expr):  # a compact model would otherwise take hundreds of megabytes
                uses[part] -= 1
                if not uses[part]:
                    known.pop(part, None)
        return [np.broadcast_to(known[root], shape) for root in roots]


class _Known(dict[Expr, Any]):
    def __init__(self, fixed: Mapping[Expr, Any], values: Mapping[Expr, Any]) -> None:
        super().__init__(values)
        self._fixed = fixed

    def __missing__(self, expr: Expr) -> Any:
        return self._fixed[expr]


def _computed(expr: Expr, known: Mapping[Expr, Any]) -> Any:
    args = [known[part] for part in parts(expr)]
    match expr.op:
        case "select":
            return np.where(args[0] != 0, args[1], args[2])
        case "lt" | "le" | "eq" | "and" | "or" | "xor" | "not":
            return OPERATIONS[expr.op](*args) * 1.0
        case "ddt":
            return RATE * args[0]
        case "limit" | "ddx":
            return args[0]
        case "fma":
            return args[0] * args[1] + args[2]
        case "random":
            return 0.5 + 0.49 * np.sin(1e3 * np.floor(args[1]))
        case "segment":
            table, x = args
            return table, np.searchsorted(table[1:-1, 0], x, side="right")
        case "item":
            table, number = args[0]
            return table[number + expr.payload // 2, expr.payload % 2]
    return OPERATIONS[expr.op](*args)
