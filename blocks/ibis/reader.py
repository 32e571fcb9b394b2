"""Sorts the sections of an IBIS file into components, selectors and models."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeVar

from blocks.ibis import model_reader
from blocks.ibis.contents import Component, Contents, DifferentialPair, Model, PinEntry, Remark
from blocks.ibis.syntax import PROSE, Corners, Row, Section, sections
from mskernel.files import SourceFile

T = TypeVar("T")

DEFAULT_VDIFF = 0.2
#: Keywords that open a part in a language of its own, and those that close it.
_ENCLOSED = {
    "define package model": "end package model",
    "begin emi component": "end emi component",
    "begin emi model": "end emi model",
} | {
    name: f"end {name}"
    for name in (
        *("algorithmic model", "alternate package models", "c comp model", "circuit call", "external circuit"),
        *("external model", "interconnect model group", "interconnect model set", "node declarations", "pdn domain"),
    )
}
#: Keywords that change nothing in the simulation of a pin.
_WITHOUT_EFFECT = PROSE | {
    *("alternate package models", "begin emi component", "begin emi model", "bus label", "clock pins"),
    *("define package model", "die supply pads", "external circuit", "file name", "file rev"),
    *("interconnect model set", "node declarations", "pdn domain", "pin mapping", "repeater pin"),
    "series switch groups",
}
_PACKAGE_DESCRIPTIONS = {"package model", "interconnect model group", "circuit call"}


def read(file: SourceFile) -> Contents:
    contents = Contents()
    component: Component | None = None
    model: Model | None = None
    previous = ""
    for section in _outer_sections(file):
        keyword = section.keyword
        if keyword == "ibis ver":
            contents.version = section.first_row.word(0, "the version")
        elif keyword == "component":
            component = Component(section.first_row.text, section.place)
            _define(contents.components, component.name, component, section)
        elif keyword == "model selector":
            _define(contents.selectors, section.head.word(0, "the selector's name"), _choices(section), section)
        elif keyword in ("model", "submodel"):
            model = model_reader.begin(section)
            _define(contents.models if keyword == "model" else contents.submodels, model.name, model, section)
        elif keyword in ("test data", "test load"):
            model = Model("", section.place)  # whatever follows belongs to the test, not to the last model
        elif keyword in _COMPONENT_READERS:
            _COMPONENT_READERS[keyword](_owner(component, section, "[Component]"), section)
        elif keyword in model_reader.READERS:
            model_reader.READERS[keyword](_owner(model, section, "[Model]"), section)
        elif keyword == "begin board description":
            raise section.place.error("board descriptions are not supported. Give the .ibs file of one of its parts.")
        elif previous in PROSE and keyword not in _WITHOUT_EFFECT:
            continue
        elif keyword not in _WITHOUT_EFFECT and not _is_golden_waveform(keyword):
            section.place.warn(f"{section.title} is not an IBIS keyword, so its section is left out")
        previous = keyword
    if not (contents.components or contents.models):
        raise file.place(0).error("this is not an IBIS file: it has neither a [Component] nor a [Model]")
    return contents


def _outer_sections(file: SourceFile) -> Iterator[Section]:
    opened: Section | None = None
    for section in sections(file):
        if opened is None:
            yield section
            opened = section if section.keyword in _ENCLOSED else None
        elif section.keyword == _ENCLOSED[opened.keyword]:
            opened = None
    if opened:
        raise opened.place.error(f"{opened.title} is never closed. Add [{_ENCLOSED[opened.keyword].title()}].")


def _is_golden_waveform(keyword: str) -> bool:
    return keyword.endswith((" waveform near", " waveform far"))


def _owner(owner: T | None, section: Section, title: str) -> T:
    if owner is None:
        raise section.place.error(f"{section.title} belongs to a {title}, but none comes before it")
    return owner


def _define(known: dict[str, T], name: str, item: T, section: Section) -> None:
    if not name:
        raise section.place.error(f"{section.title} needs a name")
    if name in known:
        raise section.place.error(f"there is already a {section.title} called {name}. Rename one of them.")
    known[name] = item


def _choices(section: Section) -> list[str]:
    if not section.rows:
        raise section.place.error("this selector has no models. List them below it, one to a line.")
    return [row.words[0] for row in section.rows]


def _read_manufacturer(component: Component, section: Section) -> None:
    component.manufacturer = section.first_row.text


def _read_package(component: Component, section: Section) -> None:
    for row in section.rows:
        if row.words[0].lower() not in ("r_pkg", "l_pkg", "c_pkg"):
            raise row.place().error("[Package] takes only R_pkg, L_pkg and C_pkg")
        component.package[row.words[0][0].lower()] = row.corners(1)


def _read_pins(component: Component, section: Section) -> None:
    headers = [word[0].lower() for word in section.head.words if word.lower() in ("r_pin", "l_pin", "c_pin")]
    for row in section.rows:
        name, signal, model = row.words[0], row.word(1, "the signal's name"), row.word(2, "the model's name")
        if len(row.words) not in (3, 6):
            raise row.place(3).error("a pin has a name, a signal and a model, then R, L and C or nothing")
        given = zip(headers or "rlc", map(row.number, range(3, len(row.words))), strict=False)
        parasitics = {key: value for key, value in given if value is not None}
        if name in component.pins:
            row.place().warn(f"pin {name} is listed twice, and the first is used")
        component.pins.setdefault(name, PinEntry(name, signal, model, parasitics, row.place(2)))


def _read_pairs(component: Component, section: Section) -> None:
    component.pairs += map(_pair, section.rows)


def _pair(row: Row) -> DifferentialPair:
    inverting, vdiff = row.word(1, "the inverting pin"), row.number(2)
    skew = row.corners(3) if len(row.words) > 3 else Corners()
    return DifferentialPair(row.words[0], inverting, DEFAULT_VDIFF if vdiff is None else abs(vdiff), skew, row.place())


def _read_series(component: Component, section: Section) -> None:
    for row in section.rows:
        pins, model = (row.words[0], row.word(1, "the second pin")), row.word(2, "the model's name")
        remark = Remark(row.place(2), f"the series element {model} from pin {pins[0]} to {pins[1]} is not modelled")
        component.series |= dict.fromkeys(pins, remark)


def _note_package_description(component: Component, section: Section) -> None:
    text = f"{section.title} is not modelled. The R, L and C of [Pin] and [Package] are used."
    component.unmodelled.setdefault(section.keyword, Remark(section.place, text))


_COMPONENT_READERS = {
    "manufacturer": _read_manufacturer,
    "package": _read_package,
    "pin": _read_pins,
    "diff pin": _read_pairs,
    "series pin mapping": _read_series,
} | dict.fromkeys(_PACKAGE_DESCRIPTIONS, _note_package_description)
