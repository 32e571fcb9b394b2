"""The analog operators and system functions, from their calls in the source to traced values."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from blocks.analog.operators import NewState
from blocks.veriloga import distributions, filters, surroundings
from blocks.veriloga.analyses import analysis
from blocks.veriloga.calls import arguments, arguments_for
from blocks.veriloga.expressions import STATE_WORK, Variable
from blocks.veriloga.network import Network
from blocks.veriloga.syntax import Tree
from blocks.veriloga.values import FALSE, TRUE, UNKNOWN, Number, Type, is_constant, is_static, traced, wrapped
from mskernel import (
    Expr,
    Memory,
    ac_stimulus,
    ddt,
    ddx,
    exp,
    flicker_noise,
    limexp,
    random_sequence,
    thermal_voltage,
    time,
    where,
    white_noise,
)

if TYPE_CHECKING:
    from blocks.veriloga.statements import Interpreter

MOST_COEFFICIENTS = 200
_DRAWS_PER_SEED = 2.0**21
_Operator = Callable[["Interpreter", Tree], Expr]


def call(run: Interpreter, tree: Tree) -> Number:
    name = tree.name
    if name in _DISTRIBUTIONS:
        _advance_seed(run, tree)
    if name not in _STATELESS:
        run.spend(STATE_WORK)
    value = UNKNOWN if run.store.is_rehearsal and name not in _STATELESS else OPERATORS[name](run, tree)
    if name in ("analysis", "$port_connected"):
        return Number(value, Type.TRUTH)
    return Number(value).converted(Type.INTEGER if name in distributions.WHOLE else Type.REAL)


def has_state(run: Interpreter, call: Tree) -> bool:
    """Whether each pass of a loop needs an instance of its own of this call."""
    if call.name in _DISTRIBUTIONS:
        seed = call[1] if call[1:] else None
        return not seed or seed.kind not in ("name", "element") or seed.name in run.module.parameters
    return call.name in OPERATORS and call.name not in (*_STATELESS, "limexp", "$limit", "analysis")


def _on_numbers(function: Callable[..., Expr]) -> _Operator:
    return lambda run, tree: function(*map(run.real, arguments_for(function, tree)))


def _new_state(run: Interpreter) -> NewState:
    assert isinstance(run.network, Network)
    return run.network.new_state


def _integral(function: Callable[..., Expr]) -> _Operator:
    return lambda run, tree: function(_new_state(run), *map(run.real, arguments_for(function, tree, skipped=1)))


def _ddt(run: Interpreter, tree: Tree) -> Expr:
    return ddt(run.real(arguments(tree, 1, 2)[0]))


def _ddx(run: Interpreter, tree: Tree) -> Expr:
    value, by = arguments(tree, 2, 2)
    branch, _, is_potential = run.network.access(by)
    if is_potential and branch.plus and branch.minus:
        raise by.error("ddx differentiates by the potential of one node, as in V(g), or by the flow of a branch")
    unknown, x = run.real(by), run.real(value)
    sign = -1 if unknown.args else 1  # a branch that is read backwards gives minus its unknown
    return FALSE if is_constant(unknown) or is_static(x) else sign * ddx(x, sign * unknown)


def _transition(run: Interpreter, tree: Tree) -> Expr:
    given = [run.real(each) if each else None for each in arguments(tree, 1, 5, may_omit=True)]
    x, delay, rise, fall = (given + [None] * 3)[:4]
    default = float((tree[0].attributes or {}).get("default_transition", 0))
    rise = traced(default) if rise is None else where(rise > 0, rise, default)
    fall = rise if fall is None else where(fall > 0, fall, default)
    message = f"more than {filters.MOST_PENDING} transitions are waiting out this delay. Use absdelay for it."
    if x is None:
        raise tree.error("transition needs its first argument")
    return filters.transition(
        x, FALSE if delay is None else delay, rise, fall, lambda full: run.fail(full, tree, message)
    )


def _laplace(run: Interpreter, tree: Tree) -> Expr:
    x, *sides = arguments(tree, 3, 4, may_omit=True)[:3]
    if x is None:
        raise tree.error(f"{tree.name} needs its first argument")
    lists = [run.reals(side) for side in sides]
    if (longest := max(map(len, lists))) > MOST_COEFFICIENTS:
        raise tree.error(f"a list of this filter is longer than the limit of {MOST_COEFFICIENTS} numbers")
    run.spend(3 * longest**2)
    numerator, denominator = (
        filters.polynomial(numbers) if form in "zp" else numbers or [TRUE]
        for form, numbers in zip(tree.name[-2:], lists, strict=True)
    )
    return filters.laplace(run.real(x), numerator, denominator, _new_state(run))


def _noise(run: Interpreter, tree: Tree, source: Callable[..., Expr], count: int) -> Expr:
    given = arguments(tree, count, count + 1)
    density, *exponent = map(run.real, given[:count])
    # Flows are multiplied by $mfactor later. So the power of a flow's noise grows by it, and a potential's falls.
    return source(abs(density) / surroundings.multiplicity(run.given), *exponent, *map(run.text, given[count:]))


def _ac_stim(run: Interpreter, tree: Tree) -> Expr:
    given = arguments(tree, 0, 3)
    if given and run.text(given[0]) != "ac":
        return FALSE
    magnitude, phase = [*map(run.real, given[1:]), *[TRUE, FALSE][max(len(given) - 1, 0) :]]
    return ac_stimulus(magnitude, phase * (180 / math.pi))


def _limexp(run: Interpreter, tree: Tree) -> Expr:
    x = run.real(*arguments(tree, 1, 1))
    return exp(x) if run.waiting else limexp(x)


def _temperature(run: Interpreter, tree: Tree) -> Expr:
    arguments(tree, 0, 0)
    return surroundings.kelvin(run.given)


def _thermal_voltage(run: Interpreter, tree: Tree) -> Expr:
    given = arguments(tree, 0, 1)
    return thermal_voltage(run.real(*given) if given else surroundings.kelvin(run.given))


def _port_connected(run: Interpreter, tree: Tree) -> Expr:
    (port,) = arguments(tree, 1, 1)
    if port.name not in run.module.ports:
        raise port.error("$port_connected takes the name of a port")
    return FALSE if port.name in run.open_ports else TRUE


def _seed_variable(run: Interpreter, tree: Tree) -> Tree | None:
    seed = tree[1] if tree[1:] else None
    return seed if seed and seed.kind in ("name", "element") and isinstance(run.lookup(seed), Variable) else None


def _next_seed(seed: Expr) -> Expr:
    return wrapped(69069 * seed + 1)


def _advance_seed(run: Interpreter, tree: Tree) -> None:
    if seed := _seed_variable(run, tree):
        run.assign(seed, Number(_next_seed(run.real(seed)), Type.INTEGER))


def _random(run: Interpreter, tree: Tree) -> Expr:
    """The seed is a position in this instance's own sequence. Without a variable for it, a memory counts."""
    function = _DISTRIBUTIONS[tree.name]
    seed, *rest = arguments(tree, 0, 1) or [None] if "random" in tree.name else arguments_for(function, tree)
    position = run.real(seed) if seed else FALSE
    if not _seed_variable(run, tree):
        if run.waiting:
            raise tree.error("in this loop, the seed must be a variable")
        draws = Memory()
        count = where(filters.starting(), 0, draws.value)
        draws.update(count + run.store.path)
        position = position * _DRAWS_PER_SEED + count
    return function(lambda: random_sequence()(position), *map(run.real, rest))


_DISTRIBUTIONS = distributions.REAL | distributions.WHOLE
_STATELESS: dict[str, _Operator] = {
    "$abstime": _on_numbers(lambda: time()),
    "$realtime": _on_numbers(lambda: time()),
    "$temperature": _temperature,
    "$vt": _thermal_voltage,
    "$port_connected": _port_connected,
}
OPERATORS: dict[str, _Operator] = {
    **_STATELESS,
    "ddt": _ddt,
    "ddx": _ddx,
    "idt": _integral(filters.integral),
    "idtmod": _integral(filters.circular_integral),
    "limexp": _limexp,
    "transition": _transition,
    "slew": _on_numbers(filters.slew),
    "absdelay": _on_numbers(filters.absdelay),
    "last_crossing": _on_numbers(filters.last_crossing),
    **dict.fromkeys(("laplace_nd", "laplace_np", "laplace_zd", "laplace_zp"), _laplace),
    "white_noise": partial(_noise, source=white_noise, count=1),
    "flicker_noise": partial(_noise, source=flicker_noise, count=2),
    "ac_stim": _ac_stim,
    "analysis": analysis,
    "$limit": lambda run, tree: run.limits.call(tree),
    **dict.fromkeys(_DISTRIBUTIONS, _random),
}
