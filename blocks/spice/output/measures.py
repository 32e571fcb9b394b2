"""The .meas card."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from blocks.spice.expressions.formulas import Bound, Formula
from blocks.spice.expressions.functions import CALCULUS
from blocks.spice.expressions.names import Names, Temperature
from blocks.spice.expressions.syntax import PROBE_SPELLINGS, PROBES, Tree, read_expression, read_value
from blocks.spice.inputs.cards import Card
from blocks.spice.output.crossings import crossings
from blocks.spice.output.outputs import ANALYSIS_NAMES, probes_of, read_output, warn_instead
from blocks.spice.output.results import Plot, Vector, pass_starts, vector_names
from mskernel import InputError
from mskernel.verify import measure

_OVER_A_WINDOW: dict[str, Callable[[measure.Wave], float]] = {
    "min": measure.minimum,
    "max": measure.maximum,
    "min_at": measure.minimum_at,
    "max_at": measure.maximum_at,
    "pp": measure.peak_to_peak,
    "avg": measure.average,
    "rms": measure.rms,
    "integ": measure.integral,
    "integral": measure.integral,
}
_OF_AREAS = ("avg", "rms", "integ", "integral")
_AT_A_POINT = {"find": measure.value_at, "deriv": measure.slope_at, "derivative": measure.slope_at}
#: The directions that each kind of crossing takes, and what a wave that has one does.
_EDGES = {"rise": ((1,), "rises to"), "fall": ((-1,), "falls to"), "cross": ((1, -1), "crosses")}
_EQUALS = re.compile("=")
_PROBE = re.compile(rf"({'|'.join([*PROBES, *PROBE_SPELLINGS])}|par)\s*\(|@")

_Pass = tuple[Vector, Vector]


@dataclass
class _Moment:
    """A place on the x axis: one that is given as `at`, or where an output crosses a level."""

    output: Bound | None = None
    other: Bound = 0.0
    #: at, val, td, from, to, and which crossing.
    given: dict[str, Tree] = field(default_factory=dict)


class Measure:
    """Its numbers are worked out when it is made, so that they can use the measurements before it.

    Whatever is wrong with one gives a warning and NaN.
    """

    def __init__(self, card: Card, names: Names, is_wave: Callable[[str], bool] = lambda _: False) -> None:
        """`is_wave` says whether a plain name after an = is that of a script's vector, and not of a number."""
        self._is_wave = is_wave
        self.card, self._names, self._cursor = card, names, card.cursor()
        self.analysis = self._cursor.keyword(*ANALYSIS_NAMES)
        #: Empty if not even that can be read.
        self.name = self._kind = ""
        self.is_unreadable = False
        self._output: Bound = 0.0
        self._moments: list[_Moment] = []
        try:
            with card.blame():
                self._read()
        except InputError as error:
            self._output, self._moments, self.is_unreadable = 0.0, [], True
            self._give_up(error)

    @property
    def is_derived(self) -> bool:
        return self._kind == "param"

    @property
    def vectors(self) -> list[str]:
        return [name for leaf in probes_of(self._outputs()) for name in vector_names(leaf)]

    def make(self, plot: Plot, celsius: float, earlier: dict[str, float]) -> float:
        if self.is_unreadable:
            return math.nan
        self._known = Names(Temperature(celsius), earlier, {}, self._names)
        try:
            with self.card.blame(), np.errstate(all="ignore"):
                if math.isfinite(value := self._value(plot)):
                    return value
            raise measure.MeasureError(f"the result is {value}")
        except measure.MeasureError as error:
            self.card.warn(f"{self.name} cannot be measured: {error}")
        except InputError as error:
            self._give_up(error)
        return math.nan

    def _give_up(self, error: InputError) -> None:
        warn_instead(error, f"So {self.name or 'this'} cannot be measured.")

    def _outputs(self) -> list[Bound]:
        return [self._output, *(each for moment in self._moments for each in (moment.output or 0.0, moment.other))]

    def _read(self) -> None:
        cursor = self._cursor
        self.name = cursor.name("a name")
        self._kind = cursor.keyword("param", "when", "trig", *_AT_A_POINT, *_OVER_A_WINDOW)
        if not self._kind:
            kinds = f"find, when, trig, deriv, param or one of {', '.join(_OVER_A_WINDOW)}"
            found = f", not {cursor.peek()[:40]}" if cursor.peek() else ""
            raise cursor.here().error(f"{self.card.head} needs {kinds} here{found}")
        self._read_body()
        cursor.finish()
        for part in (part for output in self._outputs() if isinstance(output, Formula) for part in output.parts()):
            if part.compute and part.term.text in CALCULUS:
                raise part.term.error(f"{part.term.text}() is for sources. A measure has deriv and integ.")

    def _read_body(self) -> None:
        cursor, kind = self._cursor, self._kind
        if kind == "param":
            self._expression = read_expression(cursor)
        elif kind == "when":
            self._read_crossing()
        elif kind == "trig":
            self._read_crossing()
            if not cursor.keyword("targ"):
                raise cursor.expected("targ")
            self._read_crossing()
        else:
            self._output = read_output(cursor, self._names)
            if kind in _OVER_A_WINDOW:
                self._moments.append(_Moment(given=self._read_given("from", "to", "td")))
            elif cursor.keyword("when") or cursor.peek() == "at":
                self._read_crossing()
            else:
                raise cursor.expected("at= or when")

    def _read_crossing(self) -> None:
        cursor, moment = self._cursor, _Moment()
        if cursor.peek() != "at":
            moment.output = read_output(cursor, self._names)
            if not cursor.match(_EQUALS):
                pass
            elif cursor.sees(_PROBE) or self._is_wave(cursor.peek()):
                moment.other = read_output(cursor, self._names)
                moment.given["val"] = 0.0
            else:
                moment.given["val"] = read_value(cursor, "a level")
        moment.given |= self._read_given("at", "val", "td", "from", "to", *_EDGES)
        if len(moment.given.keys() & {"at", *_EDGES}) > 1:
            raise self.card.error("give only one of at, rise, fall and cross")
        if not moment.given.keys() & {"at", "val"}:
            raise cursor.expected("a level, as in val=1.5")
        self._moments.append(moment)

    def _read_given(self, *keys: str) -> dict[str, Tree]:
        cursor = self._cursor
        given: dict[str, Tree] = {}
        while key := cursor.keyword(*keys, "last"):
            if key == "last":
                given["cross"] = -1.0
            else:
                given[key] = (
                    -1.0 if key in _EDGES and cursor.keyword("last") else read_value(cursor, f"a value for {key}")
                )
        return given

    def _value(self, plot: Plot) -> float:
        if self._kind == "param":
            return self._known.number(self._expression)
        if self._kind in _OVER_A_WINDOW:
            return self._over_window(plot)
        (number, first), *second = (self._locate(moment, plot) for moment in self._moments)
        if self._kind in _AT_A_POINT:
            return _AT_A_POINT[self._kind](_passes(plot, self._output)[number], first)
        return second[0][1] - first if second else first

    def _over_window(self, plot: Plot) -> float:
        given, function = self._numbers(self._moments[0]), _OVER_A_WINDOW[self._kind]
        start, end = given.get("from", given.get("td")), given.get("to")
        if plot.analysis == "dc" and start is not None and end is not None:  # a sweep may run either way
            start, end = sorted((start, end))
        passes = _passes(plot, self._output)
        if self._kind not in _OF_AREAS:
            # ngspice looks only at a sweep's own points.
            parts = [_window(each, start, end, own_points=plot.analysis != "tran") for each in passes]
            if self._kind == "pp":
                return max(map(measure.maximum, parts)) - min(map(measure.minimum, parts))
            is_low = self._kind.startswith("min")
            return function(min(parts, key=measure.minimum) if is_low else max(parts, key=measure.maximum))
        each_pass = np.array([function(_window(each, start, end, own_points=False)) for each in passes])
        if len(passes) == 1:
            return float(each_pass[0])
        self.card.warn(
            f"{self.name} is the mean over the {len(passes)} passes of the nested sweep. "
            "ngspice also counts the way back from each pass to the next."
        )
        return math.sqrt(np.mean(each_pass**2)) if self._kind == "rms" else float(np.mean(each_pass))

    def _locate(self, moment: _Moment, plot: Plot) -> tuple[int, float]:
        """The number of the pass, and the place in it. Crossings are counted on from one pass to the next."""
        given = self._numbers(moment)
        if moment.output is None or "at" in given:
            return 0, given["at"]
        key = next((key for key in _EDGES if key in given), "cross")
        if not (count := round(given.get(key, 1))):
            raise self.card.error(f"{key} counts from 1")
        directions, verb = _EDGES[key]
        found: list[tuple[int, float]] = []
        passes = zip(_passes(plot, moment.output), _passes(plot, moment.other), strict=True)
        for number, ((x, y), (_, other)) in enumerate(passes):
            # ngspice passes over a start on the level unless it is told which crossing to take.
            places, ways = crossings(x, y - other, given["val"], from_the_level=key in given)
            low, high = _limits(x, given.get("from"), given.get("to"))
            wanted = np.isin(ways, directions) & (low <= places) & (places <= high)
            if given.get("td"):
                wanted &= (places - given["td"]) * (x[-1] - x[0]) >= 0
            found += [(number, place) for place in places[wanted].tolist()]
        if len(found) < abs(count):
            what = f"{verb} {given['val']:g}"
            what = f"{what} only {len(found)} of {abs(count):g} times" if found else f"never {what}"
            after = f", after {given['td']:g}" if given.get("td") else ""
            raise measure.MeasureError(f"the wave {what} from {low:g} to {high:g}{after}")
        return found[count - (count > 0)]

    def _numbers(self, moment: _Moment) -> dict[str, float]:
        numbers = {key: self._known.number(tree) for key, tree in moment.given.items()}
        if failed := [key for key, value in numbers.items() if math.isnan(value)]:
            raise measure.MeasureError(f"its {failed[0]} is a measure that failed")
        return numbers


