"""M cards whose model is BSIM3v3: levels 8 and 49, PSpice's level 7 and HSPICE's level 53."""

from __future__ import annotations

import math
from typing import Any

from blocks.devices.bsim3 import Bsim3, Bsim3Model
from blocks.devices.bsim3.device import DEFAULT_SIZE
from blocks.devices.bsim3.parameters import SIZE_TERMS
from blocks.spice.context import Element, Reading
from blocks.spice.elements.bsim import SPELLINGS, THRESHOLD_SPELLINGS, first_versions, in_metres
from blocks.spice.elements.semiconductors import junction_values, read_rest, whole_numbers
from blocks.spice.models import Kind, Model, parameters_of

_PSPICE_LEVEL, _PSPICE_VERSION = 7, 3.24  # the version that ngspice takes it for
#: The parameters that each version brought. ngspice does not read them from an older card.
_SINCE = {
    3.1: "cjswg mjswg pbswg jsw nj xti vfbcv hdif paramchk",
    3.2: "toxm vfb alpha1 ijth acde moin noff voffcv llc lwc lwlc wlc wwc wwlc tcj tcjsw tcjswg tpb tpbsw tpbswg "
    "xl xw acm calcacm wmlt ld ldif rd rs rdc rsc",
    3.3: "lintnoi",
}
_FIRST_VERSION = first_versions(_SINCE, SIZE_TERMS)
_MODES_SINCE = {("capmod", 0): 3.1, ("capmod", 3): 3.2, ("noimod", 3): 3.1, ("noimod", 4): 3.1} | {
    ("noimod", mode): 3.3 for mode in (5, 6)
}
#: What HSPICE and PSpice add to BSIM3 and ngspice passes over, each with the value at which it does nothing there.
_OF_OTHER_SIMULATORS = {"lmlt": 1, "n": 1} | dict.fromkeys(
    (
        *("tlev", "tlevc", "cta", "ctp", "pta", "ptp", "trd", "trs", "isat", "php", "fc", "tt", "cjgate", "nlev"),
        *("sfvtflag", "vfbflag", "binflag", "lref", "wref", "rg", "rb", "rds"),
    ),
    0,
)
_ONLY_WITH_ACM = ("hdif", "ldif", "ld", "rd", "rs", "rdc", "rsc")
_NOT_QUASI_STATIC = ("nqsmod", "acnqsmod")
_LARGE_SIGNAL = ("op", "dc", "tran")
#: elm acts only with nqsmod, and the others choose among bins.
_WITHOUT_EFFECT = ("elm", "lelm", "welm", "pelm", "lmin", "lmax", "wmin", "wmax")
_ON_ELEMENTS = [
    *(name for name in parameters_of(Bsim3, *SPELLINGS) if name not in ("model", "m", "as_")),
    *_NOT_QUASI_STATIC,
]
#: A model may give these for its transistors.
_ALSO_ON_MODELS = ("w", "l", *_NOT_QUASI_STATIC)


def _card(model: Model) -> Bsim3Model:
    left_out = (*_WITHOUT_EFFECT, *_ALSO_ON_MODELS)
    values = {name: value for name, value in junction_values(model).items() if name not in left_out}
    version = values.setdefault("version", _PSPICE_VERSION if model.level == _PSPICE_LEVEL else 3.3)
    for (name, mode), since in _MODES_SINCE.items():
        if values.get(name) == mode and 3 <= version < since:
            raise model.card.error(f"{name}={mode} needs version={since:g} or later, and this card says {version:g}")
    lacking = [name for name in values if name in _OF_OTHER_SIMULATORS or _FIRST_VERSION.get(name, 0) > version]
    kept = {name: value for name, value in values.items() if name not in lacking}
    card = model.build(Bsim3Model, kept | whole_numbers(kept, "capmod"))
    if dropped := [name for name in lacking if values[name] != _OF_OTHER_SIMULATORS.get(name, getattr(card, name, 0))]:
        model.card.warn(
            f"version {version:g} of BSIM3 does not have {', '.join(dropped).replace('isat', 'is')}, "
            "so there is no effect, as in ngspice"
        )
    if version >= 3.2 and card.acm in (0, 10) and (idle := [name for name in _ONLY_WITH_ACM if kept.get(name)]):
        model.card.warn(f"with acm={card.acm:g}, these have no effect, as in ngspice: {', '.join(idle)}")
    return card


KIND = Kind(
    frozenset(parameters_of(Bsim3Model, *_OF_OTHER_SIMULATORS, *_WITHOUT_EFFECT, *_ALSO_ON_MODELS)),
    THRESHOLD_SPELLINGS,
    make=_card,
)


def transistor(reading: Reading, model: Model) -> Element:
    read_rest(reading, model, *_ON_ELEMENTS)
    if model.level == 8 and "ps" in reading.context.names.dialects and "version" not in model.values:
        raise model.card.error(
            "with ngbehavior=ps, level 8 may be PSpice's BSIM4. Write level=14 for that, or level=49 for BSIM3."
        )
    values = {name: model.values[name] for name in _ALSO_ON_MODELS if name in model.values}
    values |= reading.picked(*_ON_ELEMENTS, "temp", "dtemp")
    for name in _NOT_QUASI_STATIC:
        # acnqsmod acts on small signals only.
        if (mode := values.pop(name, 0)) and (name == "nqsmod" or reading.conditions.analysis not in _LARGE_SIGNAL):
            raise (reading.card if name in reading.given else model.card).error(
                f"{name}={mode:g} is not supported: it stands for the non-quasi-static channel. "
                "Remove it if the signals are far slower than the channel."
            )
    values = in_metres(reading, values, "BSIM3")
    _warn_of_short_perimeters(reading, model.made, values)
    return reading.element(Bsim3, model=model.made, m=reading.m, **values)


def _warn_of_short_perimeters(reading: Reading, card: Bsim3Model, values: dict[str, Any]) -> None:
    if not 3.1 <= card.version < 3.2 or max(card.cjsw, card.cjswg) <= 0:
        return
    unless_given = 0.0 if card.hdif == math.inf else math.inf
    shortest = min(values.get(name, unless_given) for name in ("pd", "ps"))
    if shortest < values.get("w", DEFAULT_SIZE) - 2 * card.wint and reading.conditions.analysis not in ("op", "dc"):
        reading.context.warn_once(
            reading.card,
            "version 3.1 of BSIM3 raises a pd or ps to the channel's width. ngspice does that for only one transistor "
            "of each model and size, so its capacitances may be less. Give pd= and ps=.",
        )
