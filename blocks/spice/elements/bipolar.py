"""Q cards and their models."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from blocks.devices.general_bjt import MOST_GRADING, GeneralBjt, GeneralBjtModel
from blocks.spice.context import Element, Reading
from blocks.spice.elements.drift import drift, warn_of_skipped_drift
from blocks.spice.elements.semiconductors import has_substrate, junction_values, model_and_area, whole_numbers
from blocks.spice.models import Kind, Levels, Model, pairs, parameters_of

#: sky130's cards have these where trm1 and trm2 were, by an accident of renaming. ngspice skips them.
_MISNAMED = ("tsky130_fd_pr__res_generic_m1", "tsky130_fd_pr__res_generic_m2")


@cache
def _level_1(_type: str) -> Kind:
    return Kind(
        parameters_of(GeneralBjtModel, *_MISNAMED),
        pairs("va=vaf vb=var ik=ikf nk=nkf c2=ise c4=isc pe=vje me=mje pc=vjc mc=mjc ccs=cjs csub=cjs ps=vjs ms=mjs")
        | pairs("trb=trb1 tre=tre1 trc=trc1"),
        # dcap=2 is HSPICE's name for SPICE's own depletion capacitance.
        idle="rco qco quasimod gap1 gap2 dcap=2",
        make=_gummel_poon,
    )


_LEVELS: Levels = {1: _level_1}


def bipolar(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(3)
    if has_substrate(reading):
        reading.nodes += (reading.cursor.name("a node").strip("[]"),)
    else:
        reading.nodes += ("0",)
    model = model_and_area(reading, _LEVELS, "areab", "areac")
    given = reading.picked("area", "areab", "areac", "temp", "dtemp")
    if any(terms := [model.values.get(name, 0.0) for name in _MISNAMED]):
        what = f"{' and '.join(_MISNAMED)} are skipped. They may be meant as trm1 and trm2"
        warn_of_skipped_drift(model.card, what, drift(reading, model.made.tnom, *terms))
    yield reading.element(GeneralBjt, model=model.made, m=reading.m, **given)


def _gummel_poon(model: Model) -> GeneralBjtModel:
    values = {name: value for name, value in junction_values(model).items() if name not in _MISNAMED}
    values |= {"fc": model.at_most("fc", 0.9999, 0.5)} | whole_numbers(values, "tlev", "tlevc")
    for leakage in ("ise", "isc"):
        if values.get(leakage, 0) > 1e-4:  # SPICE2's c2 and c4 are multiples of is
            values[leakage] *= values.get("isat", 1e-16)
    for grading in {"mje", "mjc", "mjs"} & values.keys():
        values[grading] = model.at_most(grading, MOST_GRADING, 0)
    values["nkf"] = model.at_most("nkf", 1.0, 0.5)
    if "subs" in values:
        values["subs"] = round(values["subs"])
    return model.build(GeneralBjtModel, values | {"spice_ac": model.conditions.small_signal})
