"""Reads the sections of a [Model] or [Submodel]."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from itertools import pairwise

from blocks.ibis.contents import Columns, Model, Recording, Remark
from blocks.ibis.syntax import CORNERS, Corners, Row, Section

MOST_WAVEFORMS = MOST_SUBMODELS = 100

CAPACITANCES = ("c_comp", "c_comp_pullup", "c_comp_power_clamp", "c_comp_pulldown", "c_comp_gnd_clamp")
#: These matter only where the supplies move.
SUPPLY_EFFECTS = ("isso pu", "isso pd", "composite current")
_LEVELS = {"vinl", "vinh", "vmeas", "vref", "cref", "rref", "rref_diff", "cref_diff"}
_FIXTURE = {"r_fixture", "v_fixture", "v_fixture_min", "v_fixture_max", "c_fixture", "l_fixture"}
_FIXTURE |= {"r_dut", "l_dut", "c_dut"}
_SUPPLIES = {
    "power_clamp_ref": "power clamp reference",
    "gnd_clamp_ref": "gnd clamp reference",
    "pullup_ref": "pullup reference",
    "pulldown_ref": "pulldown reference",
    "ext_ref": "external reference",
}
_VALUES = (*_SUPPLIES.values(), "voltage range", "temperature range", "rgnd", "rpower", "rac", "cac")
_UNMODELLED = (
    *SUPPLY_EFFECTS,
    *("algorithmic model", "c comp model", "driver schedule", "external model", "ttgnd", "ttpower"),
    *("gnd pulse table", "power pulse table", "on", "off", "series current", "series mosfet"),
    *("r series", "l series", "rl series", "c series", "lc series", "rc series"),
)


def begin(section: Section) -> Model:
    """The model with its subparameters, which come straight after its keyword."""
    model = Model(section.head.word(0, "the model's name"), section.head.place())
    for row in section.rows:
        name = row.words[0].lower()
        if name in ("model_type", "submodel_type"):
            model.kind = row.word(1, "the type").lower()
        elif name == "polarity":
            model.inverting = _choice(row, 1, ("non-inverting", "inverting")) == "inverting"
        elif name == "enable":
            model.active_low = _choice(row, 1, ("active-high", "active-low")) == "active-low"
        elif name in CAPACITANCES:
            model.values[name] = row.corners(1)
        elif name in _LEVELS:
            model.values[name] = Corners(row.value())
        else:
            row.place().warn(f"this is not a subparameter of {section.title}, so it is left out")
    if not model.kind:
        raise model.place.error(f"{model.name} has no {section.keyword.title()}_type. Add one below this line.")
    return model


def _choice(row: Row, index: int, choices: Collection[str]) -> str:
    word = row.word(index, f"one of {', '.join(choices)}").lower()
    for choice in choices:
        if word.replace("_", "-") == choice.replace("_", "-"):
            return choice
    raise row.place(index).error(f"this must be one of {', '.join(choices)}")


def _read_value(model: Model, section: Section) -> None:
    model.values[section.keyword] = section.first_row.corners(0)


def _read_named_values(model: Model, section: Section) -> None:
    model.values |= {row.words[0].lower(): row.corners(1) for row in section.rows}


def _read_corner_capacitances(model: Model, section: Section) -> None:
    model.values = {name: value for name, value in model.values.items() if name not in CAPACITANCES}
    model.values |= {_choice(row, 0, CAPACITANCES): row.corners(1) for row in section.rows}


def _read_thresholds(model: Model, section: Section) -> None:
    for row in section.rows:
        if (name := row.words[0].lower()) == "reference_supply":
            model.threshold_supply = _SUPPLIES[_choice(row, 1, _SUPPLIES)]
        else:
            model.values[name] = Corners(row.value())


def _read_submodels(model: Model, section: Section) -> None:
    modes = ("driving", "non-driving", "all")
    model.submodels += [(row.words[0], _choice(row, 1, modes), row.place()) for row in section.rows]
    if len(model.submodels) > MOST_SUBMODELS:
        raise section.place.error(f"{model.name} is beyond the limit of {MOST_SUBMODELS} submodels")


def _read_ramp(model: Model, section: Section) -> None:
    for row in section.rows:
        name = _choice(row, 0, ("dv/dt_r", "dv/dt_f", "r_load"))
        if name == "r_load":
            model.values[name] = Corners(row.value())
            continue
        fractions = re.sub(r" ?/ ?", "/", " ".join(row.words[1:])).split()
        if len(fractions) not in (1, 3):
            raise row.place(1).error("a ramp has typ, min and max values, each like 1.5/0.6n or NA")
        model.values[name] = Corners(*(_slope(row, text, index) for index, text in enumerate(fractions, 1)))


def _slope(row: Row, text: str, index: int) -> float | None:
    above, slash, below = text.partition("/")
    volts, seconds = row.parse(above, index), row.parse(below, index) if slash else 1.0
    if volts is None or seconds is None:
        return None
    if seconds <= 0:
        raise row.place(index).error("the time of a ramp must be more than 0")
    return abs(volts) / seconds


def _read_currents(model: Model, section: Section) -> None:
    if section.keyword in model.tables:
        raise section.place.error(f"{model.name} has a {section.title} already. Is a [Model] line missing?")
    rows = [(_first_column(row), row) for row in section.rows]
    direction = 1 if len(rows) < 2 or rows[0][0] <= rows[-1][0] else -1
    if stray := _first_out_of_order(rows[::direction]):
        stray.place().warn("this voltage is out of order, so the table is sorted")
    model.tables[section.keyword] = _columns(section, sorted(rows, key=lambda pair: pair[0]))


def _read_waveform(model: Model, section: Section) -> None:
    if len(model.waveforms) == MOST_WAVEFORMS:
        raise section.place.error(f"{model.name} is beyond the limit of {MOST_WAVEFORMS} waveforms")
    fixture: dict[str, float] = {}
    rows: list[tuple[float, Row]] = []
    for row in section.rows:
        if rows or not row.words[0][0].isalpha():
            rows.append((_first_column(row), row))
        else:
            name, value = _choice(row, 0, sorted(_FIXTURE)), row.value()
            fixture |= {} if value is None else {name: value}
    for name in ("R_fixture", "V_fixture"):
        if name.lower() not in fixture:
            raise section.place.error(f"this waveform has no {name}. Add it before the table.")
    if fixture["r_fixture"] <= 0 or fixture.get("c_fixture", 0) < 0:
        raise section.place.error("R_fixture must be more than 0, and C_fixture cannot be negative")
    if rows and rows[0][0] > rows[-1][0] and not _first_out_of_order(rows[::-1]):
        rows.reverse()
    if stray := _first_out_of_order(rows):
        raise stray.place().error("this time is before the one above it. Is a scale such as n or p wrong?")
    model.waveforms.append(Recording(section.keyword.split()[0], fixture, _columns(section, rows)))


def _first_column(row: Row) -> float:
    if (x := row.number(0)) is None:
        raise row.place().error("the first column of a table cannot be NA")
    return x


def _first_out_of_order(rows: list[tuple[float, Row]]) -> Row | None:
    return next((row for (before, _), (x, row) in pairwise(rows) if x < before), None)


def _columns(section: Section, rows: list[tuple[float, Row]]) -> Columns:
    columns: tuple[dict[float, float], ...] = ({}, {}, {})
    conflict: Row | None = None
    for x, row in rows:
        for column, y in zip(columns, row.corners(1), strict=True):
            if y is not None and column.setdefault(x, y) != y:
                conflict = conflict or row
    if conflict:
        conflict.place().warn("this point is given twice with different values, and the first is used")
    for corner, column in zip(CORNERS, columns, strict=True):
        if len(column) == 1 or not rows:
            raise section.place.error(f"the {corner} column of {section.title} needs at least two points")
    points = {corner: list(column.items()) for corner, column in zip(CORNERS, columns, strict=True) if column}
    return Columns(section.place, points)


def _note_unmodelled(model: Model, section: Section) -> None:
    remark = Remark(section.place, f"{section.title} of {model.name} is not modelled")
    model.unmodelled.setdefault(section.keyword, remark)


READERS: dict[str, Callable[[Model, Section], None]] = {
    "add submodel": _read_submodels,
    "c comp corner": _read_corner_capacitances,
    "ramp": _read_ramp,
    "receiver thresholds": _read_thresholds,
    **dict.fromkeys(("model spec", "submodel spec", "initial delay"), _read_named_values),
    **dict.fromkeys(("pullup", "pulldown", "power clamp", "gnd clamp"), _read_currents),
    **dict.fromkeys(("rising waveform", "falling waveform"), _read_waveform),
    **dict.fromkeys(_VALUES, _read_value),
    **dict.fromkeys(_UNMODELLED, _note_unmodelled),
}
