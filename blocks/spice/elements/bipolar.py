"""Q cards and their models."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache

from blocks.devices.general_bjt import MOST_GRADING, GeneralBjt, GeneralBjtModel
from blocks.devices.vbic.card import VbicModel
from blocks.devices.vbic.device import Vbic
from blocks.spice.context import Element, Reading
from blocks.spice.elements.drift import drift, warn_of_skipped_drift
from blocks.spice.elements.semiconductors import (
    has_substrate,
    junction_values,
    model_and_area,
    not_negative,
    whole_numbers,
)
from blocks.spice.models import Kind, Levels, Model, pairs, parameters_of

#: sky130's cards have these where trm1 and trm2 were, by an accident of renaming. ngspice skips them.
_MISNAMED = ("tsky130_fd_pr__res_generic_m1", "tsky130_fd_pr__res_generic_m2")
#: The version that a card was made for, and a number that follows from vbbe and nbbe.
_VBIC_NOTES = ("vers", "vref", "ebbe")
#: ngspice's, in ohms and in joules per kelvin.
_LEAST_INNER_RESISTANCE, _LEAST_HEAT_CAPACITY = 0.01, 1e-12


@cache
def _level_1(_type: str) -> Kind:
    return Kind(
        parameters_of(GeneralBjtModel, *_MISNAMED),
        pairs("va=vaf vb=var ik=ikf nk=nkf c2=ise c4=isc pe=vje me=mje pc=vjc mc=mjc ccs=cjs csub=cjs ps=vjs ms=mjs")
        | pairs("trb=trb1 tre=tre1 trc=trc1"),
        # dcap=2 is HSPICE's name for SPICE's own depletion capacitance.
        idle="gap1 gap2 dcap=2 cbcp cbep ccsp",
        make=_gummel_poon,
    )


@cache
def _vbic_kind(_type: str) -> Kind:
    return Kind(
        parameters_of(VbicModel, *_VBIC_NOTES, "selft"),
        pairs("v0=vo cbe0=cbeo cbc0=cbco qc0=qco xv0=xvo xrb=xrbx xrc=xrcx dtemp=offset")
        | pairs("bvbe=vbe_max bvbc=vbc_max bvce=vce_max"),
        unused="bvsub vbefwd vbcfwd vsubfwd",
        make=_vbic,
    )


_LEVELS: Levels = {1: _level_1, 4: _vbic_kind, 9: _vbic_kind}


def bipolar(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(3)
    for _ in range(_further_nodes(reading)):
        reading.nodes += (reading.cursor.name("a node").strip("[]"),)
    model = model_and_area(reading, _LEVELS, "areab", "areac")
    given = reading.picked("area", "areab", "areac", "temp", "dtemp")
    if model.level != 1:
        yield _vbic_element(reading, model, given)
        return
    if len(reading.nodes) == 5:
        raise reading.card.error("a fifth, thermal node needs a VBIC model. Remove it, or use level=4.")
    reading.nodes = (*reading.nodes, "0")[:4]
    card = model.made(reading.conditions.small_signal)
    if any(terms := [model.values.get(name, 0.0) for name in _MISNAMED]):
        what = f"{' and '.join(_MISNAMED)} are skipped. They may be meant as trm1 and trm2"
        warn_of_skipped_drift(model.card, what, drift(reading, card.tnom, *terms))
    yield reading.element(GeneralBjt, model=card, m=reading.m, **given)


def _further_nodes(reading: Reading) -> int:
    """How many of the substrate and the thermal node come before the model."""
    cursor = reading.cursor
    if not has_substrate(reading):
        return 0
    before = cursor.position
    cursor.name("a node")
    count = 1 if reading.at_model() or not has_substrate(reading) else 2
    cursor.position = before
    return count


def _vbic_element(reading: Reading, model: Model, given: dict[str, float]) -> Element:
    if reading.picked("areab", "areac"):
        raise reading.card.error("a VBIC transistor has no areab or areac. Give area=.")
    if model.made.rth and len(reading.nodes) < 5:
        model.card.warn("as in ngspice, rth has no effect on a Q card without a fifth, thermal node")
    reading.nodes = (*reading.nodes, "0", "0")[:5]
    return reading.element(Vbic, model=model.made, m=reading.m, **given)


def _vbic(model: Model) -> VbicModel:
    values = {name: value for name, value in junction_values(model).items() if name not in _VBIC_NOTES}
    if values.pop("selft", 1) != 1:
        values["rth"] = 0.0
    for inner in {"rci", "rbi", "rbp"} & values.keys():
        if 0 <= values[inner] < _LEAST_INNER_RESISTANCE:
            values[inner] = _LEAST_INNER_RESISTANCE
    if 0 <= values.get("cth", 0.0) < _LEAST_HEAT_CAPACITY:
        values["cth"] = _LEAST_HEAT_CAPACITY
    return model.build(VbicModel, values)


def _gummel_poon(model: Model) -> Callable[[bool], GeneralBjtModel]:
    """The card for large signals, or for small ones."""
    values = {name: value for name, value in junction_values(model).items() if name not in _MISNAMED}
    values |= (
        {"fc": model.at_most("fc", 0.9999, 0.5)}
        | whole_numbers(values, "tlev", "tlevc", "quasimod")
        | not_negative(model, "ptf")
    )
    for leakage in ("ise", "isc"):
        if values.get(leakage, 0) > 1e-4:  # SPICE2's c2 and c4 are multiples of is
            values[leakage] *= values.get("isat", 1e-16)
    for grading in {"mje", "mjc", "mjs"} & values.keys():
        values[grading] = model.at_most(grading, MOST_GRADING, 0)
    values["nkf"] = model.at_most("nkf", 1.0, 0.5)
    if model.type == "lpnp":  # PSpice's lateral PNP, which is what a plain PNP is in ngspice
        values["polarity"] = -1
    if "subs" in values:
        values["subs"] = round(values["subs"])
    return cache(lambda small_signal: model.build(GeneralBjtModel, values | {"spice_ac": small_signal}))
