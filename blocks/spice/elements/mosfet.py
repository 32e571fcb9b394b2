"""M cards and their models."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

from blocks.devices.acm import Nmos, Pmos
from blocks.devices.junction import band_gap
from blocks.devices.mos1 import OXIDE_PERMITTIVITY, Mos1, Mos1Device, Mos1Model
from blocks.spice.context import Element, Reading
from blocks.spice.elements.semiconductors import has_substrate, junction_values, read_rest
from blocks.spice.models import Kind, Levels, Model, parameters_of
from mskernel import BOLTZMANN, ELECTRON_CHARGE, ZERO_CELSIUS

_SILICON_PERMITTIVITY = 11.7 * 8.854214871e-12
_INTRINSIC_DENSITY = 1.45e16
_LENGTHS, _AREAS = ("w", "l", "pd", "ps"), ("ad", "as")


@cache
def _level_1(_type: str) -> Kind:
    return Kind(
        parameters_of(Mos1Model, "uo", "nsub", "nss", "tpg", "w", "l"),
        {"u0": "uo"},
        unused="xj nfs neff ucrit uexp utra vmax delta theta eta kappa xqc",
        make=_mos1,
    )


@cache
def _acm(_type: str) -> Kind:
    return Kind(parameters_of(Nmos, "temp"))


def _bsim4(_type: str) -> Kind:
    from blocks.spice.elements import bsim4  # it takes a while, and most decks do without

    return bsim4.KIND


_LEVELS: Levels = {1: _level_1, 14: _bsim4, 54: _bsim4, "acm": _acm}


def mosfet(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(3)
    if reading.at_model() and not has_substrate(reading):
        reading.model(_LEVELS)
        raise reading.cursor.last().error(f"{reading.card.head} needs four nodes: drain, gate, source and bulk")
    reading.read_nodes(1)
    model, conditions = reading.model(_LEVELS), reading.conditions
    if _LEVELS[model.level] is _bsim4:
        from blocks.spice.elements import bsim4

        yield bsim4.transistor(reading, model)
        return
    read_rest(reading, model, *(("w", "l") if model.level == "acm" else (*_LENGTHS, *_AREAS, "nrd", "nrs")))
    sizes = {name: value * conditions.scale for name, value in reading.picked(*_LENGTHS).items()}
    sizes |= {name: value * conditions.scale**2 for name, value in reading.picked(*_AREAS).items()}
    if model.level == "acm":
        if "dtemp" in reading.given:
            raise reading.card.error("level=acm takes temp=, but not dtemp=")
        values = model.values | sizes | reading.picked("temp") | {"m": reading.m * model.values.get("m", 1.0)}
        yield reading.element(Nmos if model.polarity > 0 else Pmos, **values)
        return
    defaults = {"w": conditions.defw, "l": conditions.defl, "ad": conditions.defad, "as": conditions.defas}
    sizes = {name: model.values.get(name, value) for name, value in defaults.items()} | sizes
    sizes["as_"] = sizes.pop("as")
    device = _device(model.made, m=reading.m, **sizes, **reading.picked("nrd", "nrs", "temp", "dtemp"))
    yield reading.element(Mos1, device=device)


@lru_cache(maxsize=1024)
def _device(model: Mos1Model, **sizes: float) -> Mos1Device:
    return Mos1Device(model=model, **sizes)


def _mos1(model: Model) -> Mos1Model:
    values = junction_values(model)
    if values.get("tox", 0) > 0:
        values = _from_process(model, values, OXIDE_PERMITTIVITY / values["tox"]) | values
    return model.build(Mos1Model, {name: values[name] for name in parameters_of(Mos1Model, "gleak") if name in values})


def _from_process(model: Model, values: dict[str, Any], cox: float) -> dict[str, float]:
    """The electrical parameters that follow from the oxide and the doping, which are given per centimetre."""
    derived = {"kp": values.get("uo", 600) * 1e-4 * cox}
    if "nsub" not in values:
        return derived
    doping, kelvin, sign = values["nsub"] * 1e6, values["tnom"] + ZERO_CELSIUS, model.polarity
    if doping <= _INTRINSIC_DENSITY or kelvin <= 0 or values.get("phi", 1) <= 0:
        raise model.card.error("nsub must be above silicon's intrinsic 1.45e10 per cm^3, and phi above 0")
    phi = values.get("phi", max(0.1, 2 * BOLTZMANN * kelvin / ELECTRON_CHARGE * math.log(doping / _INTRINSIC_DENSITY)))
    gamma = values.get("gamma", math.sqrt(2 * _SILICON_PERMITTIVITY * ELECTRON_CHARGE * doping) / cox)
    half_gap, gate = float(band_gap(kelvin)) / 2, values.get("tpg", 1)
    work_function = (-sign * gate * half_gap if gate else -0.05 - half_gap) - sign * phi / 2
    flat_band = work_function - values.get("nss", 0) * 1e4 * ELECTRON_CHARGE / cox
    return derived | {"phi": phi, "gamma": gamma, "vto": flat_band + sign * (gamma * math.sqrt(phi) + phi)}
