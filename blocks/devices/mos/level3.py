"""The channel of level 3: a square law with empirical terms for short and narrow devices."""

import math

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

#: In F m: the empirical constant that makes eta a number near 1.
_FEEDBACK = 8.15e-22
#: Dang's fit of the depletion layer's width around a junction's edge to that below it, both in junction depths.
_EDGE_FIT = (0.0631353, 0.8013292, -0.01110777)
#: In siemens: SPICE's floor under the channel's conductance where it saturates.
_LEAST_CONDUCTANCE = 1e-12
#: Stands for a voltage or a length of 0 in a channel that is off, which the equations would divide by.
_TINY = 1e-30


def channel(device: MosDevice, bias: Bias, heat: Heat) -> Channel:
    model = device.model
    root = bulk_root(heat.positive_potential(model.phi), bias.vbs)
    gamma = model.gamma * _gate_share(device, root)
    narrow = model.delta * math.pi / 2 * SILICON_PERMITTIVITY / (model.cox * device._width)
    bulk_charge = root * (gamma + narrow * root)
    feedback = model.eta * _FEEDBACK / (model.cox * device.length**3)
    threshold = bare_threshold(model, heat) + bulk_charge - feedback * bias.vds
    body = 1 + gamma / (4 * root) + narrow

    von = threshold
    weak: Value = 1.0
    if model.nfs:
        slope = slope_voltage(model, bulk_charge / (2 * root**2), heat)
        von = threshold + slope
        weak = weak_inversion(bias.vgs, von, slope)
    overdrive = maximum(bias.vgs, von) - threshold

    scattering = 1 + model.theta * overdrive
    vdsat, critical = overdrive / body, None
    if model.vmax > 0:
        critical = model.vmax * device.length / (1e-4 * model.uo) * heat.ratio**1.5 * scattering
        vdsat = velocity_limited(vdsat, critical)
    drop = minimum(bias.vds, held(vdsat, model.spice_ac))
    current = gain(device, heat) / scattering * drop * (overdrive - 0.5 * body * drop)
    if critical is not None:
        current /= 1 + drop / critical
    if model.nsub and model.kappa:
        if critical is None:
            lost = _lost_to_pinch_off(device, bias.vds, vdsat)
        else:
            lost = _lost_to_saturation(device, bias.vds, vdsat, critical, current)
        current *= device.length / punch_through(device.length - lost, device.length / 2)
    return Channel(von, vdsat, current * weak)


def _gate_share(device: MosDevice, root: Expr) -> Value:
    """The part of the bulk's charge that the gate holds. The source and the drain hold the rest."""
    model = device.model
    if not (model.xj and model.nsub):
        return 1.0
    below = model.depletion_width / model.xj * root
    around = _EDGE_FIT[0] + below * (_EDGE_FIT[1] + below * _EDGE_FIT[2])
    reach = (model.ld + model.xj * around) * sqrt(1 + 2 * below) / (1 + below)
    return 1 - (reach - model.ld) / device.length


def _lost_to_pinch_off(device: MosDevice, vds: Expr, vdsat: Expr) -> Expr:
    """The length that the drain depletes. As in SPICE3 it sets in before vdsat, so that gds has no jump there."""
    vds, vdsat = shifted(vds, -vdsat, device.model.spice_ac), maximum(held(vdsat, device.model.spice_ac), _TINY)
    law = where(vds > vdsat, sqrt(vds - 7 / 8 * vdsat), sqrt(vdsat / 8) * (vds / vdsat) ** 4)
    return device.model.depletion_width * sqrt(device.model.kappa) * law


def _lost_to_saturation(device: MosDevice, vds: Expr, vdsat: Expr, critical: Expr, current: Expr) -> Expr:
    """The length that the drain depletes, beyond the point where the carriers reach vmax."""
    drop = held(vdsat, device.model.spice_ac)
    conductance = maximum(current * drop / (critical * (critical + drop)), _LEAST_CONDUCTANCE)
    per_volt = device.model.kappa * device.model.depletion_width**2
    by_field = maximum(per_volt / (2 * device.length) * current / conductance, _TINY)
    by_voltage = per_volt * maximum(vds - vdsat, 0)
    return by_voltage / (by_field + sqrt(by_field**2 + by_voltage))
