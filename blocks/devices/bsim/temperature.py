"""A transistor's temperature, and what follows from it alone."""

from blocks.devices.bsim.functions import VOLTS_PER_KELVIN
from blocks.devices.bsim.parameters import SharedLocal, given
from blocks.devices.junction import band_gap
from mskernel import ZERO_CELSIUS, Expr, exp, log1p, temperature


def set_temperature(p: SharedLocal) -> Expr:
    """Returns its ratio to the nominal one."""
    p.kelvin = given(p.device.temp + ZERO_CELSIUS, temperature() + p.device.dtemp)
    p.nominal = p.tnom + ZERO_CELSIUS
    ratio = p.kelvin / p.nominal
    p.warming, p.rise = ratio - 1, p.kelvin - p.nominal
    p.vt, p.vt_nominal = VOLTS_PER_KELVIN * p.kelvin, VOLTS_PER_KELVIN * p.nominal
    return ratio


def intrinsic_density(p: SharedLocal) -> Expr:
    """Per cm^3, at the nominal temperature. It is 1.45e10 at 300.15 K, where the band gap is 2 * 21.5565981 kT."""
    return 1.45e10 * (p.nominal / 300.15) ** 1.5 * exp(21.5565981 - band_gap(p.nominal) / (2 * p.vt_nominal))


def saturation_exponent(p: SharedLocal, xti: Expr) -> Expr:
    """The logarithm of the growth of an ideal junction's saturation current."""
    return p.gap.at(p.nominal) / p.vt_nominal - p.gap.at(p.kelvin) / p.vt + xti * log1p(p.warming)
