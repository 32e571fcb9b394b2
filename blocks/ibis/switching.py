"""The switching coefficients ku(t) and kd(t), which scale the pull-up and pull-down currents.

A waveform says what current the two transistors must carry together at each time. Two waveforms in different
fixtures give both coefficients. With one, kd = 1 - ku is assumed. A [Ramp] is first turned into a waveform.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blocks.ibis.buffer import Buffer, Waveform
from blocks.ibis.contents import Remark
from blocks.ibis.curves import Floats, essential, merged, smooth, table_of
from mskernel import Table

SETTLED = 0.05  # coefficients this close to their last values have finished an edge
QUIET = 0.002  # and this close to their first have not begun it
_TOLERANCE = 1e-4  # of the straight lines between the coefficients that are kept
_PARTS = 6  # each interval of a waveform is solved in at least this many parts
_SHARED_PARTS = 400  # and these many more go to where the voltage moves
_FIFTHS = (-0.8, -0.4, 0.0, 0.4, 0.8)  # values of ku - kd that are a fifth of an edge apart
_ASSUMPTION_WEIGHT = 1e-3  # of the largest current
_SHORTEST_FADE = 1e-13
_LEAST_DELAY = 0.05  # of an edge; a shorter lead-in is left in the tables
_ECL_TERMINATION = 2.0  # volts below vcc


@dataclass(frozen=True, eq=False)
class Edge:
    """The coefficients in one direction, from the logic edge on. Their last values hold."""

    rising: bool
    times: Floats
    ku: Floats
    kd: Floats
    #: The waveforms that they were solved from.
    sources: Sequence[Waveform]

    def at(self, time: float) -> tuple[float, float]:
        return float(np.interp(time, self.times, self.ku)), float(np.interp(time, self.times, self.kd))

    def _away_from(self, index: int) -> Floats:
        distance: Floats = np.maximum(abs(self.ku - self.ku[index]), abs(self.kd - self.kd[index]))
        return distance

    @property
    def begins(self) -> float:
        """The last time at which the coefficients have not moved yet."""
        return float(self.times[max(int(np.argmax(self._away_from(0) > QUIET)) - 1, 0)])

    @cached_property
    def settled(self) -> float:
        """When the edge has finished, whatever tail its table has."""
        (moving,) = np.nonzero(self._away_from(-1) > SETTLED)
        return float(self.times[moving[-1] + 1]) if len(moving) else 0.0

    @cached_property
    def entries(self) -> Table:
        """Against ku - kd, the first time at which it is reached."""
        sign = 1 if self.rising else -1
        progress = sign * (self.ku - self.kd)
        points = [(float(progress[0]), 0.0)]
        for k in range(1, len(progress)):
            best = points[-1][0] + 1e-6
            if progress[k] > best + 1e-6:
                if points[-1][1] < self.times[k - 1]:  # it fell back, and passes its best again here
                    points.append((best, float(np.interp(best, progress[k - 1 : k + 1], self.times[k - 1 : k + 1]))))
                points.append((float(progress[k]), float(self.times[k])))
        points.append((points[-1][0] + 1, points[-1][1]))
        return [(sign * value, time) for value, time in points[::sign]]

    def reaches(self, balance: ArrayLike) -> Floats:
        """The first time at which ku - kd has got this far."""
        balances, times = np.transpose(self.entries)
        return np.asarray(np.interp(np.asarray(balance, dtype=float), balances, times))


@dataclass(frozen=True, eq=False)
class Switching:
    rising: Edge
    falling: Edge
    #: How long both edges wait before anything moves. It acts as a pure delay, so bits may be shorter than it.
    delay: float
    #: Where the file's waveforms and I-V tables disagree, and what was done instead.
    remarks: Sequence[Remark]

    def towards(self, high: bool) -> Edge:
        return self.rising if high else self.falling

    @cached_property
    def fade(self) -> float:
        """The time constant with which a difference between two tables dies away, on going from one to the other."""
        fifths = np.concatenate([abs(np.diff(edge.reaches(_FIFTHS))) for edge in (self.rising, self.falling)])
        return max(float(min(fifths[fifths > 0], default=0.0)) / 4, _SHORTEST_FADE)


def switching(buffer: Buffer) -> Switching:
    """Solve the coefficients of both edges."""
    if buffer.pullup is None and buffer.pulldown is None:
        raise buffer._error(f"{buffer.name} cannot drive: it is not an output, or has no [Pullup] or [Pulldown]")
    remarks: list[Remark] = []
    with np.errstate(all="ignore"):  # samples that cannot be solved come out as NaN, and are dealt with
        rising, falling = (_edge(buffer, direction, remarks) for direction in (True, False))
    lead_in = min(rising.begins, falling.begins)
    delay = max(lead_in if lead_in > _LEAST_DELAY * min(rising.settled, falling.settled) else 0.0, buffer.initial_delay)
    return Switching(rising, falling, delay, remarks)


def _edge(buffer: Buffer, rising: bool, remarks: list[Remark]) -> Edge:
    name = "rising" if rising else "falling"
    waveforms: Sequence[Waveform] = getattr(buffer, name)
    if not waveforms and isinstance(buffer.typical, Buffer) and getattr(buffer.typical, name):
        remarks.append(Remark(buffer.place, f"{buffer.name} has no {name} waveform at this corner, so typ is used"))
        return _edge(buffer.typical, rising, remarks)
    for chosen in _candidates(buffer, waveforms or [_from_ramp(buffer, rising)]):
        if edge := _solve(buffer, rising, chosen):
            if len(chosen) == 1 < len(waveforms) and buffer.pullup and buffer.pulldown:
                text = f"the {name} fixtures of {buffer.name} are too alike to give ku and kd, so only this one is used"
                remarks.append(Remark(chosen[0].place, text))
            remarks += _disagreements(buffer, edge)
            return edge
    raise buffer._error(f"the {name} edge of {buffer.name} cannot be solved: its transistors carry no current there")


def _candidates(buffer: Buffer, waveforms: Sequence[Waveform]) -> Iterator[Sequence[Waveform]]:
    """Pairs before single waveforms, and first those that tell the most."""
    if buffer.pullup and buffer.pulldown:
        yield from sorted(combinations(waveforms, 2), key=lambda pair: -abs(pair[0].v_fixture - pair[1].v_fixture))
    yield from ([waveform] for waveform in sorted(waveforms, key=lambda waveform: -waveform.swing))


class _Balance(NamedTuple):
    """ku * up + kd * down = needed, at each time."""

    up: Floats
    down: Floats
    needed: Floats


def _balance(buffer: Buffer, waveform: Waveform, times: Floats) -> _Balance:
    pad, slope = smooth(waveform.points, times)
    up, down, clamps = buffer._currents(pad)
    capacitance = buffer.c_comp + buffer.c_comp_vcc + waveform.c_fixture
    return _Balance(up, down, -(clamps + capacitance * slope + (pad - waveform.v_fixture) / waveform.r_fixture))


def _determinant(a: _Balance, b: _Balance) -> Floats:
    return a.up * b.down - b.up * a.down


def _solve(buffer: Buffer, rising: bool, waveforms: Sequence[Waveform]) -> Edge | None:
    times = _fine_times(waveforms)
    rows = [_balance(buffer, waveform, times) for waveform in waveforms]
    if len(rows) == 2 and _are_alike(*rows):
        return None
    # Least squares by Cramer's rule. With two waveforms, the assumption counts only where they say the same.
    pairs = [(a, b, _determinant(a, b)) for a, b in combinations([*rows, _assumption(rows, rising)], 2)]
    size = np.sum([determinant**2 for *_, determinant in pairs], axis=0)
    ku = sum(determinant * (a.needed * b.down - b.needed * a.down) for a, b, determinant in pairs) / size
    kd = sum(determinant * (a.up * b.needed - b.up * a.needed) for a, b, determinant in pairs) / size
    sound = np.isfinite(ku + kd) & (np.max([abs(row.down - row.up) for row in rows], axis=0) >= 1e-12)
    if not sound[0] or sound.mean() < 0.5:
        return None
    k = np.array([ku, kd])[:, np.maximum.accumulate(np.arange(len(times)) * sound)]
    keep = essential(times, k, _TOLERANCE * np.maximum(abs(k), 1))
    return Edge(rising, times[keep], k[0, keep], k[1, keep], waveforms)


def _are_alike(a: _Balance, b: _Balance) -> bool:
    return bool(np.mean(abs(_determinant(a, b)) > 1e-6 * (abs(a.up * b.down) + abs(b.up * a.down))) < 0.1)


def _assumption(rows: list[_Balance], rising: bool) -> _Balance:
    """ku + kd = 1, as a balance of small currents."""
    small = np.full(1, _ASSUMPTION_WEIGHT * max(abs(row.down - row.up).max() for row in rows))
    if len(rows) == 2:
        return _Balance(small, small, small)
    (up, down, needed), (high, low) = rows[0], (-1, 0) if rising else (0, -1)
    full_up, full_down = _strength(up[high], down[high], needed[high]), _strength(down[low], up[low], needed[low])
    return _Balance(small / full_up, small / full_down, small)


def _strength(on: float, off: float, needed: float) -> float:
    """The coefficient of the transistor that is on at one end of a lone waveform. It is 1 if the tables agree.

    If they do not, kd = 1 - ku would leave the other one conducting backwards, which shows in any other load.
    """
    return needed / on if abs(on) > 0.5 * abs(off) and 0.5 < needed / on < 2 else 1.0


def _fine_times(waveforms: Sequence[Waveform]) -> Floats:
    """The waveforms' times and more between them, since straight lines through few coefficients miss the curve."""
    times = merged([np.zeros(1), *(np.transpose(waveform.points)[0] for waveform in waveforms)])
    moves = sum(abs(np.diff(smooth(each.points, times)[0])) for each in waveforms)
    parts = _PARTS + np.nan_to_num(_SHARED_PARTS * moves / np.sum(moves)).astype(int)
    return np.interp(np.arange(parts.sum() + 1), np.cumsum([0, *parts]), times)


