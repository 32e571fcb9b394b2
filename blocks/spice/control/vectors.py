"""A script's vectors, the plots that hold them, and finding one by name."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocks.spelling import did_you_mean
from blocks.spice.output.results import Plot
from mskernel import BOLTZMANN, ELECTRON_CHARGE, ZERO_CELSIUS, InputError

Array = NDArray[Any]

LONGEST_VECTOR = 50_000_000
#: In all the vectors that a script has made and not yet dropped.
MOST_VALUES = 250_000_000
MOST_PLOTS = 100_000
CONSTANTS = {
    "pi": math.pi,
    "e": math.e,
    "c": 299_792_458.0,
    "i": 1j,
    "kelvin": -ZERO_CELSIUS,
    "echarge": ELECTRON_CHARGE,
    "boltz": BOLTZMANN,
    "planck": 6.62607015e-34,
    "yes": 1.0,
    "true": 1.0,
    "no": 0.0,
    "false": 0.0,
}
_PROBED = re.compile(r"([vi])\((.+)\)")
_NOT_A_BRANCH = re.compile(r"@.*|i-sweep|inoise_total.*")


@dataclass(eq=False)
class Vector:
    name: str
    values: Array
    #: Its type in a raw file.
    kind: str = "notype"
    #: The plot whose scale it goes with.
    plot: ScriptPlot | None = None
    #: The plot that holds it.
    home: ScriptPlot | None = None
    #: Whether the script made it. Only then may its values be changed in place.
    is_made: bool = False

    @property
    def raw_name(self) -> str:
        if self.name.endswith("#branch"):
            return f"i({self.name.removesuffix('#branch')})"
        letter = {"voltage": "v", "current": "i"}.get(self.kind)
        return f"{letter}({self.name})" if letter and not self.name.startswith(f"{letter}(") else self.name

    def number(self) -> float:
        if self.values.size != 1 or self.values.flat[0].imag or not np.isfinite(self.values.flat[0]):
            has = f"{self.values.size} values" if self.values.size != 1 else f"the value {self.values.flat[0]:g}"
            raise InputError(f"one real number is needed here, but {self.name or 'this'} has {has}")
        return float(self.values.flat[0].real)


def script_name(name: str) -> str:
    """A script calls v(out) just out, and i(v1) v1#branch."""
    if not (found := _PROBED.fullmatch(name)):
        return name
    return found[2] if found[1] == "v" or _NOT_A_BRANCH.fullmatch(found[2]) else f"{found[2]}#branch"


def checked_length(count: float) -> int:
    if not count >= 1:
        raise InputError("this gives a vector with no values")
    if count > LONGEST_VECTOR:
        raise InputError(f"this gives a vector of {count:.3g} values, and the limit is {LONGEST_VECTOR:,}")
    return int(count)


@dataclass(eq=False)
class ScriptPlot:
    """The vectors of one analysis with those that the script has added, or a plot of the script's own."""

    #: Such as tran1.
    name: str
    #: Such as Transient Analysis.
    title: str
    #: The deck's title, unless the script sets another.
    heading: str
    source: Plot | None = None
    #: The step of the transient that it is from.
    step: float = 0.0
    vectors: dict[str, Vector] = field(default_factory=dict)
    #: The first vector, unless the script chooses another.
    scale: Vector | None = None

    @property
    def type(self) -> str:
        return self.name.rstrip("0123456789")

    def add(self, vector: Vector) -> None:
        # The constants have no scale, so a wave that is assigned to one, such as c, keeps its own.
        vector.home, vector.plot = self, vector.plot if self.name == "const" and vector.values.size > 1 else self
        if self.scale.name == vector.name if self.scale else self.name != "const":
            self.scale = vector
        self.vectors[vector.name] = vector

    def fill(self, source: Plot) -> None:
        self.source = source
        plot = source._for_files()
        for name, values in plot.vectors.items():
            key = script_name(name)
            self.add(Vector(name if key in self.vectors else key, values, plot.kinds[name]))

    def find(self, name: str) -> Vector | None:
        key = script_name(name)
        found = self.vectors.get(name) or self.vectors.get(key)
        return found or self.vectors.get(f"@{key.removesuffix('#branch')}[i]" if key.endswith("#branch") else "")

    def group(self, name: str) -> list[Vector]:
        """The vectors that all, allv, alli or ally stands for."""
        vectors = sorted(self.vectors.values(), key=lambda each: each.name)
        if kind := {"allv": "voltage", "alli": "current"}.get(name):
            return [each for each in vectors if each.kind == kind]
        return [each for each in vectors if name == "all" or each is not self.scale]


