"""The operators and functions of vector expressions, with ngspice's meaning."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from blocks.spice.control.vectors import Array, Vector, checked_length
from blocks.spice.output.results import pass_starts
from mskernel import InputError


class Surroundings(NamedTuple):
    """What a function may need beside its argument."""

    #: In one unit of angle: 1, or after `set units=degrees` those of a degree.
    radians: float
    #: Of the polynomial that deriv() fits.
    degree: float
    random: Callable[[], np.random.Generator]
    #: That of the current plot.
    scale: Vector | None


Function = Callable[[Vector, Surroundings], Any]


def padded(*arrays: Array) -> list[Array]:
    """As in ngspice, the shorter ones go on with their last value."""
    longest = max(arrays, key=np.size)
    return [
        each if each.size == 1 or each.shape == longest.shape else _extended(each.ravel(), longest) for each in arrays
    ]


def _extended(values: Array, like: Array) -> Array:
    return np.pad(values, (0, like.size - values.size), mode="edge").reshape(like.shape)


def _compare(test: Callable[[Array, Array], Any]) -> Callable[[Array, Array], Array]:
    return lambda a, b: test(a.real, b.real).astype(float)


OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%": lambda a, b: np.floor(abs(a)) % np.floor(abs(b)),
    "=": lambda a, b: (a == b).astype(float),
    "<>": lambda a, b: (a != b).astype(float),
    "<": _compare(np.less),
    "<=": _compare(np.less_equal),
    ">": _compare(np.greater),
    ">=": _compare(np.greater_equal),
    "&": lambda a, b: np.logical_and(a, b).astype(float),
    "|": lambda a, b: np.logical_or(a, b).astype(float),
    "~": lambda a: (a == 0).astype(float),
    "negative": np.negative,
    "complex": lambda a, b: a + 1j * b,
}
OF_TWO: dict[str, Callable[..., Any]] = {
    "max": lambda a, b: np.where(a.real > b.real, a, b),
    "min": lambda a, b: np.where(a.real < b.real, a, b),
}


def _plain(function: Callable[[Array], Any]) -> Function:
    return lambda x, _: function(x.values)


def _by_parts(function: Callable[[Array], Any]) -> Function:
    """For a complex vector, the function of its real part and of its imaginary part."""

    def apply(x: Vector, _: Surroundings) -> Any:
        values = x.values
        return function(values.real) + 1j * function(values.imag) if np.iscomplexobj(values) else function(values)

    return apply


def _of_angle(function: Callable[[Array], Any]) -> Function:
    return lambda x, around: function(x.values * around.radians)


def _angle(function: Callable[[Array], Any]) -> Function:
    return lambda x, around: function(x.values) / around.radians


def _phase(values: Array) -> Array:
    """As in ngspice, a real vector has no phase, whatever its sign."""
    return np.angle(values) if np.iscomplexobj(values) else np.zeros(values.shape)


def _drawn(draw: Callable[[np.random.Generator, Array], Any]) -> Function:
    def apply(x: Vector, around: Surroundings) -> Any:
        try:
            return draw(around.random(), x.values.real)
        except ValueError:
            raise InputError("the argument of this distribution is out of its range") from None

    return apply


def _count(x: Vector) -> int:
    return checked_length(max(math.floor(abs(x.number())), 1))


def scale_of(x: Vector) -> Array:
    """The values that a vector is a function of."""
    scale = x.plot.scale if x.plot else None
    if scale is None or scale.values.shape != x.values.shape or x.values.ndim > 1:
        has = f"its scale, {scale.name}, has {scale.values.size}" if scale else "it has no scale"
        raise InputError(f"{x.name or 'this'} has {x.values.size} values, but {has}")
    return scale.values.real


def _along_passes(x: Vector, function: Callable[[Array, Array], Array]) -> Array:
    """A nested sweep starts again at each pass."""
    scale = scale_of(x)
    starts = pass_starts(scale, x.plot.type if x.plot else "")
    return np.concatenate(list(map(function, np.split(scale, starts), np.split(x.values, starts))))


def _derivative(x: Vector, around: Surroundings) -> Array:
    def slopes(scale: Array, y: Array) -> Array:
        if len(y) <= around.degree:
            raise InputError(f"a derivative needs more than {len(y)} points")
        if around.degree == 2:
            return np.gradient(y, scale, edge_order=2)
        return np.pad(np.diff(y) / np.diff(scale), (1, 0), mode="edge")

    if around.degree not in (1, 2):
        raise InputError(f"dpolydegree = {around.degree:g} is not supported. Set it to 1 or 2.")
    return _along_passes(x, slopes)


def _trapezoids(scale: Array, y: Array) -> Array:
    return np.pad(np.cumsum(np.diff(scale) * (y[1:] + y[:-1]) / 2), (1, 0))


def _group_delay(x: Vector, around: Surroundings) -> Array:
    phase = Vector(x.name, np.unwrap(_phase(x.values)), plot=x.plot)
    return -_derivative(phase, around) / (2 * math.pi)


def _interpolated(x: Vector, around: Surroundings) -> Array:
    old = scale_of(x)
    if around.scale is None or not (np.all(np.diff(old) >= 0) or np.all(np.diff(old) <= 0)):
        raise InputError("interpolate() needs a scale that only rises or only falls, and a current plot that has one")
    order = slice(None, None, 1 if old[-1] >= old[0] else -1)
    return np.interp(around.scale.values.real, old[order], x.values[order])  # type: ignore[no-any-return]


def amplitudes(values: Array) -> Array:
    """The one-sided spectrum of real samples, in which a sine has its amplitude."""
    spectrum = np.fft.rfft(values) / len(values)
    spectrum[1 : (len(values) + 1) // 2] *= 2
    return spectrum


def _differences(values: Array) -> Array:
    if values.size < 2:
        raise InputError("vecd() needs at least two values")
    ends = np.pad(values.ravel(), 1, mode="edge")
    return ends[2:] - ends[:-2]  # type: ignore[no-any-return]


_SPELLINGS = "magnitude=mag abs=mag phase=ph cphase=cph re=real im=imag ln=log minimum=vecmin maximum=vecmax"
FUNCTIONS: dict[str, Function] = {
    "mag": _plain(np.abs),
    "real": _plain(np.real),
    "imag": _plain(np.imag),
    "conj": _plain(np.conj),
    "j": _plain(lambda x: 1j * x),
    "db": _plain(lambda x: 20 * np.log10(abs(x))),
    "sqrt": _plain(np.emath.sqrt),
    **{name: _plain(getattr(np, name)) for name in ("log", "log10", "exp", "sinh", "cosh", "tanh", "mean")},
    **{name: _of_angle(getattr(np, name)) for name in ("sin", "cos", "tan")},
    **{f"a{name}": _angle(getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan")},
    "atanh": _plain(np.arctanh),
    "ph": _angle(_phase),
    "cph": _angle(lambda x: np.unwrap(_phase(x))),
    "unwrap": lambda x, around: np.unwrap(x.values.real, period=2 * math.pi / around.radians),
    "group_delay": _group_delay,
    "floor": _by_parts(np.floor),
    "ceil": _by_parts(np.ceil),
    "nint": _by_parts(np.rint),
    "pos": _plain(lambda x: x.real > 0),
    "vecmin": _by_parts(np.min),
    "vecmax": _by_parts(np.max),
    "norm": _plain(lambda x: x / np.max(abs(x))),
    "stddev": _plain(lambda x: np.sqrt(np.sum(abs(x - x.mean()) ** 2) / np.float64(x.size - 1))),
    "avg": _plain(lambda x: np.cumsum(x) / np.arange(1, x.size + 1)),
    "sortorder": _plain(lambda x: np.argsort(x.real, axis=None, kind="stable")),
    "length": _plain(np.size),
    "vecd": _plain(_differences),
    "vector": lambda x, _: np.arange(_count(x)),
    "cvector": lambda x, _: np.arange(_count(x)) + 0j,
    "unitvec": lambda x, _: np.ones(_count(x)),
    "deriv": _derivative,
    "integ": lambda x, _: _along_passes(x, _trapezoids),
    "interpolate": _interpolated,
    "fft": _plain(lambda x: np.fft.fft(x.ravel()) / x.size if np.iscomplexobj(x) else amplitudes(x.ravel())),
    "ifft": _plain(lambda x: np.fft.ifft(x.ravel()) * x.size),
    "rnd": _drawn(lambda random, x: np.floor(random.random(x.shape) * np.floor(x))),
    "sunif": _drawn(lambda random, x: random.uniform(-1, 1, x.shape)),
    "sgauss": _drawn(lambda random, x: random.normal(size=x.shape)),
    "poisson": _drawn(lambda random, x: random.poisson(x)),
    "exponential": _drawn(lambda random, x: random.exponential(x)),
}
FUNCTIONS |= {name: FUNCTIONS[usual] for name, usual in (pair.split("=") for pair in _SPELLINGS.split())}
#: These weigh every point alike, however far apart the points are.
BY_POINTS = ("mean", "stddev", "avg", "fft")
