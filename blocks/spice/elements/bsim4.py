"""M cards whose model is BSIM4, level 14 or 54."""

from __future__ import annotations

import math
from typing import Any

from blocks.devices.bsim4 import Bsim4, Bsim4Model
from blocks.devices.bsim4.card import BOTH_ENDS
from blocks.devices.bsim4.parameters import SIZE_TERMS
from blocks.spice.context import Element, Reading
from blocks.spice.elements.bsim import SPELLINGS, THRESHOLD_SPELLINGS, first_versions, in_metres
from blocks.spice.elements.semiconductors import junction_values, read_rest, whole_numbers
from blocks.spice.inputs.cards import Card
from blocks.spice.models import Kind, Model, parameters_of

#: Each mode, and the values of it that BSIM4 has but we do not.
_NOT_BUILT = {
    "trnqsmod": {1: "the non-quasi-static channel. rgatemod=2 or 3 models its delay"},
    "acnqsmod": {1: "the non-quasi-static channel. rgatemod=2 or 3 models its delay"},
    "tnoimod": {2: "correlated gate noise. tnoimod=0 and 1 are supported"},
}
_ALWAYS_0 = ("trnqsmod", "acnqsmod")
_NUMBERS = ("geomod", "diomod", "mtrlcompatmod")
_MODES = [name for name in parameters_of(Bsim4Model) if name.endswith("mod") and name not in _NUMBERS]
#: These change no result. The first two act only with tnoimod=2, which is refused.
_WITHOUT_EFFECT = {
    *("tnoic", "rnoic"),
    *("lmin", "lmax", "wmin", "wmax"),  # they choose among bins
    "paramchk",  # Berkeley's program then warns of unusual values
    "minr",  # other simulators drop a smaller series resistance
}
#: The parameters that each version brought. ngspice does not read them from an older card.
_SINCE = {
    4.6: "agisl bgisl cgisl egisl aigs bigs cigs aigd bigd cigd dlcigd ados bdos cvchargemod minvcv voffcvl ucs ucste "
    "jtweff njtsd njtsswd njtsswgd tnjtsd tnjtsswd tnjtsswgd",
    4.7: "dvtp2 dvtp3 dvtp4 dvtp5 gidlmod rgidl kgidl fgidl rgisl kgisl fgisl teta0 tnfactor tvoffcv",
    4.8: "gidlclamp idovvds",
}
_FIRST_VERSION = first_versions(_SINCE, SIZE_TERMS)
_MODES_SINCE = {("mobmod", 3): 4.6, ("tempmod", 3): 4.6, ("mtrlmod", 1): 4.6} | {
    ("mobmod", mode): 4.8 for mode in (4, 5, 6)
}

_DISTANCES = ("sa", "sb", "sd", "sc")
_ON_ELEMENTS = [
    *(name for name in parameters_of(Bsim4, *SPELLINGS) if name not in ("model", "m", "as_")),
    *("trnqsmod", "acnqsmod"),
]


def _card(model: Model) -> Bsim4Model:
    values = {name: value for name, value in junction_values(model).items() if name not in _WITHOUT_EFFECT}
    values, version = _with_modes(values, model.card), values.get("version", math.inf)
    if too_new := [name for name in values if _FIRST_VERSION.get(name, 0) > version]:
        model.card.warn(
            f"version {version:g} of BSIM4 does not have {', '.join(too_new)}. Raise it to give them effect."
        )
        values = {name: value for name, value in values.items() if name not in too_new}
    for (name, mode), since in _MODES_SINCE.items():
        if values.get(name) == mode and version < since:
            raise model.card.error(f"{name}={mode} needs version={since:g} or later, and this card says {version:g}")
    return model.build(Bsim4Model, values | {"layout_mobility": 0.0})


KIND = Kind(
    frozenset(parameters_of(Bsim4Model, *BOTH_ENDS, *_ALWAYS_0, *_WITHOUT_EFFECT)) - {"layout_mobility"},
    THRESHOLD_SPELLINGS,
    make=_card,
)


def transistor(reading: Reading, model: Model) -> Element:
    read_rest(reading, model, *_ON_ELEMENTS)
    card = model.made
    values = _with_modes(reading.picked(*_ON_ELEMENTS, "temp", "dtemp"), reading.card)
    # ngspice scales the distances of the layout only for cards up to version 4.5.
    values = in_metres(reading, values, "BSIM4", *(_DISTANCES if card.version < 4.6 else ()))
    return reading.element(Bsim4, model=card, m=reading.m, **values)


def _with_modes(values: dict[str, Any], card: Card) -> dict[str, Any]:
    """The values with their modes as integers, and without those that can only be 0."""
    for name, missing in _NOT_BUILT.items():
        if (value := values.get(name, 0)) in missing:
            raise card.error(f"{name}={value:g} is not supported: it stands for {missing[value]}.")
        if value and name in _ALWAYS_0:
            raise card.error(f"{name} must be 0, not {value:g}")
    return {name: value for name, value in values.items() if name not in _ALWAYS_0} | whole_numbers(values, *_MODES)