class Plots:
    """All the plots of a script, oldest first. The first is that of the constants, which every other one sees."""

    def __init__(self, heading: str) -> None:
        self._heading = heading
        self.constants = self.current = ScriptPlot("const", "constants", "Constant values")
        self._by_name = {"const": self.constants}
        #: As in ngspice, all types share one number, which grows when a name is taken.
        self._number = 1
        self._values = 0
        for name, value in CONSTANTS.items():
            self.constants.add(Vector(name, np.array([value])))

    def __iter__(self) -> Iterator[ScriptPlot]:
        return iter(list(self._by_name.values()))

    def new(self, type_: str, title: str) -> ScriptPlot:
        """Make a plot, and make it the current one."""
        if len(self._by_name) > MOST_PLOTS:
            raise LimitError(
                f"this is beyond the limit of {MOST_PLOTS:,} plots. Drop those that are done with destroy."
            )
        while f"{type_}{self._number}" in self._by_name:
            self._number += 1
        self.current = ScriptPlot(f"{type_}{self._number}", title, self._heading)
        self._by_name[self.current.name] = self.current
        return self.current

    def named(self, name: str) -> ScriptPlot | None:
        """The plot of this name, or the newest of this type."""
        if name in self._by_name:
            return self._by_name[name]
        name = "const" if name == "constants" else name
        return next((each for each in reversed(self._by_name.values()) if each.type == name), None)

    def required(self, name: str) -> ScriptPlot:
        if plot := self.named(name):
            return plot
        raise InputError(f"there is no plot {name}. The newest are {', '.join(list(self._by_name)[-8:])}.")

    def destroy(self, plot: ScriptPlot) -> None:
        self._values -= sum(each.values.size for each in plot.vectors.values() if each.is_made)
        del self._by_name[plot.name]
        if self.current is plot:
            self.current = next(reversed(self._by_name.values()))
        if len(self._by_name) == 1:
            self._number = 1

    def split(self, name: str) -> tuple[ScriptPlot | None, str]:
        """The plot that a name such as tran1.out begins with, if any, and the rest."""
        prefix, dot, rest = name.partition(".")
        plot = self.named(prefix) if dot and rest and prefix.isalnum() else None
        return (plot, rest) if plot else (None, name)

    def find(self, name: str) -> Vector | None:
        if found := self.current.find(name) or self.constants.vectors.get(name):
            return found
        plot, rest = self.split(name)
        return plot.find(rest) if plot else self.constants.find(name)

    def missing(self, name: str) -> str:
        """Why a vector is not found."""
        plot, rest = self.split(name)
        plot = plot or self.current
        if plot.source and (reason := plot.source._reasons.get(rest)):
            return f"there is no vector {name}: {reason}"
        if plot is self.constants and len(self._by_name) == 1:
            return f"there is no vector {name}, and no plot of an analysis"
        hint = did_you_mean(script_name(rest), plot.vectors)
        if other := next((each for each in reversed(self._by_name.values()) if each.find(rest)), None):
            hint = f"The plot {other.name} has one: write {other.name}.{rest}."
        return f"there is no vector {rest} in the plot {plot.name}. {hint}".rstrip()

    def assign(self, name: str, value: Vector, here: bool = False) -> Vector:
        """Replace the vector that this name finds, or else add one to the current plot. `here` looks only in that."""
        old = self.current.find(name) if here else self.find(name)
        plot, rest = (old.home, old.name) if old else (None, name) if here else self.split(name)
        if old and old.is_made:
            self._values -= old.values.size
        self._values += value.values.size
        if self._values > MOST_VALUES:
            raise LimitError(f"the script's vectors are beyond the limit of {MOST_VALUES:,} values in all")
        key = rest if old else script_name(rest)
        kind = old.kind if old and plot and old is plot.scale else value.kind
        vector = replace(value, kind=kind, name=key, values=value.values.copy(), is_made=True)
        (plot or self.current).add(vector)
        return vector

    def made(self) -> dict[str, Array]:
        return {
            f"{plot.name}.{name}": each.values for plot in self for name, each in plot.vectors.items() if each.is_made
        }

    def forget(self, name: str) -> None:
        """After a command has failed, the old value of its vector must not pass for the new one."""
        old = self.find(name)
        self.remove(old if old and old.is_made else None)

    def remove(self, old: Vector | None) -> None:
        if old and old.home:
            self._values -= old.values.size * old.is_made
            del old.home.vectors[old.name]
            if old.home.scale is old:
                old.home.scale = next(iter(old.home.vectors.values()), None)


class LimitError(InputError):
    """A script has met a limit, which ends the run whatever the command."""
