"""Q cards and their models."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from blocks.devices.bjt import Bjt, BjtModel
from blocks.spice.context import Element, Reading
from blocks.spice.elements.semiconductors import has_substrate, junction_values, model_and_area
from blocks.spice.models import Kind, Levels, Model, pairs, parameters_of


@cache
def _level_1(_type: str) -> Kind:
    return Kind(
        parameters_of(BjtModel),
        pairs("va=vaf vb=var ik=ikf nk=nkf c2=ise c4=isc pe=vje me=mje pc=vjc mc=mjc ccs=cjs csub=cjs ps=vjs ms=mjs")
        | pairs("trb=trb1 tre=tre1 trc=trc1"),
        idle="tlev tlevc rco qco quasimod tbf1 tbf2 tbr1 tbr2 tikf1 tikf2 ttf1 ttf2 ttr1 ttr2 tvaf1 tvaf2",
        make=_gummel_poon,
    )


_LEVELS: Levels = {1: _level_1}


def bipolar(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(3)
    if has_substrate(reading):
        reading.nodes += (reading.cursor.name("a node").strip("[]"),)
    else:
        reading.nodes += ("0",)
    model = model_and_area(reading, _LEVELS).made
    yield reading.element(Bjt, model=model, m=reading.m, **reading.picked("area", "temp", "dtemp"))


def _gummel_poon(model: Model) -> BjtModel:
    values = junction_values(model) | {"fc": model.at_most("fc", 0.9999, 0.5)}
    for leakage in ("ise", "isc"):
        if values.get(leakage, 0) > 1e-4:  # SPICE2's c2 and c4 are multiples of is
            values[leakage] *= values.get("isat", 1e-16)
    for grading in {"mje", "mjc", "mjs"} & values.keys():
        values[grading] = model.at_most(grading, 0.999, 0)
    values["nkf"] = model.at_most("nkf", 1.0, 0.5)
    if "subs" in values:
        values["subs"] = round(values["subs"])
    return model.build(BjtModel, values | {"spice_ac": model.conditions.small_signal})