def _passes(plot: Plot, output: Bound) -> list[_Pass]:
    """The real part, as in ngspice. Only a nested sweep has more than one pass."""
    if plot.analysis == "op":
        raise measure.MeasureError("an operating point has no axis to measure along")
    x, y = plot.scale, np.real(plot._evaluate(output))
    if np.isnan(y).any():
        raise measure.MeasureError(f"its expression has no value at {x[np.isnan(y).argmax()]:g}")
    starts = pass_starts(x, plot.analysis)
    return list(zip(np.split(x, starts), np.split(y, starts), strict=True))


def _limits(x: Vector, start: float | None, end: float | None) -> tuple[float, float]:
    """The low and the high end of a window. As in ngspice, it may reach beyond the wave."""
    low, high = -math.inf if start is None else start, math.inf if end is None else end
    if low > high and x[0] > x[-1]:
        low, high = high, low
    low, high = max(low, x.min()), min(high, x.max())
    if low >= high and (start, end) != (None, None):
        raise measure.MeasureError(f"its window holds nothing of the analysis, which runs from {x[0]:g} to {x[-1]:g}")
    return low, high


def _window(wave: _Pass, start: float | None, end: float | None, own_points: bool) -> measure.Wave:
    if start is None and end is None:
        return wave
    x, y = wave
    low, high = _limits(x, start, end)
    slack = 1e-9 * np.abs(x)  # a swept value is a sum, which may miss the number that the card names
    if own_points and (inside := (x >= low - slack) & (x <= high + slack)).any():
        return x[inside], y[inside]
    return measure.window(wave, *((low, high) if x[0] < x[-1] else (high, low)))
