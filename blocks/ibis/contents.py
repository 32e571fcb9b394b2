"""What an IBIS file says, with all three corners side by side."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from blocks.ibis.syntax import Corner, Corners
from mskernel.files import Place

Points = list[tuple[float, float]]


class Remark(NamedTuple):
    """Something in a file that its user should know of."""

    place: Place | None
    text: str


@dataclass
class Columns:
    """An I-V or V-t table: the points that each corner has, with x rising. A corner that is all NA has none."""

    place: Place
    points: dict[Corner, Points]

    def at(self, corner: Corner) -> Points | None:
        return self.points.get(corner) or self.points.get("typ")


@dataclass
class Recording:
    """A [Rising Waveform] or [Falling Waveform]."""

    edge: str
    fixture: dict[str, float]
    columns: Columns


@dataclass
class Model:
    """A [Model] or [Submodel]. Keys are the file's keywords and subparameters in lower case."""

    name: str
    place: Place
    #: The Model_type or Submodel_type, in lower case.
    kind: str = ""
    inverting: bool = False
    active_low: bool = False
    values: dict[str, Corners] = field(default_factory=dict)
    tables: dict[str, Columns] = field(default_factory=dict)
    waveforms: list[Recording] = field(default_factory=list)
    #: The keyword of the supply that Vth follows.
    threshold_supply: str = ""
    #: Each [Add Submodel] row: the name, the mode and the place.
    submodels: list[tuple[str, str, Place]] = field(default_factory=list)
    #: The keywords that it has and that are not simulated.
    unmodelled: dict[str, Remark] = field(default_factory=dict)

    def value(self, name: str, corner: Corner, default: float = 0.0) -> float:
        value = self.values.get(name, Corners()).at(corner)
        return default if value is None else value

    def has(self, *names: str) -> bool:
        return all(self.values.get(name, Corners()).typ is not None for name in names)


@dataclass
class PinEntry:
    """A row of [Pin]. `parasitics` has those of "r", "l" and "c" that override the package's."""

    name: str
    signal: str
    model: str
    parasitics: dict[str, float]
    place: Place


@dataclass
class DifferentialPair:
    """A row of [Diff Pin]."""

    pin: str
    inverting_pin: str
    vdiff: float
    skew: Corners
    place: Place


@dataclass
class Component:
    name: str
    place: Place
    manufacturer: str = ""
    #: By "r", "l" and "c".
    package: dict[str, Corners] = field(default_factory=dict)
    pins: dict[str, PinEntry] = field(default_factory=dict)
    pairs: list[DifferentialPair] = field(default_factory=list)
    #: The series elements on each pin, which are not simulated.
    series: dict[str, Remark] = field(default_factory=dict)
    #: Descriptions of the package or die that are not simulated.
    unmodelled: dict[str, Remark] = field(default_factory=dict)


@dataclass
class Contents:
    version: str = ""
    components: dict[str, Component] = field(default_factory=dict)
    models: dict[str, Model] = field(default_factory=dict)
    submodels: dict[str, Model] = field(default_factory=dict)
    #: The models of each [Model Selector]. The first is the default.
    selectors: dict[str, list[str]] = field(default_factory=dict)
