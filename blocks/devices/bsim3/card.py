"""The model card: the parameters of all the effects, and the defaults that depend on other parameters."""

from typing import Any

from blocks.devices.bsim.overlap import default_overlaps
from blocks.devices.bsim.parameters import UNSET
from blocks.devices.bsim.validity import check_choice
from blocks.devices.bsim3.channel import Transport
from blocks.devices.bsim3.charge import Charge
from blocks.devices.bsim3.doping import OXIDE_PERMITTIVITY, Doping
from blocks.devices.bsim3.geometry import Geometry
from blocks.devices.bsim3.inversion import Inversion
from blocks.devices.bsim3.junctions import Junctions
from blocks.devices.bsim3.layout import Layout
from blocks.devices.bsim3.noise import Noise
from blocks.devices.bsim3.parameters import Section
from blocks.devices.bsim3.temperature import Temperature
from blocks.devices.bsim3.threshold import Threshold
from mskernel import InputError, param

_P_CHANNEL = {"u0": 0.025, "noia": 9.9e18, "noib": 2.4e3, "noic": 1.4e-12}
#: A doping above these is taken to be per m^3.
_MOST_PER_CM3 = (
    {"ngate": 1.000001e24}
    | {size + "ngate": 1e23 for size in "lwp"}
    | {size + "nch": 1e20 for size in ("", "l", "w", "p")}
)
_BESIDE_1 = 1 - 1e-6  # a grading of exactly 1 would divide by 0
#: These modes are held as numbers, and cost no compilation.
_NUMBERED_MODES = {
    "mobmod": (1, 2, 3),
    "noimod": (1, 2, 3, 4, 5, 6),
    "acm": (0, 1, 2, 3, 10, 11, 12, 13),
    "calcacm": (0, 1),
}


class _Identity(Section):
    polarity: float = param(1.0, "", "1 for an N channel, -1 for a P channel")
    version: float = param(3.3, "", "of BSIM3, that the card was fitted with; 3.24 is 3.2.4", ge=3, lt=3.4)
    paramchk: float = param(0.0, "", "1 keeps a2 between 0.01 and 1, and rdsw and the overlaps at 0 or more")


class Bsim3Model(
    Noise, Temperature, Junctions, Layout, Charge, Transport, Inversion, Threshold, Doping, Geometry, _Identity
):
    """SPICE's NMOS or PMOS model card, level 8 or 49. Any number of transistors can share one.

    A default of `inf` means that the value follows from others. A binned parameter x also has `lx`, `wx` and `px`.
    """

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        values = vars(self)
        self._fill_in(self._defaults_for(given), given)
        if self.toxm <= 0:
            raise InputError(f"Bsim3Model: toxm is {self.toxm:g}. Make it > 0.")
        overlaps = default_overlaps(self, given, OXIDE_PERMITTIVITY, self.tox)
        if self.version < 3.1:
            overlaps = {name: max(value, 0.0) for name, value in overlaps.items()} | {"cgbo": 0.0}
            values["u0"] = self.u0 * 1e-4 if self.u0 > 1 else self.u0  # its size terms stay in m^2/(V s)
        values |= {name: value for name, value in overlaps.items() if name not in given}
        if self.paramchk == 1:
            values |= {name: max(values[name], 0.0) for name in ("cgso", "cgdo", "cgbo")}
        values |= {name: values[name] * 1e-6 for name, most in _MOST_PER_CM3.items() if most < values[name] < UNSET}
        values |= {name: _BESIDE_1 for name in ("mj", "mjsw", "mjswg") if values[name] == 1}
        values["binunit"] = 1.0 if self.binunit == 1 else 2.0

    def check(self) -> None:
        for name, choices in _NUMBERED_MODES.items():
            check_choice(name, getattr(self, name), choices)

    def _defaults_for(self, given: dict[str, Any]) -> dict[str, float]:
        defaults = dict(_P_CHANNEL) if self.polarity < 0 else {}
        if self.mobmod == 3:
            defaults |= {"uc": -0.0465, "uc1": -0.056}
        if self.version < 3.2:
            defaults |= {"capmod": 1, "vbm": -5.0} if self.version < 3.1 else {"capmod": 2}
        if "gamma1" in given:
            defaults["nch"] = UNSET
        return defaults
