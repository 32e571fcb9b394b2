"""The model card: the parameters of all the effects, and the defaults that depend on other parameters."""

from typing import Any, ClassVar

from blocks.devices.bsim.functions import VACUUM_PERMITTIVITY
from blocks.devices.bsim.overlap import default_overlaps
from blocks.devices.bsim.parameters import UNSET
from blocks.devices.bsim.validity import check_choice
from blocks.devices.bsim4.charge import Charge
from blocks.devices.bsim4.doping import Doping
from blocks.devices.bsim4.gate_tunnelling import GateTunnelling
from blocks.devices.bsim4.geometry import Geometry
from blocks.devices.bsim4.gidl import Gidl
from blocks.devices.bsim4.inversion import Inversion
from blocks.devices.bsim4.junction_charge import JunctionCharge
from blocks.devices.bsim4.junction_current import JunctionCurrent
from blocks.devices.bsim4.layout import Layout
from blocks.devices.bsim4.materials import OXIDE, Materials
from blocks.devices.bsim4.mobility import Mobility
from blocks.devices.bsim4.networks import Networks
from blocks.devices.bsim4.noise import Noise
from blocks.devices.bsim4.output_resistance import OutputResistance
from blocks.devices.bsim4.overlap import Overlap
from blocks.devices.bsim4.parameters import SIZE_TERMS, Section
from blocks.devices.bsim4.saturation import VelocitySaturation
from blocks.devices.bsim4.scalable_body import ScalableBody
from blocks.devices.bsim4.series_resistance import SeriesResistance
from blocks.devices.bsim4.stress import Stress
from blocks.devices.bsim4.substrate_current import SubstrateCurrent
from blocks.devices.bsim4.temperature import Temperature
from blocks.devices.bsim4.threshold import Threshold
from blocks.devices.bsim4.well_proximity import WellProximity
from mskernel import InputError, param

#: Names that stand for a parameter of the source and of the drain at once.
BOTH_ENDS = tuple(f"{size}{letter}igsd" for size in ("", "l", "w", "p") for letter in "abc")
_P_CHANNEL = {"u0": 0.025, "eu": 1.0, "ucs": 1.0, "noia": 6.188e40, "noib": 1.5e25, "vddeot": -1.5} | {
    f"{letter}ig{path}": value for letter, value in zip("abc", (9.8e-3, 7.59e-4, 0.03), strict=True) for path in "csd"
}
#: A doping above these is taken to be per m^3.
_MOST_PER_CM3 = {"ndep": 1e20, "nsd": 1.000001e24, "ngate": 1.000001e24} | {
    size + name: most for size in "lwp" for name, most in (("ndep", 1e20), ("nsd", 1e23), ("ngate", 1e23))
}
#: Up to version 4.5, a 0 for one of these stood for its usual value.
_ZERO_MEANT_USUAL = dict.fromkeys(("ijthsfwd", "ijthdfwd", "ijthsrev", "ijthdrev"), 0.1) | {"bvs": 10.0, "bvd": 10.0}
_POSITIVE_MATERIALS = ("eot", "tempeot", "leffeot", "weffeot", "epsrsub", "ni0sub")
#: These modes change only what is computed once, so they are held as numbers and cost no compilation.
_NUMBERED_MODES = {"polarity": (1, -1), "binunit": (1, 2), "diomod": (0, 1, 2), "geomod": tuple(range(11))}


class _Identity(Section):
    polarity: float = param(1.0, "", "1 for an N channel, -1 for a P channel")
    version: float = param(4.82, "", "of BSIM4, that the card was fitted with; 4.82 is 4.8.2", ge=4, lt=4.9)


