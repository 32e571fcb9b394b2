"""D, Q, J and M cards."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

from blocks.devices.acm import Nmos, Pmos
from blocks.devices.bjt import Bjt
from blocks.devices.diode import Diode
from blocks.devices.jfet import Jfet
from blocks.devices.mos1 import Mos1, Mos1Device, Mos1Model
from blocks.spice.context import Element, Reading
from blocks.spice.models import Model

_SHARED = ("m", "temp", "dtemp", "ic")
_LENGTHS, _AREAS = ("w", "l", "pd", "ps"), ("ad", "as")


def diode(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(2)
    values = dict(_model_and_area(reading).diode)
    values["area"] = reading.given.get("area", values.get("area", 1.0)) * reading.m
    values["ibv"] = values.get("ibv", 1e-3) * reading.m
    values["kf"] = values.get("kf", 0.0) * reading.m ** (1 - values.get("af", 1.0))
    yield reading.element(Diode, **values, **reading.picked("temp", "dtemp"))


def bipolar(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(3)
    if _has_substrate(reading):
        reading.nodes += (reading.cursor.name("a node").strip("[]"),)
    else:
        reading.nodes += ("0",)
    model = _model_and_area(reading).bjt
    yield reading.element(Bjt, model=model, m=reading.m, **reading.picked("area", "temp", "dtemp"))


def jfet(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(3)
    model = _model_and_area(reading).jfet
    yield reading.element(Jfet, model=model, m=reading.m, **reading.picked("area", "temp", "dtemp"))


def mosfet(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(3)
    if reading.at_model() and not _has_substrate(reading):
        reading.model()
        raise reading.cursor.last().error(f"{reading.card.head} needs four nodes: drain, gate, source and bulk")
    reading.read_nodes(1)
    model, conditions = reading.model(), reading.conditions
    _read_rest(reading, model, *(("w", "l") if model.is_acm else (*_LENGTHS, *_AREAS, "nrd", "nrs")))
    sizes = {name: value * conditions.scale for name, value in reading.picked(*_LENGTHS).items()}
    sizes |= {name: value * conditions.scale**2 for name, value in reading.picked(*_AREAS).items()}
    if model.is_acm:
        if "dtemp" in reading.given:
            raise reading.card.error("level=acm takes temp=, but not dtemp=")
        values = model.values | sizes | reading.picked("temp") | {"m": reading.m * model.values.get("m", 1.0)}
        yield reading.element(Nmos if model.polarity > 0 else Pmos, **values)
        return
    defaults = {"w": conditions.defw, "l": conditions.defl, "ad": conditions.defad, "as": conditions.defas}
    sizes = {name: model.values.get(name, value) for name, value in defaults.items()} | sizes
    sizes["as_"] = sizes.pop("as")
    device = _device(model.mos1, m=reading.m, **sizes, **reading.picked("nrd", "nrs", "temp", "dtemp"))
    yield reading.element(Mos1, device=device)


@lru_cache(maxsize=1024)
def _device(model: Mos1Model, **sizes: float) -> Mos1Device:
    return Mos1Device(model=model, **sizes)


def _has_substrate(reading: Reading) -> bool:
    """Whether a fourth node comes before the model. A node may have the name of a model."""
    cursor = reading.cursor
    before, first_is_model = cursor.position, reading.at_model()
    if cursor.at_end() or cursor.at_key():
        return False
    cursor.name("a node or a model")
    second_is_name = not (cursor.at_end() or cursor.at_key() or reading.at_number() or cursor.peek() == "off")
    answer = reading.at_model() or (not first_is_model and second_is_name)
    cursor.position = before
    return answer


def _model_and_area(reading: Reading) -> Model:
    model = reading.model()
    if reading.at_number():
        reading.given["area"] = reading.number("an area")
    _read_rest(reading, model, "area")
    return model


def _read_rest(reading: Reading, model: Model, *more: str) -> None:
    if model.temp is not None:
        reading.given["temp"] = model.temp
    reading.read_rest(*more, *_SHARED, flags=("off",))
    reading.refuse_ic()
    if "off" in reading.given:
        reading.card.warn("off has no effect. To choose between operating points, use .nodeset.")
