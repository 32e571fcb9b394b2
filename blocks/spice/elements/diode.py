"""D cards and their models."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

from blocks.devices.diode import Diode
from blocks.spice.context import Element, Reading
from blocks.spice.elements.semiconductors import junction_values, model_and_area
from blocks.spice.models import Kind, Levels, Model, pairs, parameters_of


@cache
def _level_1(_type: str) -> Kind:
    return Kind(
        parameters_of(Diode),
        pairs("js=isat cj0=cjo cj=cjo pb=vj mj=m ik=ikf ib=ibv trs=trs1"),
        idle="tlev tlevc ttt1 ttt2 tm1 tm2 cta tpb jtun tbv1 tbv2 tikf ibvl pj",
        unused="jsw cjp cjsw php mjsw fcs ctp tphp jtunsw nbvl",
        make=_values,
    )


_LEVELS: Levels = {1: _level_1}


def diode(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(2)
    values = dict(model_and_area(reading, _LEVELS).made)
    values["area"] = reading.given.get("area", values.get("area", 1.0)) * reading.m
    values["ibv"] = values.get("ibv", 1e-3) * reading.m
    values["kf"] = values.get("kf", 0.0) * reading.m ** (1 - values.get("af", 1.0))
    yield reading.element(Diode, **values, **reading.picked("temp", "dtemp"))


def _values(model: Model) -> dict[str, Any]:
    values = junction_values(model)
    values["m"] = model.at_most("m", 0.9, 0.5)
    values["vj"] = model.at_most("vj", 1 / (values.get("fc", 0.5) or 1e-9), 1.0)
    least = model.conditions.epsmin
    if 0 <= values.get("isat", math.inf) < least:
        model.card.warn(
            f"is = {values['isat']:g} is raised to {least:g}, as in ngspice. To keep it, lower .options epsmin."
        )
        values["isat"] = least
    for knee in ("ikf", "ikr"):
        if 0 < values.get(knee, 0) < least:
            model.card.warn(f"{knee} is below epsmin = {least:g}, so as in ngspice it has no effect")
            values[knee] = 0.0
    if "bv" in values:
        values["bv"] = abs(values["bv"])
    return values
