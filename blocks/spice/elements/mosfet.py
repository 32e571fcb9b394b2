"""M cards and their models."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, lru_cache, partial
from importlib import import_module
from types import ModuleType
from typing import Any

from blocks.devices.acm import Nmos, Pmos
from blocks.devices.junction import band_gap
from blocks.devices.mos.card import SILICON_PERMITTIVITY, MosDevice, MosModel
from blocks.devices.mos.device import Mos
from blocks.devices.mos1 import OXIDE_PERMITTIVITY, USUAL_OXIDE
from blocks.spice.context import Element, Reading
from blocks.spice.elements.semiconductors import has_substrate, junction_values, read_rest, whole_numbers
from blocks.spice.models import Kind, Levels, Model, parameters_of, type_and_letter
from mskernel import BOLTZMANN, ELECTRON_CHARGE, ZERO_CELSIUS

_INTRINSIC_DENSITY = 1.45e16  # per m^3, at 300 K
_LENGTHS, _AREAS = ("w", "l", "pd", "ps"), ("ad", "as")
_BSIM: dict[float | str, str] = dict.fromkeys((7, 8, 49, 53), "bsim3") | dict.fromkeys((14, 54), "bsim4")
#: What each of levels 1 to 3 has no use for. Cards often keep these from another level.
_UNUSED = {
    1: "xj nfs neff ucrit uexp utra vmax delta theta eta kappa xqc",
    2: "utra theta eta kappa xqc",
    3: "lambda_ neff ucrit uexp utra xqc",
}
_OF_LEVEL_9 = "For Xyce's level 9, BSIM3, write level=49."
#: PSpice takes these on any card, and uses them at its level 4 alone.
_OF_BSIM1 = "vfb leta weta vdd temp xpart diomod dl dw"


@cache
def _berkeley(level: int, _type: str) -> Kind:
    names = parameters_of(MosModel, "nss", "tpg", "delvto", "w", "l")
    return Kind(
        [name for name in names if name not in (*_UNUSED[level].split(), "level")],
        {"u0": "uo", "delvt0": "delvto"},
        unused=f"{_UNUSED[level]} {_OF_BSIM1}",
        make=_model,
    )


@cache
def _acm(_type: str) -> Kind:
    return Kind(parameters_of(Nmos, "temp"))


def _bsim(level: float | str) -> ModuleType:
    """Its reader. Importing one takes a while, and most decks do without."""
    return import_module(f"blocks.spice.elements.{_BSIM[level]}")


def _bsim_kind(level: float | str, _type: str) -> Kind:
    kind: Kind = _bsim(level).KIND
    return kind


_LEVELS: Levels = {
    **{level: partial(_berkeley, level) for level in _UNUSED},
    9: lambda kind: _berkeley(3, kind)._replace(advice=_OF_LEVEL_9),
    **{level: partial(_bsim_kind, level) for level in _BSIM},
    "acm": _acm,
}


def mosfet(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(3)
    if (further_nodes := _nodes_before_vdmos(reading)) is not None:
        from blocks.spice.elements import vdmos

        yield vdmos.transistor(reading, further_nodes)
        return
    if reading.at_model() and not has_substrate(reading):
        reading.model(_LEVELS)
        raise reading.cursor.last().error(f"{reading.card.head} needs four nodes: drain, gate, source and bulk")
    reading.read_nodes(1)
    model, conditions = reading.model(_LEVELS), reading.conditions
    if model.level in _BSIM:
        yield _bsim(model.level).transistor(reading, model)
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
    card = model.made(model.level != 1 and conditions.small_signal)
    device = _device(card, m=reading.m, **sizes, **reading.picked("nrd", "nrs", "temp", "dtemp"))
    yield reading.element(Mos, device=device)


def _nodes_before_vdmos(reading: Reading) -> int | None:
    """How many further nodes come before the model, if that is a VDMOS. A node may have the name of a model."""
    cursor, found = reading.cursor, None
    before = cursor.position
    for count in range(3):
        if cursor.at_end() or cursor.at_key():
            break
        if card := reading.context.model_card(cursor.name("a node or a model")):
            found = count if type_and_letter(card)[0].startswith("vdmos") else None
    cursor.position = before
    return found


@lru_cache(maxsize=1024)
def _device(model: MosModel, **sizes: float) -> MosDevice:
    return MosDevice(model=model, **sizes)


def _model(model: Model) -> Callable[[bool], MosModel]:
    """The card for large signals, or for small ones."""
    if model.level == 9:
        model.card.warn(f"as in ngspice, level 9 has the equations of level 3. {_OF_LEVEL_9}")
        model = replace(model, level=3)
    values = junction_values(model) | {"level": int(model.level)}
    values |= whole_numbers(values, "nlev")
    if model.level != 1:
        values = {"mjsw": 0.33} | values | {"tox": values.get("tox") or USUAL_OXIDE}
    if values.get("uexp") and values.get("ucrit") == 0:
        raise model.card.error("with uexp, ucrit must be above 0")
    if values.get("tox", 0) > 0:
        values = _from_process(model, values, OXIDE_PERMITTIVITY / values["tox"]) | values
    values["vto"] = values.get("vto", 0.0) + values.get("delvto", 0.0)
    if model.level == 1:  # these have done their work
        values = {name: value for name, value in values.items() if name not in ("uo", "nsub")}
    values = {name: values[name] for name in parameters_of(MosModel, "gleak") if name in values}
    return cache(lambda small_signal: model.build(MosModel, values | {"spice_ac": small_signal}))


def _from_process(model: Model, values: dict[str, Any], cox: float) -> dict[str, float]:
    """The electrical parameters that follow from the oxide and the doping, which are given per centimetre."""
    derived = {"kp": values.get("uo", 600) * 1e-4 * cox}
    if not values.get("nsub"):
        return derived
    doping, kelvin, sign = values["nsub"] * 1e6, values["tnom"] + ZERO_CELSIUS, model.polarity
    if doping <= _INTRINSIC_DENSITY or kelvin <= 0 or values.get("phi", 1) <= 0:
        raise model.card.error("nsub must be above silicon's intrinsic 1.45e10 per cm^3, and phi above 0")
    half_gap, gate, vt = float(band_gap(kelvin)) / 2, values.get("tpg", 1), BOLTZMANN * kelvin / ELECTRON_CHARGE
    fermi = vt * math.log(doping / _INTRINSIC_DENSITY)
    if model.level == 3:  # the only level at which ngspice takes the intrinsic density at tnom
        fermi -= 1.5 * vt * math.log(kelvin / 300) + half_gap * (kelvin / 300 - 1)
    phi = values.get("phi", max(0.1, 2 * fermi))
    gamma = values.get("gamma", math.sqrt(2 * SILICON_PERMITTIVITY * ELECTRON_CHARGE * doping) / cox)
    work_function = (-sign * gate * half_gap if gate else -0.05 - half_gap) - sign * phi / 2
    flat_band = work_function - values.get("nss", 0) * 1e4 * ELECTRON_CHARGE / cox
    return derived | {"phi": phi, "gamma": gamma, "vto": flat_band + sign * (gamma * math.sqrt(phi) + phi)}
