"""Restraints on how far a value moves between Newton iterations. None changes a converged result."""

from collections.abc import Callable

from mskernel.errors import InputError
from mskernel.model.expression import Expr, Value, Varies, as_expr, node
from mskernel.model.functions import clip, exp, maximum, minimum, sqrt, where
from mskernel.model.tracing import active_tracer


def limexp(x: Value, knee: Value = 15.0) -> Expr:
    """``exp(x)``, with x rising by only a few units between Newton iterations once it is past `knee`.

    The converged result is the exact exponential.
    """

    def rule(new: Expr, old: Expr) -> Expr:
        base = maximum(old, knee)
        # This is close to log(1 + rise), where the current meets its linearisation, and much quicker.
        return where(new > base + 2, base + minimum(1.25 * sqrt(sqrt(abs(new - base))), 10), new)

    return exp(limited(x, rule))


def limit(x: Value, step: Value) -> Expr:
    """x, moving between Newton iterations by at most `step` plus half its size. Results do not change."""

    def rule(new: Expr, old: Expr) -> Expr:
        reach = step + 0.5 * abs(old)
        return clip(new, old - reach, old + reach)

    return limited(x, rule)


def limited(x: Value, rule: Callable[[Expr, Expr], Value], old: Expr | None = None) -> Expr:
    """x, but each Newton iteration sees ``rule(new, old)`` in place of the new value. Results do not change.

    The rule must return `new` itself once that is close to `old`, which is 0 at first. To read `old` before the
    rule can be written, take it from a first call whose result is not used, and pass it to a second.
    """
    x = as_expr(x)
    if x.varies < Varies.WITH_SOLUTION:
        return x
    if old is None:
        old = node("previous", payload=active_tracer("limit").next_call(), varies=Varies.WITH_SOLUTION)
    elif not isinstance(old, Expr) or old.op != "previous":
        raise InputError("old= takes the value that an earlier limited() passed to its rule")
    return node("limit", x, as_expr(rule(x, old)), old)
