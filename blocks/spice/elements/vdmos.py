"""M cards whose model is a VDMOS."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from blocks.devices.vdmos.card import VdmosModel
from blocks.devices.vdmos.device import Vdmos
from blocks.spice.context import Element, Reading
from blocks.spice.elements.semiconductors import junction_values, not_negative, read_rest
from blocks.spice.models import Kind, Levels, Model, pairs, parameters_of

_FLAGS = ("nchan", "pchan")
#: The ratings by which LTspice lists a part, and the thermal data that Infineon's cards keep for another tool.
_NOTES = "vds ron qg rthetaja imult iexponent r1 r2 r3 r4 r5 r6 c1 c2 c3 c4 c5 c6"


def _model(model: Model) -> Callable[[bool], VdmosModel]:
    """The card for large signals, or for small ones."""
    values = {name: value for name, value in junction_values(model).items() if name not in (*_FLAGS, "w", "l")}
    is_p = model.type == "vdmosp" or "pchan" in model.values
    if is_p and (model.type == "vdmosn" or "nchan" in model.values):
        raise model.card.error("this model is both an N and a P channel. Keep one of nchan and pchan.")
    values |= not_negative(model, "rd", "rs", "rg", "rb", "rds", "ibv", "tt")
    values["fc"] = model.at_most("fc", 0.95, 0.5)
    if 0 <= values.get("isat", 1) < model.conditions.epsmin:
        values["isat"] = model.conditions.epsmin
    values |= {name: abs(values[name]) for name in ("bv", "vq") if name in values}
    if values.get("rq") and not ("vq" in values and values.get("rd")):
        model.card.warn("as in ngspice, rq has no effect without both vq and rd")
        values["rq"] = 0.0
    if "vtotc" in values:
        values["tcvth"] = values.pop("vtotc")
    elif "tcvth" in values and not is_p:  # ngspice 39 and 46 differ in the sign, and a real threshold falls when hot
        values["tcvth"] = -abs(values["tcvth"])
    values["polarity"] = -1 if is_p else 1
    return cache(lambda small_signal: model.build(VdmosModel, values | {"spice_ac": small_signal}))


_KIND = Kind(
    parameters_of(VdmosModel, "vtotc", "w", "l"),
    # LTspice also takes the names of level 1.
    pairs("vth0=vto bex=mu cgso=cgs cbd=cjo cj0=cjo pb=vj mj=m"),
    idle="vp",
    unused=f"phi subthres rth_ext derating {_NOTES}",
    make=_model,
    flags=_FLAGS,
)
_LEVELS: Levels = {1: lambda _type: _KIND}


def transistor(reading: Reading, further_nodes: int) -> Element:
    """Its drain, gate and source have been read."""
    reading.read_nodes(further_nodes)
    model = reading.model(_LEVELS)
    read_rest(reading, model, "w", "l", flags=("thermal",))
    if not (reading.given.get("thermal") and _heats_itself(reading, model)):
        if further_nodes == 2 and "thermal" not in reading.given:
            reading.card.warn("as in ngspice, the fourth and fifth nodes are not connected without the word thermal")
        if further_nodes == 1 and reading.nodes[3] != reading.nodes[2]:
            reading.card.warn("the fourth node has no effect: the body of a VDMOS is joined to its source")
        reading.nodes = reading.nodes[:3]
    w, l = ((model.values | reading.given).get(side, 1.0) for side in "wl")
    if min(w, l) <= 0:
        raise reading.card.error("w and l must be above 0")
    card = model.made("rq" in model.values and reading.conditions.small_signal)
    return reading.element(Vdmos, model=card, aspect=w / l, m=reading.m, **reading.picked("temp", "dtemp"))


def _heats_itself(reading: Reading, model: Model) -> bool:
    if len(reading.nodes) != 5:
        raise reading.card.error("thermal needs five nodes: drain, gate, source, junction and case")
    if "rthjc" not in model.values:
        model.card.warn("as in ngspice, a thermal VDMOS does not heat itself unless its model gives rthjc")
    return "rthjc" in model.values