def _from_ramp(buffer: Buffer, rising: bool) -> Waveform:
    """A waveform between the DC levels in the standard's load for a ramp, with its slope and rounded ends."""
    name = "rising" if rising else "falling"
    if buffer.ramp is None or not (slope := getattr(buffer.ramp, name)):
        raise buffer._error(f"{buffer.name} has neither a {name} waveform nor a [Ramp] for that edge")
    to_vcc = buffer.pullup is None or (buffer.pulldown is not None and not rising)
    v_load = buffer.vcc - _ECL_TERMINATION if buffer.ecl else buffer.vcc * to_vcc
    first, last = (buffer._level(high, buffer.ramp.r_load, v_load) for high in (not rising, rising))
    duration = (last - first) * (1 if rising else -1) / slope
    if not 1e-14 < duration < 0.5:
        raise buffer._error(
            f"the [Ramp] of {buffer.name} does not fit its I-V tables, by which the {name} edge goes from "
            f"{first:.4g} V to {last:.4g} V"
        )
    s = np.linspace(0, 1.2, 61)
    share = np.select([s < 0.2, s > 1], [2.5 * s**2, 1 - 2.5 * (1.2 - s) ** 2], s - 0.1)
    points = table_of(s * duration, first + (last - first) * share)
    return Waveform(points=points, r_fixture=buffer.ramp.r_load, v_fixture=v_load, place=buffer.place)


def _disagreements(buffer: Buffer, edge: Edge) -> Iterator[Remark]:
    """Where an edge does not begin or end with one transistor fully on and the other off."""
    for index, verb, high in ((0, "begins", not edge.rising), (-1, "ends", edge.rising)):
        ku, kd = edge.ku[index], edge.kd[index]
        if max(abs(ku - high), abs(kd - (not high))) > SETTLED:
            levels = [(each, buffer._level(high, each.r_fixture, each.v_fixture)) for each in edge.sources]
            worst, level = max(levels, key=lambda pair: abs(pair[0].points[index][1] - pair[1]))
            yield Remark(
                worst.place,
                f"the {'rising' if edge.rising else 'falling'} waveform of {buffer.name} into {worst._fixture} {verb} "
                f"at {worst.points[index][1]:.4g} V, but the I-V tables give {level:.4g} V "
                f"(ku = {ku:.2f}, kd = {kd:.2f})",
            )
