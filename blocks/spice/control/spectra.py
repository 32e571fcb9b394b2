"""The commands that resample a transient and take its spectrum."""

from __future__ import annotations

import math
import re

import numpy as np

from blocks.spice.control.functions import amplitudes
from blocks.spice.control.vectors import Array, ScriptPlot, Vector, checked_length, script_name
from blocks.spice.control.workspace import Command, Workspace
from blocks.spice.expressions.syntax import read_value
from blocks.spice.inputs.cards import Card
from blocks.spice.output.fourier import Harmonics
from mskernel import InputError

#: The published coefficients of each window that is a sum of cosines.
_COSINES = {
    **dict.fromkeys(("none", "rectangular"), (1.0,)),
    **dict.fromkeys(("hann", "hanning", "cosine"), (0.5, 0.5)),
    "hamming": (0.54, 0.46),
    "blackman": (0.42, 0.5, 0.08),
    "blackmanharris": (0.35875, 0.48829, 0.14128, 0.01168),
    "flattop": (1.0, 1.93, 1.29, 0.388, 0.032),
}
_TRIANGLES = ("triangle", "bartlet", "bartlett")
_POINTS = re.compile(r"\snp\s*=\s*(\w+)\s*$")
_EVEN = 1e-6  # of a step: times are sums, so evenly spaced ones differ by rounding


def _waves(space: Workspace, card: Card, start: int, end: int | None = None) -> tuple[ScriptPlot, Array, list[Vector]]:
    """The current plot, its times, and the vectors that a command names, or else all that go with those times."""
    plot = space.plots.current
    if plot.scale is None or plot.scale.kind != "time" or plot.scale.values.size < 2:
        raise card.error(f"{card.head} needs a transient, but the current plot is {plot.name}")
    shape = plot.scale.values.shape
    vectors = space.values(card, start, end) or [each for each in plot.group("all") if each.values.shape == shape]
    if odd := [each for each in vectors if each.values.shape != shape]:
        raise InputError(f"{odd[0].name} has {odd[0].values.size} values, but there are {shape[0]} times")
    return plot, plot.scale.values.real, [each for each in vectors if each.values is not plot.scale.values]


def _grid(plot: ScriptPlot, times: Array, points: str = "") -> Array:
    usual = {"tstart": times[0], "tstop": times[-1], "tstep": plot.step or (times[-1] - times[0]) / (len(times) - 1)}
    start, stop, step = (found.number() if (found := plot.find(f"lin-{key}")) else usual[key] for key in usual)
    if not 0 < step <= (stop - start) * (1 + _EVEN) or start < times[0] or stop > times[-1] * (1 + _EVEN):
        raise InputError(f"steps of {step:g} from {start:g} to {stop:g} do not fit in {times[0]:g} to {times[-1]:g} s")
    count = (stop - start) / step + 1.5
    if points:
        if points != "auto2n" and not points.isdecimal():
            raise InputError("np= takes a number of points, or auto2n")
        count = 2 ** round(math.log2(count - 1.5)) if points == "auto2n" else int(points)
        if start + step * (count - 1.5) > stop:
            raise InputError(f"{count} steps of {step:g} go beyond the end, {stop:g} s")
    return start + step * np.arange(checked_length(count))


def _linearize(space: Workspace, card: Card) -> None:
    points = _POINTS.search(card.text)
    old, times, vectors = _waves(space, card, len(card.head), points.start() if points else None)
    grid = _grid(old, times, points[1] if points else "")
    space.plots.new("tran", f"{old.title} (linearized)")
    space.plots.assign("time", Vector("time", grid, "time"), here=True)
    for each in vectors:
        space.plots.assign(
            script_name(each.name), Vector("", np.interp(grid, times, each.values), each.kind), here=True
        )


def _fft(space: Workspace, card: Card) -> None:
    old, times, vectors = _waves(space, card, len(card.head))
    steps = np.diff(times)
    grid = times if np.ptp(steps) <= _EVEN * steps[0] else _grid(old, times)
    window = _window(space, len(grid))
    frequencies = np.fft.rfftfreq(len(grid), (grid[-1] - grid[0]) / (len(grid) - 1))
    if odd := [each for each in vectors if np.iscomplexobj(each.values)]:
        raise InputError(f"{odd[0].name} is complex, and fft takes real vectors")
    space.plots.new("sp", "Spectrum")
    space.plots.assign("frequency", Vector("frequency", frequencies, "frequency"), here=True)
    for each in vectors:
        spectrum = amplitudes(window * np.interp(grid, times, each.values))
        space.plots.assign(script_name(each.name), Vector("", spectrum), here=True)


def _window(space: Workspace, count: int) -> Array:
    """Its mean is 1, so that a sine keeps its amplitude."""
    name, share = space.variables.text("specwindow", "hanning"), np.arange(1, count + 1) / count
    if name in _COSINES:
        window = sum((-1) ** k * each * np.cos(2 * math.pi * k * share) for k, each in enumerate(_COSINES[name]))
    elif name in _TRIANGLES:
        window = 1 - abs(2 * share - 1)
    elif name == "gaussian":
        window = np.exp(-0.5 * ((2 * share - 1) * max(space.variables.number("specwindoworder", 2), 2)) ** 2)
    else:
        raise InputError(f"there is no window {name}. There are {', '.join([*_COSINES, *_TRIANGLES, 'gaussian'])}.")
    return window / np.mean(window)  # type: ignore[no-any-return]


def _fourier(space: Workspace, card: Card) -> str:
    """As in ngspice, fourier21 has the frequencies, magnitudes and phases of the first vector of the second call."""
    cursor, conditions = card.cursor(), space.runner.conditions
    if (frequency := space.names().number(read_value(cursor, "the fundamental frequency"))) <= 0:
        raise cursor.last().error("the fundamental frequency must be above 0")
    _, times, vectors = _waves(space, card, cursor.position)
    sizes = int(conditions.nfreqs), int(conditions.fourgridsize)
    tables = [Harmonics.of(each.name, times, each.values.real, frequency, *sizes) for each in vectors]
    space.fouriers += 1
    for number, table in enumerate(tables, 1):
        rows = np.array([table.vectors[name] for name in ("frequency", "magnitude", "phase")])
        space.plots.assign(f"fourier{space.fouriers}{number}", Vector("", rows), here=True)
        space.plots.assign(f"thd{space.fouriers}{number}", Vector("", np.array([table.thd])), here=True)
    return "".join(f"{table}\n\n" for table in tables)


COMMANDS = {"linearize": Command(_linearize), "fft": Command(_fft), "fourier": Command(_fourier, prints=True)}
