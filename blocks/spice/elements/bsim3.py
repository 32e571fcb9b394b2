"""M cards whose model is BSIM3v3: levels 8 and 49, PSpice's level 7 and HSPICE's level 53."""

from __future__ import annotations

from typing import Any

from blocks.devices.bsim3 import Bsim3, Bsim3Model
from blocks.devices.bsim3.parameters import SIZE_TERMS
from blocks.spice.context import Element, Reading
from blocks.spice.elements.bsim import SPELLINGS, THRESHOLD_SPELLINGS, first_versions, in_metres
from blocks.spice.elements.semiconductors import junction_values, read_rest, whole_numbers
from blocks.spice.inputs.cards import Card
from blocks.spice.models import Kind, Model, parameters_of

_PSPICE_LEVEL, _PSPICE_VERSION = 7, 3.24  # the version that ngspice takes it for
#: The parameters that each version brought. ngspice does not read them from an older card.
_SINCE = {
    3.1: "cjswg mjswg pbswg jsw nj xti vfbcv hdif paramchk",
    3.2: "toxm vfb alpha1 ijth acde moin noff voffcv llc lwc lwlc wlc wwc wwlc tcj tcjsw tcjswg tpb tpbsw tpbswg "
    "xl xw lmlt acm calcacm wmlt ld ldif rd rs rdc rsc",
    3.3: "lintnoi",
}
_FIRST_VERSION = first_versions(_SINCE, SIZE_TERMS)
_MODES_SINCE = {("capmod", 0): 3.1, ("capmod", 3): 3.2, ("noimod", 3): 3.1, ("noimod", 4): 3.1} | {
    ("noimod", mode): 3.3 for mode in (5, 6)
}
#: What HSPICE and PSpice add to BSIM3, and ngspice passes over.
_OF_OTHER_SIMULATORS = (
    *("tlev", "tlevc", "cta", "ctp", "pta", "ptp", "trd", "trs", "n", "isat", "php", "fc", "tt", "cjgate", "nlev"),
    *("sfvtflag", "vfbflag", "binflag", "lref", "wref"),
)
_ONLY_WITH_ACM = ("hdif", "ldif", "ld", "rd", "rs", "rdc", "rsc")
_NOT_QUASI_STATIC = ("nqsmod", "acnqsmod")
#: elm acts only with nqsmod, and the others choose among bins.
_WITHOUT_EFFECT = ("elm", "lelm", "welm", "pelm", "lmin", "lmax", "wmin", "wmax")
_ON_ELEMENTS = [
    *(name for name in parameters_of(Bsim3, *SPELLINGS) if name not in ("model", "m", "as_")),
    *_NOT_QUASI_STATIC,
]
_SIZES = ("w", "l")


def _card(model: Model) -> Bsim3Model:
    values = _quasi_static(junction_values(model), model.card)
    values = {name: value for name, value in values.items() if name not in (*_WITHOUT_EFFECT, *_SIZES)}
    version = values.setdefault("version", _PSPICE_VERSION if model.level == _PSPICE_LEVEL else 3.3)
    for (name, mode), since in _MODES_SINCE.items():
        if values.get(name) == mode and 3 <= version < since:
            raise model.card.error(f"{name}={mode} needs version={since:g} or later, and this card says {version:g}")
    lacking = [name for name in values if name in _OF_OTHER_SIMULATORS or _FIRST_VERSION.get(name, 0) > version]
    kept = {name: value for name, value in values.items() if name not in lacking}
    card = model.build(Bsim3Model, kept | whole_numbers(kept, "capmod"))
    if dropped := [name for name in lacking if values[name] != getattr(card, name, 0)]:
        model.card.warn(
            f"version {version:g} of BSIM3 does not have {', '.join(dropped)}. As in ngspice, they have no effect."
        )
    if version >= 3.2 and card.acm in (0, 10) and (idle := [name for name in _ONLY_WITH_ACM if kept.get(name)]):
        model.card.warn(f"with acm={card.acm:g}, these have no effect, as in ngspice: {', '.join(idle)}")
    return card


KIND = Kind(
    frozenset(parameters_of(Bsim3Model, *_OF_OTHER_SIMULATORS, *_NOT_QUASI_STATIC, *_WITHOUT_EFFECT, *_SIZES)),
    THRESHOLD_SPELLINGS,
    make=_card,
)


def transistor(reading: Reading, model: Model) -> Element:
    read_rest(reading, model, *_ON_ELEMENTS)
    values = {name: model.values[name] for name in _SIZES if name in model.values}
    values |= _quasi_static(reading.picked(*_ON_ELEMENTS, "temp", "dtemp"), reading.card)
    return reading.element(Bsim3, model=model.made, m=reading.m, **in_metres(reading, values, "BSIM3"))


def _quasi_static(values: dict[str, Any], card: Card) -> dict[str, Any]:
    """The values without the modes that can only be 0."""
    for name in _NOT_QUASI_STATIC:
        if values.get(name):
            raise card.error(f"{name}={values[name]:g} is not supported: it stands for the non-quasi-static channel.")
    return {name: value for name, value in values.items() if name not in _NOT_QUASI_STATIC}
