"""What running a deck gives."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocks.spelling import did_you_mean
from blocks.spice.assembly import ngspice_name, plain_name
from blocks.spice.definitions import GROUND
from blocks.spice.expressions.formulas import Bound, compute
from blocks.spice.expressions.syntax import NAME, Term
from mskernel import InputError, Simulation
from mskernel.verify import check

Vector = NDArray[Any]
_PARTS: dict[str, Any] = {
    "": lambda x: x,
    "m": np.abs,
    "p": np.angle,
    "db": lambda x: 20 * np.log10(np.abs(x)),
    "r": np.real,
    "i": np.imag,
}
#: These analyses give one value for each vector, and are printed without being asked.
WITHOUT_SCALE = ("op", "pz", "tf")
_AS_IN_RAW_FILE = re.compile(r"[iv]\((@.*)\)")


def vector_names(leaf: Term) -> list[str]:
    """The vectors that a probe reads."""
    if leaf.text == "@":
        return [f"@{ngspice_name(plain_name(leaf.targets[0]))}[{leaf.targets[1]}]"]
    if leaf.text[0] == "i":
        return [f"i({ngspice_name(plain_name(leaf.targets[0]))})"]
    return [f"v({node})" for node in leaf.targets if node not in GROUND]


def _renamed(values: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in values.items()}


@dataclass(eq=False)
class Plot:
    """One analysis's vectors, under ngspice's names: ``plot["v(out)"]``. The first is the scale, if it has one."""

    #: "op", "dc", "ac", "tran", "pz", "tf", "noise" or "noise_total".
    analysis: str
    #: As a raw file names it.
    title: str
    simulation: Simulation
    vectors: dict[str, Vector] = field(default_factory=dict)
    #: The type of each vector in a raw file, such as "voltage".
    kinds: dict[str, str] = field(default_factory=dict)
    #: Where devices left their safe operating area, with `.options warn=1`.
    excursions: list[check.Excursion] = field(default_factory=list)
    #: Why each device's quantity that was asked for is missing.
    _reasons: dict[str, str] = field(default_factory=dict, repr=False)
    #: The key of each vector that a raw file calls otherwise, by that name.
    _keys: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def scale(self) -> Vector:
        """The times, frequencies or swept values."""
        return np.real(next(iter(self.vectors.values()), np.zeros(0)))

    def _add(self, name: str, kind: str, values: Any) -> None:
        self.vectors[name], self.kinds[name] = np.ravel(values), kind

    def _key_as_currents(self, wanted: Iterable[str]) -> None:
        """What a card asks for as @r1[i] has the key i(r1), which programs rely on."""
        keys = {name: f"i({name[1:-3]})" for name in wanted if name[0] == "@" and name.endswith("[i]")}
        self._keys = {name: key for name, key in keys.items() if name in self.vectors and key not in self.vectors}
        self.vectors, self.kinds = _renamed(self.vectors, self._keys), _renamed(self.kinds, self._keys)

    def _for_files(self) -> Plot:
        names = {key: name for name, key in self._keys.items()}
        return replace(self, vectors=_renamed(self.vectors, names), kinds=_renamed(self.kinds, names), _keys={})

    def __getitem__(self, name: str) -> Vector:
        if name not in self:
            raise InputError(f"the {self.analysis} plot has no {name}. It has {', '.join(list(self.vectors)[:20])}.")
        return self.vectors[self._key(name)]

    def _key(self, name: str) -> str:
        """A device's quantity may be named as in a raw file, and a resistor's current as one that has an ammeter."""
        name = _AS_IN_RAW_FILE.sub(r"\1", name.lower())
        name = self._keys.get(name, f"v({name})" if self.analysis in ("pz", "tf") and name[:2] != "v(" else name)
        other = f"@{name[2:-1]}[i]"
        return other if name not in self.vectors and name.startswith("i(") and other in self.vectors else name

    def __iter__(self) -> Iterator[str]:
        return iter(self.vectors)

    def __contains__(self, name: str) -> bool:
        return self._key(name) in self.vectors

    def _evaluate(self, bound: Bound) -> Vector:
        """An expression's value at each point."""
        return np.broadcast_to(compute(bound, self._read), self.scale.shape)

    def _read(self, leaf: Term) -> Any:
        if leaf.kind == NAME and leaf.text == "temper":
            return self.vectors.get("temp-sweep", self.simulation.temperature)
        names = [leaf.text] if leaf.kind == NAME else [self._keys.get(name, name) for name in vector_names(leaf)]
        for name in names:
            if name not in self.vectors:
                reason = f": {self._reasons[name]}" if name in self._reasons else f". {did_you_mean(name, self)}"
                raise leaf.error(f"the {self.analysis} analysis has no {name}{reason}".rstrip())
        if leaf.kind == NAME or leaf.text[0] != "v":
            value = self.vectors[names[0]]
        else:
            plus, *minus = (self.vectors.get(f"v({node})", 0.0) for node in leaf.targets)
            value = np.subtract(plus, sum(minus))
        return value if leaf.kind == NAME else _PARTS[leaf.text[1:]](value)


@dataclass
class Columns:
    """Real vectors by their headings. Print it for a table."""

    vectors: dict[str, Vector]

    def __str__(self) -> str:
        names, columns = list(self.vectors), self.vectors.values()
        if all(len(values) == 1 for values in columns):
            width = max(map(len, names), default=0)
            return "\n".join(f"{name:{width}}  {values[0]: .6e}" for name, values in zip(names, columns, strict=True))
        widths = [max(len(name), 13) for name in names]
        layout = "  ".join(f"%{width}.6e" for width in widths)
        rows = zip(*(values.tolist() for values in columns), strict=True)
        return "\n".join(["  ".join(map(str.rjust, names, widths)), *(layout % row for row in rows)])


@dataclass
class Results:
    """The plots in the order that they were run, the .meas results, and the tables that .print and .op give."""

    plots: list[Plot] = field(default_factory=list)
    #: NaN for a measurement that could not be made. Of several called x, the last is "x" and the first "x(1)".
    measures: dict[str, float] = field(default_factory=dict)
    tables: list[Columns] = field(default_factory=list)

    def __getitem__(self, analysis: str) -> Plot:
        """The last plot of an analysis, as in ``results["tran"]``."""
        for plot in reversed(self.plots):
            if plot.analysis == analysis:
                return plot
        raise InputError(f"the deck has no {analysis} analysis")

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(plot.analysis for plot in self.plots))
