"""Reading .model cards."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from blocks.devices.acm import Nmos
from blocks.devices.bjt import BjtModel
from blocks.devices.diode import Diode
from blocks.devices.jfet import JfetModel
from blocks.devices.junction import band_gap
from blocks.devices.mos1 import OXIDE_PERMITTIVITY, Mos1Model
from blocks.spelling import did_you_mean
from blocks.spice.cards import Card, Cursor
from blocks.spice.formulas import Names
from blocks.spice.options import Conditions
from blocks.spice.syntax import read_value
from mskernel import BOLTZMANN, ELECTRON_CHARGE, ZERO_CELSIUS

_SILICON_PERMITTIVITY = 11.7 * 8.854214871e-12
_INTRINSIC_DENSITY = 1.45e16
_ACM = re.compile(r"\blevel\s*=?\s*acm\b")
#: Makers' notes and ratings.
_COSMETIC = re.compile(r"mfg|type|iave|ipk|vpk|vceo|icrating|diss|tol|pwr|\w+_max")
_NOT_ON_CARDS = ("polarity", "gleak", "spice_ac", "name", "temp", "dtemp")
_ALIASES = {"is": "isat", "lambda": "lambda_", "tref": "tnom", "t_measured": "tnom", "vt0": "vto"}
Made = TypeVar("Made")


class _Kind(NamedTuple):
    """A type of model: the element that takes it, its parameters, and their other spellings."""

    letter: str
    parameters: Collection[str]
    aliases: Mapping[str, str] = {}
    #: Parameters that are not supported, but do nothing at 0, or at the value given here.
    idle: str = ""
    #: Parameters that do nothing at this level, or without one that is not supported.
    unused: str = ""


def _parameters_of(declared: Callable[..., Any], *more: str) -> list[str]:
    signature = inspect.signature(declared).parameters.values()
    return [*(p.name for p in signature if p.kind is p.KEYWORD_ONLY and p.name not in _NOT_ON_CARDS), *more]


def _pairs(text: str) -> dict[str, str]:
    return dict(pair.split("=") for pair in text.split())


_DIODE = _Kind(
    "d",
    _parameters_of(Diode),
    _pairs("js=isat cj0=cjo cj=cjo pb=vj mj=m ik=ikf ib=ibv trs=trs1"),
    idle="tlev tlevc ttt1 ttt2 tm1 tm2 cta tpb jtun tbv1 tbv2 tikf ibvl pj",
    unused="jsw cjp cjsw php mjsw fcs ctp tphp jtunsw nbvl",
)
_BJT = _Kind(
    "q",
    _parameters_of(BjtModel),
    _pairs("va=vaf vb=var ik=ikf nk=nkf c2=ise c4=isc pe=vje me=mje pc=vjc mc=mjc ccs=cjs csub=cjs ps=vjs ms=mjs")
    | _pairs("trb=trb1 tre=tre1 trc=trc1"),
    idle="tlev tlevc rco qco quasimod tbf1 tbf2 tbr1 tbr2 tikf1 tikf2 ttf1 ttf2 ttr1 ttr2 tvaf1 tvaf2",
)
_JFET = _Kind("j", _parameters_of(JfetModel, "tcv"), idle="isr alpha n=1 m=0.5", unused="nr vk")
_MOS1 = _Kind(
    "m",
    _parameters_of(Mos1Model, "uo", "nsub", "nss", "tpg", "w", "l"),
    {"u0": "uo"},
    unused="xj nfs neff ucrit uexp utra vmax delta theta eta kappa xqc",
)
_ACM_KIND = _Kind("m", _parameters_of(Nmos, "temp"))
_THERMAL = ("tc1", "tc2", "tnom")
_KINDS = {
    "d": _DIODE,
    "npn": _BJT,
    "pnp": _BJT,
    "njf": _JFET,
    "pjf": _JFET,
    "nmos": _MOS1,
    "pmos": _MOS1,
    "sw": _Kind("s", ("vt", "vh", "ron", "roff")),
    "vswitch": _Kind("s", ("von", "voff", "vt", "vh", "ron", "roff")),
    "iswitch": _Kind("w", ("ion", "ioff", "it", "ih", "ron", "roff")),
    "csw": _Kind("w", ("it", "ih", "ron", "roff")),
    "r": _Kind(
        "r",
        ("r", "rsh", "defw", "l", "narrow", "short", "tce", "kf", "af", "temp", *_THERMAL),
        _pairs("res=r resistance=r t_abs=temp w=defw dw=narrow dlr=short"),
    ),
    "c": _Kind(
        "c",
        ("cap", "cj", "cjsw", "di", "thick", "defw", "defl", "narrow", "short", "del", *_THERMAL),
        _pairs("w=defw l=defl"),
    ),
    "l": _Kind("l", ("ind", *_THERMAL)),
}
_KINDS["res"] = _KINDS["r"]


@dataclass(eq=False)
class Model:
    """A model card's numbers, under the names that the devices give them."""

    card: Card
    type: str
    letter: str
    conditions: Conditions
    is_acm: bool
    values: dict[str, float] = field(default_factory=dict)
    #: PSpice's t_abs, the temperature of a semiconductor that gives none itself.
    temp: float | None = None

    @cached_property
    def diode(self) -> dict[str, Any]:
        values = self._junction_values()
        values["m"] = self._at_most("m", 0.9, 0.5)
        values["vj"] = self._at_most("vj", 1 / (values.get("fc", 0.5) or 1e-9), 1.0)
        least = self.conditions.epsmin
        if 0 <= values.get("isat", math.inf) < least:
            self.card.warn(
                f"is = {values['isat']:g} is raised to {least:g}, as in ngspice. To keep it, lower .options epsmin."
            )
            values["isat"] = least
        for knee in ("ikf", "ikr"):
            if 0 < values.get(knee, 0) < least:
                self.card.warn(f"{knee} is below epsmin = {least:g}, so as in ngspice it has no effect")
                values[knee] = 0.0
        if "bv" in values:
            values["bv"] = abs(values["bv"])
        return values

    @cached_property
    def bjt(self) -> BjtModel:
        values = self._junction_values() | {"fc": self._at_most("fc", 0.9999, 0.5)}
        for leakage in ("ise", "isc"):
            if values.get(leakage, 0) > 1e-4:  # SPICE2's c2 and c4 are multiples of is
                values[leakage] *= values.get("isat", 1e-16)
        for grading in {"mje", "mjc", "mjs"} & values.keys():
            values[grading] = self._at_most(grading, 0.999, 0)
        values["nkf"] = self._at_most("nkf", 1.0, 0.5)
        if "subs" in values:
            values["subs"] = round(values["subs"])
        return self._made(BjtModel, values | {"spice_ac": self.conditions.small_signal})

    @cached_property
    def jfet(self) -> JfetModel:
        values = self._junction_values() | {"fc": self._at_most("fc", 0.95, 0.5)}
        values.setdefault("vtotc", -values.pop("tcv", 0.0))
        if "betatce" in values:
            values.pop("bex", None)
        return self._made(JfetModel, values)

    @cached_property
    def mos1(self) -> Mos1Model:
        values = self._junction_values()
        if values.get("tox", 0) > 0:
            values = self._from_process(values, OXIDE_PERMITTIVITY / values["tox"]) | values
        return self._made(
            Mos1Model, {name: values[name] for name in _parameters_of(Mos1Model, "gleak") if name in values}
        )

    @property
    def polarity(self) -> int:
        return -1 if self.type.startswith("p") else 1

    def _junction_values(self) -> dict[str, Any]:
        return {"tnom": self.conditions.tnom, "gleak": self.conditions.gmin} | self.values

    def _at_most(self, name: str, most: float, default: float) -> float:
        if (value := self.values.get(name, default)) > most:
            self.card.warn(f"{name} = {value:g} is limited to {most:g}, as in ngspice")
        return min(value, most)

    def _made(self, declared: Callable[..., Made], values: dict[str, Any]) -> Made:
        with self.card.blame():
            return declared(polarity=self.polarity, **values)

    def _from_process(self, values: dict[str, Any], cox: float) -> dict[str, float]:
        """The electrical parameters that follow from the oxide and the doping, which are given per centimetre."""
        derived = {"kp": values.get("uo", 600) * 1e-4 * cox}
        if "nsub" not in values:
            return derived
        doping, kelvin, sign = values["nsub"] * 1e6, values["tnom"] + ZERO_CELSIUS, self.polarity
        if doping <= _INTRINSIC_DENSITY or kelvin <= 0 or values.get("phi", 1) <= 0:
            raise self.card.error("nsub must be above silicon's intrinsic 1.45e10 per cm^3, and phi above 0")
        phi = values.get(
            "phi", max(0.1, 2 * BOLTZMANN * kelvin / ELECTRON_CHARGE * math.log(doping / _INTRINSIC_DENSITY))
        )
        gamma = values.get("gamma", math.sqrt(2 * _SILICON_PERMITTIVITY * ELECTRON_CHARGE * doping) / cox)
        half_gap, gate = float(band_gap(kelvin)) / 2, values.get("tpg", 1)
        work_function = (-sign * gate * half_gap if gate else -0.05 - half_gap) - sign * phi / 2
        flat_band = work_function - values.get("nss", 0) * 1e4 * ELECTRON_CHARGE / cox
        return derived | {"phi": phi, "gamma": gamma, "vto": flat_band + sign * (gamma * math.sqrt(phi) + phi)}


