"""The operators of `analog()` that are more than arithmetic: calculus, the conditions of a run, and tables."""

from collections.abc import Callable
from typing import Literal

from mskernel.errors import InputError
from mskernel.model.equations import Injection, Kind, Origin, Term, occasion, probe
from mskernel.model.expression import ZERO, Expr, Value, Varies, as_expr, node, walk
from mskernel.model.functions import clip, no_event, where
from mskernel.model.table import Table, as_table
from mskernel.model.tracing import active_tracer

TEMPERATURE = node("temperature", varies=Varies.WITH_PARAMETERS)
STREAM = node("stream", varies=Varies.WITH_PARAMETERS)
#: In J/K.
BOLTZMANN = 1.380649e-23
#: In coulombs.
ELECTRON_CHARGE = 1.602176634e-19
#: In kelvin.
ZERO_CELSIUS = 273.15


def ddt(charge: Value) -> Expr:
    """The time derivative. Put the whole charge or flux inside it, and that is conserved."""
    charge = as_expr(charge)
    if charge is ZERO:
        return ZERO
    if any(expr.op == "ddt" for expr in walk([charge])):
        charge = probe(active_tracer("ddt").unknown_for(charge, "ddt"))
    return node("ddt", charge, varies=Varies.WITH_SOLUTION)


def idt(rate: Value, ic: Value | None = None, *, open_loop_ic: float | None = None) -> Expr:
    """The time integral, from `ic` at time zero. Without `ic`, feedback must bring `rate` to 0 at DC.

    In a circuit with no such feedback, it starts from `open_loop_ic` with a warning, if that is given.
    """
    tracer = active_tracer("idt")
    terminal = tracer.new_terminal(Kind.AUXILIARY, "idt")
    integral = probe(terminal)
    tracer.equations.terms.append(Term(terminal, 0, ddt(integral) - rate))
    if ic is not None:
        initial(integral, ic)
    elif open_loop_ic is not None:
        tracer.equations.open_loop_holds.append(Term(terminal, 0, as_expr(float(open_loop_ic))))
    return integral


def ddx(x: Value, quantity: Expr) -> Expr:
    """The partial derivative of x with respect to ``v[pin]`` or ``i[p, n]``."""
    if not isinstance(quantity, Expr) or quantity.op != "probe" or all(quantity.payload):
        raise InputError("ddx() differentiates by the voltage of one pin, v[pin], or by a current, i[p, n]")
    plus, minus = quantity.payload
    slope = node("ddx", as_expr(x), payload=plus or minus)  # worked out later, if an analysis needs it
    return slope if plus else -slope


def delayed(x: Value, seconds: Value) -> Expr:
    """x as it was this long ago. Before that, and at DC, it is x at the operating point."""
    seconds, tracer = as_expr(seconds), active_tracer("delayed")
    if seconds.varies > Varies.WITH_PARAMETERS or seconds < 0:
        raise InputError("a delay must depend on parameters alone, and must not be negative")
    if seconds < 0.5e-15:
        return as_expr(x)
    follows = tracer.unknown_for(as_expr(x), "delayed", Kind.VOLTAGE)
    tracer.equations.delays.append((follows, seconds))
    past = where(at_dc(), probe(follows), node("past", payload=follows, varies=Varies.WITH_TIME))
    return inject(Origin.DELAY, "delay", (seconds,), past, follows)


def inject(origin: Origin, name: str, described_by: tuple[Value, ...], large_signal: Expr, follows: int = 0) -> Expr:
    tracer = active_tracer(name)
    terminal = tracer.new_terminal(Kind.AUXILIARY, name)
    described = tuple(map(as_expr, described_by))
    tracer.equations.injections.append(Injection(origin, name, terminal, described, large_signal, follows))
    return probe(terminal)


def ac_stimulus(magnitude: Value, phase: Value = 0.0) -> Expr:
    """A sine of this magnitude and phase, in degrees, in the AC analysis. It is 0 in every other."""
    return inject(Origin.STIMULUS, "ac", (magnitude, phase), ZERO)


def report(name: str, value: Value, unit: str = "") -> None:
    """Show a quantity, such as gm, in the operating point and in DC sweeps.

    It costs a transient run nothing, unless `Simulation.record` asks for it.
    """
    active_tracer("report").equations.reports[name] = as_expr(value), unit


def initial(quantity: Expr, value: Value) -> None:
    """Hold ``v[p, n]`` or ``i[p, n]`` at a value while time zero is solved."""
    value = as_expr(value)
    if not isinstance(quantity, Expr) or quantity.op != "probe" or value.varies > Varies.WITH_PARAMETERS:
        raise InputError("initial() takes v[...] or i[...], and a value that depends on parameters alone")
    plus, minus = quantity.payload
    hold = Term(plus, minus, value) if plus else Term(minus, 0, -value)
    active_tracer("initial").equations.holds.append(hold)


def temperature() -> Expr:
    """The temperature of the simulation in kelvin."""
    return TEMPERATURE


def thermal_voltage(kelvin: Value = TEMPERATURE) -> Expr:
    """kT/q, at the temperature of the simulation unless another is given."""
    return as_expr(kelvin) * (BOLTZMANN / ELECTRON_CHARGE)


def at_dc() -> Expr:
    """True while an operating point is being solved."""
    return node("at_dc", varies=Varies.WITH_TIME)


def in_analysis(name: Literal["ac", "noise"]) -> Expr:
    """True while the circuit is linearised for the AC and loop-gain analyses, or for the noise analysis."""
    if name not in ("ac", "noise"):
        raise InputError(f'in_analysis() takes "ac" or "noise", not {name!r}')
    return occasion(name)


def analysing(what: Literal["dc", "ac", "noise", "start", "end"]) -> Expr:
    """True throughout an operating point or a DC sweep ("dc"), an AC or loop-gain analysis, or a noise analysis.

    Unlike with `in_analysis`, that includes the analysis's operating point, which is then solved for it alone.
    "start" and "end" are true once in each of these analyses, for the condition of a `notify`.
    """
    if what not in ("dc", "ac", "noise", "start", "end"):
        raise InputError(f'analysing() takes "dc", "ac", "noise", "start" or "end", not {what!r}')
    return occasion(f"analysing {what}")


def lookup(table: Table, x: Value, *, extend: bool = False) -> Expr:
    """Interpolate linearly in (x, y) points. Outside them, hold the end values, or `extend` the end slopes."""
    x = as_expr(x)
    x0, y0, x1, y1 = _segment(table, x)
    return y0 + (y1 - y0) / (x1 - x0) * ((x if extend else no_event(clip(x, x0, x1))) - x0)


def next_point(table: Table, x: Value) -> Expr:
    """The x of the table's first point beyond x, or of its last point if there is none."""
    x0, _, x1, _ = _segment(table, as_expr(x))
    return where(x < x0, x0, x1)


def _segment(table: Table | Expr, x: Expr) -> list[Expr]:
    """The two points around x, as x0, y0, x1, y1."""
    if not isinstance(table, Expr):
        table = active_tracer("lookup").table((), as_table(table, "the table of lookup()"))
    position = node("segment", table, x)
    return [node("item", position, payload=offset) for offset in range(4)]


def random_sequence() -> Callable[[Value], Expr]:
    """A function from an index to a number, uniform between 0 and 1, fixed by the seed and this instance."""
    stream = STREAM + active_tracer("random_sequence").next_call()
    return lambda index: node("random", stream, as_expr(index))
