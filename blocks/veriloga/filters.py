"""The analog operators that have a state. Each call makes the state of one instance of the operator."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

from blocks.analog.operators import NewState, is_small_signal, previous, slew_limited, transfer_function
from blocks.veriloga.values import FALSE, TRUE, both, decided, either, is_static, traced
from mskernel import (
    Expr,
    InputError,
    Memory,
    accepting,
    at_dc,
    breakpoint_every,
    breakpoint_in,
    crossed,
    ddt,
    delayed,
    floor,
    idt,
    maximum,
    minimum,
    no_event,
    restart_if,
    time,
    where,
)

MOST_PENDING = 8
_LONGEST_RUN = 9000  # seconds
_NEVER = 1e5  # seconds: beyond twice the longest run
_TICK = 1e-15
_ROUNDING = 1e-12


def starting() -> Expr:
    """True while the operating point of time zero is solved."""
    return both(at_dc(), time() == 0)


def timer(start: Expr, period: Expr = FALSE) -> Expr:
    """True in the step that ends on start, or whole periods after it. Time zero's turn comes one tick late."""
    has_begun = time(since=start) >= 0
    period = where(both(has_begun, period > 0), period, _NEVER)
    breakpoint_every(period, since=start)
    is_due = both(has_begun, time(since=start, period=period) < _TICK / 2)
    is_late = previous(both(starting(), is_due))
    breakpoint_in(is_late * _TICK)
    return both(accepting(), both(~starting(), either(is_due, is_late != 0)))


def last_crossing(x: Expr, direction: Expr = FALSE) -> Expr:
    before, then, found = previous(x), previous(time()), Memory(-1.0)
    passed = either((before < 0) & (x >= 0) & (direction >= 0), (before > 0) & (x <= 0) & (direction <= 0))
    latest = where(both(accepting(), passed), then + (time() - then) * before / (before - x), found.value)
    found.update(latest)
    return latest


def absdelay(x: Expr, seconds: Expr, most: Expr | None = None) -> Expr:
    seconds = seconds if most is None else minimum(seconds, most)
    if decided(~(seconds <= _LONGEST_RUN)):
        raise InputError(f"a delay must be a number of seconds up to {_LONGEST_RUN}")
    return delayed(x, seconds)


def slew(x: Expr, rising: Expr | None = None, falling: Expr | None = None) -> Expr:
    if rising is None:
        return x
    falling = -rising if falling is None else falling
    if decided((rising <= 0) | (falling >= 0)):
        raise InputError("slew() takes a rising rate above 0, then a falling rate below 0")
    return slew_limited(x, rising, falling)


def _from_zero(rate: Expr, new_state: NewState) -> Expr:
    """An integral that is 0 at every operating point of time zero, those of a DC sweep too."""
    value, require_zero = new_state()
    require_zero(ddt(value) - where(starting(), -value, rate))
    return value


def integral(
    new_state: NewState, rate: Expr, ic: Expr | None = None, reset: Expr = FALSE, _tolerance: Expr = FALSE
) -> Expr:
    if ic is None:
        return idt(rate, open_loop_ic=0.0)
    raw, offset, held = _from_zero(rate, new_state), Memory(), reset != 0
    was_held = FALSE if held is FALSE else previous(held)
    start = where(starting(), ic, offset.value)
    offset.update(where(either(held, was_held), ic - raw, start))
    restart_if(held != was_held)
    return where(either(held, both(accepting(), was_held)), ic, raw + start)


def circular_integral(
    new_state: NewState,
    rate: Expr,
    ic: Expr = FALSE,
    modulus: Expr | None = None,
    low: Expr = FALSE,
    _tolerance: Expr = FALSE,
) -> Expr:
    """It is smooth within a step. Its wrap is located as a crossing is, so no step spans a cycle."""
    if modulus is None:
        return integral(new_state, rate, ic)
    if decided(modulus <= 0):
        raise InputError("the modulus of idtmod() must be above 0")
    offset = Memory()
    start = where(starting(), low + (ic - low) % modulus, offset.value)
    value = _from_zero(rate, new_state) + start
    crossed((value - low) / modulus - 1, +1)
    crossed((value - low) / modulus, -1)
    excess = where(both(accepting(), ~starting()), modulus * floor((value - low) / modulus), 0)
    offset.update(start - excess)
    restart_if(excess != 0)
    return value - excess


