"""D cards and their models."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

from blocks.devices.general_diode import LEAST_SIZE, MOST_GRADING, GeneralDiode
from blocks.devices.ideal_diode import IdealDiode
from blocks.devices.mos1 import OXIDE_PERMITTIVITY
from blocks.spice.context import Element, Reading
from blocks.spice.elements.semiconductors import junction_values, model_and_area, not_negative, whole_numbers
from blocks.spice.models import Kind, Levels, Model, pairs, parameters_of

#: The width and length, the mask offset and the oxide thickness of the metal and the polysilicon over a junction.
_CONTACTS = (("wm", "lm", "xm", "xom"), ("wp", "lp", "xp", "xoi"))
_GEOMETRY = ("xw", *_CONTACTS[0], *_CONTACTS[1])
_ANGSTROM = 1e-10
_USUAL_OXIDE = 1e4  # in angstroms
#: Any of these makes a card LTspice's ideal diode, which shares only the others with a junction.
_IDEAL = ("ron", "roff", "vfwd", "epsilon", "ilimit", "vrev", "rrev", "revepsilon", "revilimit")
_EITHER = ("cjo", "vj", "m", "fc", "area")


@cache
def _kind(_type: str) -> Kind:
    return Kind(
        # minr is where Spectre would drop rs to save a node, which changes no result.
        [name for name in parameters_of(GeneralDiode, *_GEOMETRY, *_IDEAL, "minr") if name != "cfixed"],
        pairs("js=isat cj0=cjo cj=cjo pb=vj mj=m ik=ikf ib=ibv trs=trs1 isw=jsw cjp=cjsw vjsw=php ctc=cta tvj=tpb")
        | pairs("vb=bv vrb=bv var=bv nz=nbv"),
        idle="rsw vp rth0",
        unused="cth0 scalm",
        make=_values,
        flags=("noiseless",),
    )


_LEVELS: Levels = {1: _kind, 2: _kind, 3: _kind}  # 2 is Xyce's name for PSpice's diode


def diode(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(2)
    model = model_and_area(reading, _LEVELS, "pj", "perim", "w", "l", "wm", "lm", "wp", "lp")
    values, m = dict(model.made), reading.m
    area, perimeter = _size(reading, model)
    if _is_ideal(model):
        yield reading.element(IdealDiode, **values | {"area": m * max(area, LEAST_SIZE)})
        return
    values |= {"area": m * max(area, LEAST_SIZE), "pj": m * perimeter}
    breakdown_size = values["area"] if model.level == 3 else m
    values["ibv"] = values.get("ibv", 1e-3) * breakdown_size
    values["ibvl"] = values.get("ibvl", 0.0) * breakdown_size
    values["kf"] = values.get("kf", 0.0) * m ** (1 - values.get("af", 1.0))
    if model.level == 3:
        values["cfixed"] = m * _contact_capacitance(model.values | reading.given, reading.conditions.scale)
    yield reading.element(GeneralDiode, **values, **reading.picked("temp", "dtemp"))


def _size(reading: Reading, model: Model) -> tuple[float, float]:
    """The area and the perimeter of one copy. At level 3 they are lengths, which `.options scale` applies to."""
    values, given = model.values, reading.given
    scale = reading.conditions.scale if model.level == 3 else 1.0
    drawn = reading.picked("w", "l")
    if model.level != 3 and (lengths := reading.picked("w", "l", "wm", "lm", "wp", "lp")):
        raise reading.card.error(f"{', '.join(lengths)} would have no effect. Give area=, or a model of level=3.")
    if len(drawn) == 1:
        raise reading.card.error("give both w= and l=, or area= and pj=")
    if drawn:
        w, l = (scale * (side + values.get("xw", 0.0)) for side in drawn.values())
        if min(w, l) <= 0:
            raise reading.card.error("w and l must be above 0")
        return w * l, 2 * (w + l)
    area = given.get("area", values.get("area", 1.0))
    perimeter = given.get("pj", given.get("perim", values.get("pj", 0.0)))
    if min(area, perimeter) < 0:
        raise reading.card.error(f"the area is {area:g} and the perimeter {perimeter:g}, but neither can be negative")
    return area * scale**2, perimeter * scale


def _contact_capacitance(values: dict[str, float], scale: float) -> float:
    total = 0.0
    for *sides, offset, oxide in _CONTACTS:
        if area := math.prod(values.get(side, 0.0) * scale + values.get(offset, 0.0) for side in sides):
            total += OXIDE_PERMITTIVITY * area / (values.get(oxide, _USUAL_OXIDE) * _ANGSTROM)
    return total


def _is_ideal(model: Model) -> bool:
    return not model.values.keys().isdisjoint(_IDEAL)


def _ideal_values(model: Model) -> dict[str, Any]:
    if others := [name for name in model.values if name not in (*_IDEAL, *_EITHER, "noiseless", "tnom")]:
        first = next(name for name in model.values if name in _IDEAL)
        spelt = ", ".join("is" if name == "isat" else name for name in others)
        model.card.warn(f"{first} makes this an ideal diode, on which these parameters have no effect: {spelt}")
    values = {name: value for name, value in model.values.items() if name in (*_IDEAL, *_EITHER)}
    values |= {name: abs(values[name]) for name in ("vrev", "revilimit") if name in values}
    if values.get("vrev", math.inf) < -values.get("vfwd", 0.0):
        raise model.card.error("this diode would break down while it is on. Make vfwd at least -vrev.")
    return {"roff": 1 / (model.conditions.gmin or 1e-12)} | values


def _values(model: Model) -> dict[str, Any]:
    if _is_ideal(model):
        return _ideal_values(model)
    if "noiseless" in model.values:
        raise model.card.error("only an ideal diode, with ron or vfwd, can be noiseless. Remove that word.")
    values = {name: value for name, value in junction_values(model).items() if name not in (*_GEOMETRY, "minr")}
    values |= whole_numbers(values, "tlev", "tlevc") | not_negative(model, "ibv", "tt")
    values.setdefault("nr", 2.0)  # as in PSpice, where isr comes from, and in ngspice from version 40
    if values.get("tlev") == 2:  # such a card is written for a later ngspice, which keeps the side wall apart
        values = {"eg": 1.16, "ikp": 0.0} | values
    values["m"] = model.at_most("m", MOST_GRADING, 0.5)
    values["vj"] = model.at_most("vj", 1 / (values.get("fc", 0.5) or 1e-9), 1.0)
    values["php"] = model.at_most("php", 1 / (values.get("fcs", 0.5) or 1e-9), 1.0)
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