# The last base comes first in the list of parameters.
class Bsim4Model(
    ScalableBody,
    Materials,
    Noise,
    WellProximity,
    Stress,
    Temperature,
    Networks,
    JunctionCharge,
    JunctionCurrent,
    Layout,
    Overlap,
    Charge,
    GateTunnelling,
    Gidl,
    SubstrateCurrent,
    SeriesResistance,
    OutputResistance,
    VelocitySaturation,
    Mobility,
    Inversion,
    Threshold,
    Doping,
    Geometry,
    _Identity,
):
    """SPICE's NMOS or PMOS model card, level 14 or 54. Any number of transistors can share one.

    A default of `inf` means that the value follows from others. Each parameter x that BSIM4 bins also has the terms
    `lx`, `wx` and `px`, which are not listed: a transistor sees x + lx / L + wx / W + px / (L W), for its effective
    length and width. `aigsd`, `bigsd` and `cigsd` set the source's and the drain's at once.
    """

    #: Left out of the block reference.
    _unlisted: ClassVar[set[str]] = {term for terms in SIZE_TERMS.values() for term in terms}

    def __init__(self, **given: Any) -> None:
        for name in BOTH_ENDS:
            if name in given:
                given |= dict.fromkeys((name[:-1], name[:-2] + "d"), given.pop(name))
        super().__init__(**given)
        # The arguments are checked by now, so the rest can be worked out from them.
        values = vars(self)
        self._fill_in(self._defaults_for(given), given)
        values |= {name: value for name, value in self._overlaps(given).items() if name not in given}
        values |= {name: values[name] * 1e-6 for name, most in _MOST_PER_CM3.items() if most < values[name] < UNSET}
        if self.version < 4.6:
            values |= {name: usual for name, usual in _ZERO_MEANT_USUAL.items() if values[name] <= 0}
        for name in ("toxe", "toxp", "toxm", "njd", *_POSITIVE_MATERIALS * self.mtrlmod):
            if values[name] <= 0:
                raise InputError(f"Bsim4Model: {name} comes to {values[name]:g}. Make it > 0.")

    def check(self) -> None:
        for name in _NUMBERED_MODES:
            check_numbered_mode(name, getattr(self, name))

    def _defaults_for(self, given: dict[str, Any]) -> dict[str, float]:
        defaults = dict(_P_CHANNEL) if self.polarity < 0 else {}
        if self.mobmod in (2, 6):
            defaults["ua"] = 1e-15
        if self.mobmod in (1, 5):
            defaults |= {"uc": -0.0465, "uc1": -0.056}
        if self.version < 4.6:
            defaults["ud"] = 1e14
        if "gamma1" in given:
            defaults["ndep"] = UNSET
        if self.mtrlmod:
            return defaults | self._defaults_of_materials(given)
        if "toxp" in given:
            defaults["toxe"] = self.toxp + self.dtox
        return defaults | {"toxp": self.toxe - self.dtox * ("toxe" in given)}

    def _overlaps(self, given: dict[str, Any]) -> dict[str, float]:
        def of_oxide(relative: float, tox: float) -> dict[str, float]:
            return default_overlaps(self, given, relative * VACUUM_PERMITTIVITY, tox) if tox > 0 else {}

        by_toxe = of_oxide(self.epsrox, self.toxe)
        if not self.mtrlmod:
            return by_toxe
        # Before version 4.8 the fringe goes by toxe, whatever the materials.
        return of_oxide(OXIDE, self.eot) | ({"cf": by_toxe["cf"]} if self.version < 4.8 else {})

    def _defaults_of_materials(self, given: dict[str, Any]) -> dict[str, float]:
        defaults, thicker = {"toxp": self.toxe}, self.epsrox / OXIDE
        if "vth0" not in given and not given.keys() >= {"phig", "nsub"}:
            defaults["vfb"] = -1.0
        if self.mtrlcompatmod == 1 and self.version >= 4.7:
            if "eot" in given:
                defaults["toxp"] = thicker * self.eot - self.dtox
            elif "toxp" in given:
                defaults["eot"] = defaults["toxm"] = (self.toxp + self.dtox) / thicker
        return defaults


def check_numbered_mode(name: str, value: float) -> None:
    check_choice(name, value, _NUMBERED_MODES[name])