def transition(x: Expr, delay: Expr, rise: Expr, fall: Expr, overflow: Callable[[Expr], None]) -> Expr:
    seen = Memory()
    changed = both(~starting(), no_event(abs(x - seen.value) > _ROUNDING * abs(x)))
    seen.update(x)
    # An input that changes in one step after another is not a series of events, and must not restart each.
    drifting = both(changed, previous(changed))
    if decided((delay <= 0) & (rise <= 0) & (fall <= 0)):
        restart_if(changed & ~drifting)
        return x
    order, arrived = [x, rise, fall], changed
    if not decided(delay <= 0):
        arrived, order = _queued(changed, drifting, time() + maximum(delay, 0), order, overflow)
    restart_if(arrived & ~drifting)
    return where(either(starting(), both(is_small_signal(), time() == 0)), x, _ramp(arrived, x, *order))


def _queued(
    changed: Expr, drifting: Expr, due: Expr, order: list[Expr], overflow: Callable[[Expr], None]
) -> tuple[Expr, list[Expr]]:
    """Hold each order until it is due. A new one cancels those that are due after it."""
    times = [Memory(_NEVER) for _ in range(MOST_PENDING)]
    is_free = [slot.value >= due for slot in times]
    overflow(no_event(changed & ~drifting & ~is_free[-1]))
    is_free[-1] = TRUE
    takes = [both(changed, free & ~earlier) for earlier, free in pairwise([FALSE, *is_free])]
    pushed = [
        where(take, due, where(both(changed, free), _NEVER, slot.value))
        for slot, take, free in zip(times, takes, is_free, strict=True)
    ]
    arrived = no_event(time(since=pushed[0]) >= 0)
    breakpoint_in(-time(since=times[0].value))

    def advance(slots: list[Memory], values: list[Expr]) -> Expr:
        for slot, (value, following) in zip(slots, pairwise([*values, traced(_NEVER)]), strict=True):
            slot.update(no_event(where(arrived, following, value)))
        return values[0]

    def carried(part: Expr) -> Expr:
        slots = [Memory() for _ in times]
        return advance(slots, [where(take, part, slot.value) for slot, take in zip(slots, takes, strict=True)])

    advance(times, pushed)
    return arrived, [part if is_static(part) else carried(part) for part in order]


def _ramp(arrived: Expr, first: Expr, wanted: Expr, rise: Expr, fall: Expr) -> Expr:
    """A ramp that is interrupted takes its slope from its old origin, or from its old target if it turns back."""
    began, duration, start, origin, target = (Memory() for _ in range(5))
    elapsed = time(since=began.value)
    running = elapsed < duration.value - _TICK / 2
    output = where(running, start.value + (target.value - start.value) * (elapsed / duration.value), target.value)
    breakpoint_in(duration.value - elapsed)

    carries_on = both(running, (wanted > output) == (target.value > output))
    source = where(carries_on, origin.value, target.value)
    share = where(wanted == source, 0, (wanted - output) / (wanted - source))
    length = floor(where(wanted > output, rise, fall) * share / _TICK + 0.5) * _TICK
    for memory, new in ((began, time()), (duration, length), (start, output), (origin, source)):
        memory.update(no_event(where(arrived, new, memory.value)))
    target.update(no_event(where(starting(), first, where(arrived, wanted, target.value))))
    return no_event(output)


def polynomial(roots: list[Expr]) -> list[Expr]:
    """The coefficients of the product of 1 - s / root, or of s for a root at 0. Roots are real, imaginary pairs."""
    if len(roots) % 2:
        raise InputError("give each zero and pole as two numbers: its real part, then its imaginary part")
    if decided(abs(sum(roots[1::2], FALSE)) > 1e-9 * sum(map(abs, roots[1::2]), FALSE)):
        raise InputError("a complex zero or pole needs its conjugate")
    terms = [(TRUE, FALSE)]
    for re, im in zip(roots[::2], roots[1::2], strict=True):
        size = re * re + im * im
        one, a, b = (FALSE, TRUE, FALSE) if decided(size == 0) else (TRUE, -re / size, im / size)
        terms = [
            (one * x + a * lower_x - b * lower_y, one * y + a * lower_y + b * lower_x)
            for (lower_x, lower_y), (x, y) in pairwise([(FALSE, FALSE), *terms, (FALSE, FALSE)])
        ]
    return [real for real, _ in terms]


def laplace(x: Expr, numerator: list[Expr], denominator: list[Expr], new_state: NewState) -> Expr:
    if not all(map(is_static, [*numerator, *denominator])):
        raise InputError("the coefficients of a Laplace filter must not change during a run")
    present = [k for k, coefficient in enumerate(denominator) if not decided(coefficient == 0)]
    if not present:
        raise InputError("the denominator of this Laplace filter is 0")
    return transfer_function(x, numerator, denominator[: present[-1] + 1], present[0], new_state)
