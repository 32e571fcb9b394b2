"""What running a deck gives."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blocks.spelling import did_you_mean
from blocks.spice.assembly import ngspice_name, plain_name
from blocks.spice.definitions import GROUND
from blocks.spice.expressions.formulas import Bound, compute
from blocks.spice.expressions.syntax import NAME, Term
from blocks.spice.inputs.cards import Card
from mskernel import Block, InputError, Simulation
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


def pass_starts(scale: Vector, analysis: str) -> Vector:
    """Where each pass after the first begins. Only a nested DC sweep has more than one."""
    return np.flatnonzero(scale == scale[0])[1:] if analysis == "dc" else np.array([], int)


def _renamed(values: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in values.items()}


@dataclass(eq=False)
class Plot:
    """One analysis's vectors, under ngspice's names: ``plot["v(out)"]``. The first is the scale, if it has one."""

    #: "op", "dc", "ac", "tran", "pz", "tf", "noise" or "noise_total".
    analysis: str
    #: As a raw file names it.
    title: str
    #: None for an earlier run of a .step, and for an earlier pass of a script's loop.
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
    #: Each element's block, by its full name.
    _devices: dict[str, Block] = field(default_factory=dict, repr=False)
    #: The result of an operating point or a DC sweep, which gives any device's quantities.
    _solution: Any = field(default=None, repr=False)
    _celsius: float = field(default=math.nan, repr=False)
    _is_in_degrees: bool = field(default=False, repr=False)

    @property
    def scale(self) -> Vector:
        """The times, frequencies or swept values."""
        return np.real(next(iter(self.vectors.values()), np.zeros(0)))

    def _add(self, name: str, kind: str, values: Any) -> None:
        self.vectors[name], self.kinds[name] = np.ravel(values), kind

    def _drop_simulation(self) -> None:
        """It takes far more memory than the vectors of an operating point."""
        if self.simulation:
            self._celsius = self.simulation.temperature
        self.simulation, self._solution, self._devices = None, None, {}  # type: ignore[assignment]

    def _at_last_point(self, key: str | Block) -> Any:
        """A device's quantity, or all of a device's, where the analysis ended."""
        if self._solution is None:
            self._solution = self.simulation.op()
        found = self._solution[key]
        return found if isinstance(found, dict) else float(np.ravel(found)[-1])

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
            return self.vectors.get("temp-sweep", self.simulation.temperature if self.simulation else self._celsius)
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
        if leaf.kind == NAME:
            return value
        part = _PARTS[leaf.text[1:]]
        return np.degrees(part(value)) if part is np.angle and self._is_in_degrees else part(value)


@dataclass
class Columns:
    """Real vectors by their headings. Print it for a table."""

    vectors: dict[str, Vector]
    #: False for that of an analysis in a script, which is shown only if the script prints nothing itself.
    _is_asked_for: bool = field(default=True, repr=False, compare=False)

    def __str__(self) -> str:
        names, columns = list(self.vectors), self.vectors.values()
        if all(len(values) == 1 for values in columns):
            width = max(map(len, names), default=0)
            return "\n".join(f"{name:{width}}  {values[0]: .6e}" for name, values in zip(names, columns, strict=True))
        widths = [max(len(name), 13) for name in names]
        layout = "  ".join(f"%{width}.6e" for width in widths)
        rows = zip(*(values.tolist() for values in columns), strict=True)
        return "\n".join(["  ".join(map(str.rjust, names, widths)), *(layout % row for row in rows)])


class Measured(NamedTuple):
    name: str
    value: float
    card: Card
    #: Whether a script has printed it.
    is_printed: bool


def measure_line(name: str, value: float) -> str:
    return f"{name} = {'failed' if math.isnan(value) else f'{value:.7g}'}"


def step_title(stepped: Mapping[str, float]) -> str:
    return " ".join(f"{name}={value:.7g}" for name, value in stepped.items())


@dataclass
class Results:
    """The plots in the order that they were run, the .meas results, and the tables that .print and .op give."""

    plots: list[Plot] = field(default_factory=list)
    #: NaN for a measurement that could not be made. Of several called x, the last is "x" and the first "x(1)".
    measures: dict[str, float] = field(default_factory=dict)
    tables: list[Columns] = field(default_factory=list)
    #: The vectors that a script made and left, by ngspice's names, such as "tran1.gain" and "const.count".
    vectors: dict[str, Vector] = field(default_factory=dict)
    #: With .step or several temperatures, the results of each run. The other fields then hold those of all runs.
    steps: list[Results] = field(default_factory=list)
    #: Of one of those runs, the value of each thing that is stepped.
    stepped: dict[str, float] = field(default_factory=dict)
    #: The number after a script's `quit`. By custom, any but 0 means that its own checks failed.
    status: int = 0
    _measured: list[Measured] = field(default_factory=list, repr=False, compare=False)
    _has_printed: bool = field(default=False, repr=False, compare=False)

    def __getitem__(self, analysis: str) -> Plot:
        """The last plot of an analysis, as in ``results["tran"]``."""
        for plot in reversed(self.plots):
            if plot.analysis == analysis:
                return plot
        raise InputError(f"the deck has no {analysis} analysis")

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(plot.analysis for plot in self.plots))

    def _take_measures(self, measured: list[Measured]) -> None:
        """The last measure of a name has that name, as in ngspice, and those before it are name(1), name(2)..."""
        self._measured = measured
        total, seen = Counter(each.name for each in measured), Counter[str]()
        for name, value, *_ in measured:
            seen[name] += 1
            self.measures[name if seen[name] == total[name] else f"{name}({seen[name]})"] = value

    def _warn_of_shared_names(self) -> None:
        total = Counter(each.name for each in self._measured)
        for name, card in {each.name: each.card for each in self._measured if total[each.name] > 1}.items():
            card.warn(
                f"{name} is measured {total[name]} times. In --json and in Python, {name} is the last of them "
                f"and {name}(1) the first."
            )


def joined(steps: list[Results]) -> Results:
    """The results of a deck, from those of each of its runs."""
    if len(steps) == 1 and not steps[0].stepped:
        return steps[0]
    whole = Results(steps=steps)
    for each in steps:
        whole.plots += each.plots
        whole.tables += each.tables
        whole.vectors |= each.vectors
        whole.status = whole.status or each.status
    whole._take_measures([measured for each in steps for measured in each._measured])
    return whole
