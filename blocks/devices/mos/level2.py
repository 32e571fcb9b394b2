"""The channel of level 2, in which the bulk's charge follows the channel's voltage from the source to the drain."""

import math
from typing import NamedTuple

from blocks.devices.junction import Heat, held
from blocks.devices.mos.card import SILICON_PERMITTIVITY, MosDevice
from blocks.devices.mos.channel import (
    bulk_root,
    gain,
    punch_through,
    shifted,
    slope_voltage,
    velocity_limited,
    weak_inversion,
)
from blocks.devices.mos1 import Bias, Channel, bare_threshold
from mskernel import Expr, Value, maximum, minimum, sqrt, where

#: In metres: the length at which SPICE lets a channel punch through if the card has no doping.
_USUAL_PUNCH_THROUGH = 0.25e-6
#: The first guess of vdsat is within some 10 %, and each step of Newton's method squares that error.
_NEWTON_STEPS = 3
#: In volts: keeps a root real where the bulk is forward biased beyond phi.
_LEAST_BAND_BENDING = 1e-12


class _Inversion(NamedTuple):
    """The channel's charge where it is at a voltage u above the source is drive - u - gamma sqrt(bending + u)."""

    drive: Expr
    gamma: Value
    bending: Expr
    #: That root at the source.
    root: Expr

    def integral(self, drop: Expr, far_root: Expr) -> Expr:
        """Of the charge from 0 to `drop`, where the root is `far_root`."""
        return drop * (self.drive - 0.5 * drop) - 2 / 3 * self.gamma * (far_root**3 - self.root**3)

    def pinch_off(self) -> Expr:
        """The voltage at which no charge is left."""
        reach = sqrt(0.25 * self.gamma**2 + maximum(self.drive + self.bending, _LEAST_BAND_BENDING))
        return maximum(self.drive + self.gamma * (0.5 * self.gamma - reach), 0)

    def saturation(self, critical: Value) -> Expr:
        """The voltage at which the charge that is left must move at vmax to carry the current (Baum and Beneking)."""
        drop = velocity_limited(self.pinch_off(), critical)
        for _ in range(_NEWTON_STEPS):
            root = sqrt(maximum(self.bending + drop, _LEAST_BAND_BENDING))
            charge = self.drive - drop - self.gamma * root
            excess = critical * charge - self.integral(drop, root)
            drop = maximum(drop + excess / (maximum(charge, 0) + critical * (1 + 0.5 * self.gamma / root)), 0)
        return drop


def channel(device: MosDevice, bias: Bias, heat: Heat) -> Channel:
    model, phi = device.model, heat.positive_potential(device.model.phi)
    root, bending = bulk_root(phi, bias.vbs), phi - bias.vbs
    narrow = model.delta * math.pi / 4 * SILICON_PERMITTIVITY / (model.cox * device._width)
    bare = bare_threshold(model, heat) + narrow * bending
    gamma, gamma_slope = _body_effect(device, phi, bias)
    von = bare + gamma * root

    vgs = bias.vgs
    weak: Value = 1.0
    if model.nfs:
        slope = slope_voltage(model, narrow + gamma * _root_slope(phi, bias.vbs) + gamma_slope * root, heat)
        von += slope
        vgs, weak = maximum(vgs, von), weak_inversion(vgs, von, slope)

    steady_gamma, _ = _body_effect(device, phi, bias._replace(vds=held(bias.vds, model.spice_ac)))
    mobility: Value = 1.0
    field: Value = model.vmax / (1e-4 * model.uo)  # as in SPICE, this does not follow the temperature
    if model.uexp:
        onset = 100 * model.ucrit * SILICON_PERMITTIVITY / model.cox
        overdrive = shifted(vgs - von, (gamma - steady_gamma) * root, model.spice_ac)
        mobility = (onset / maximum(overdrive, onset)) ** model.uexp
        field /= held(mobility, model.spice_ac)
    inversion = _Inversion((vgs - bare) / (1 + narrow), gamma / (1 + narrow), bending, root)
    steady = inversion._replace(gamma=steady_gamma / (1 + narrow))
    vdsat = steady.saturation(field * device.length) if model.vmax > 0 else steady.pinch_off()
    drop = minimum(bias.vds, vdsat)
    current = gain(device, heat) * mobility * (1 + narrow) * inversion.integral(drop, bulk_root(phi, bias.vbs - drop))
    least = model.depletion_width * sqrt(heat.positive_potential(model.pb)) if model.nsub else _USUAL_PUNCH_THROUGH
    length = punch_through(device.length - _length_lost(device, bias.vds, vdsat, field), least)
    return Channel(von, vdsat, current * weak * device.length / length)


def _root_slope(phi: Expr, vbs: Expr) -> Expr:
    """How fast `bulk_root` grows with the reverse bias."""
    root = bulk_root(phi, vbs)
    return 0.5 * where(vbs > 0, root**2 / phi**1.5, 1 / root)


def _body_effect(device: MosDevice, phi: Expr, bias: Bias) -> tuple[Value, Value]:
    """gamma less the shares of the bulk's charge that the junctions hold (Yau), and its slope with reverse bias."""
    model = device.model
    share: Value = 1.0
    slope: Value = 0.0
    if model.xj and model.nsub:
        for across in (bias.vbs, bias.vbs - bias.vds):
            reach = sqrt(1 + 2 * model.depletion_width / model.xj * bulk_root(phi, across))
            share -= model.xj / (2 * device.length) * (reach - 1)
            slope -= model.depletion_width / (2 * device.length) * _root_slope(phi, across) / reach
    return model.gamma * share, model.gamma * slope


def _length_lost(device: MosDevice, vds: Expr, vdsat: Expr, field: Value) -> Expr:
    """What the drain depletes of the channel. `field` is the one at which carriers reach vmax."""
    model = device.model
    if model.lambda_ > 0 or not model.nsub:
        return model.lambda_ * device.length * vds
    if model.vmax > 0:
        width = model.depletion_width / sqrt(model.neff)
        by_field = 0.5 * field * width
        beyond = shifted(maximum(vds - vdsat, 0), minimum(vds - vdsat, 0), model.spice_ac)
        return width * (sqrt(by_field**2 + beyond) - by_field)
    beyond = (vds - vdsat) / 4
    return model.depletion_width * sqrt(beyond + sqrt(1 + beyond**2))