def read_model(card: Card, names: Names, conditions: Conditions) -> Model:
    cursor = card.cursor()
    cursor.name("a name")
    type_name = cursor.name("a type, such as d, npn or nmos")
    if type_name not in _KINDS:
        raise cursor.last().error(f"models of type {type_name} are not supported. The types are {', '.join(_KINDS)}.")
    is_acm = _KINDS[type_name] is _MOS1 and bool(_ACM.search(card.text))
    kind = _ACM_KIND if is_acm else _KINDS[type_name]
    model = Model(card, type_name, kind.letter, conditions, is_acm)
    _refuse_other_levels(card, names, is_acm)
    skipped = []
    while not cursor.at_end():
        written = cursor.key() or cursor.name("a parameter")
        name = kind.aliases.get(written, _ALIASES.get(written, written))
        if name in kind.parameters:
            model.values[name] = names.number(read_value(cursor, f"a value for {written}"))
        elif name == "t_abs" and kind.letter in "dqjm":
            model.temp = names.number(read_value(cursor, "a value for t_abs"))
        elif name == "level":
            read_value(cursor, "a level")
        elif name in kind.unused.split() or (_COSMETIC.fullmatch(name) and not is_acm):
            skipped.append(name)
            cursor.skip_value()
        else:
            _refuse_parameter(cursor, written, kind, names)
    if skipped:
        card.warn(f"these parameters of the model have no effect: {', '.join(skipped)}")
    return model


def _refuse_other_levels(card: Card, names: Names, is_acm: bool) -> None:
    if (found := re.search(r"(?<=[\s,(])level\b\s*=?", card.text)) and not is_acm:
        cursor = Cursor(card, found.end())
        if (level := names.number(read_value(cursor, "a level"))) not in (0, 1):
            raise cursor.last().error(f"level {level:g} is not supported. There is level 1, and for MOSFETs level=acm.")


def _refuse_parameter(cursor: Cursor, name: str, kind: _Kind, names: Names) -> None:
    place = cursor.card.place(cursor.start, len(name))
    idle = {known: float(value or 0) for known, _, value in (each.partition("=") for each in kind.idle.split())}
    if name in idle and names.number(read_value(cursor, f"a value for {name}")) == idle[name]:
        return
    spelt = {ours: theirs for theirs, ours in _ALIASES.items() if theirs in ("is", "lambda")}
    known = (spelt.get(each, each) for each in kind.parameters)
    hint = did_you_mean(name, known, "Remove it if the result does not depend on it.", likeness=0.75)
    raise place.error(f"the model parameter {name} is not supported. {hint}")
