"""J cards and their models."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from blocks.devices.general_jfet import GeneralJfet, GeneralJfetModel
from blocks.spice.context import Element, Reading
from blocks.spice.elements.semiconductors import junction_values, model_and_area, whole_numbers
from blocks.spice.models import Kind, Levels, Model, parameters_of


@cache
def _level_1(_type: str) -> Kind:
    return Kind(parameters_of(GeneralJfetModel, "tcv"), {"mj": "m"}, make=_model)


_LEVELS: Levels = {1: _level_1}


def jfet(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(3)
    model = model_and_area(reading, _LEVELS).made
    yield reading.element(GeneralJfet, model=model, m=reading.m, **reading.picked("area", "temp", "dtemp"))


def _model(model: Model) -> GeneralJfetModel:
    values = junction_values(model) | {"fc": model.at_most("fc", 0.95, 0.5)}
    values.setdefault("vtotc", -values.pop("tcv", 0.0))
    if "betatce" in values:
        values.pop("bex", None)
    return model.build(GeneralJfetModel, values | whole_numbers(values, "nlev"))
