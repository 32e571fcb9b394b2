"""The voltages across the junctions, and the currents that recombine in them."""

from typing import NamedTuple

from blocks.devices.junction import KNEE_CURRENT, junction_exp
from blocks.devices.vbic.card import VbicModel
from blocks.devices.vbic.temperature import Warm
from mskernel import Expr, Value, exp, limited, log, log1p, maximum, where


class Bias(NamedTuple):
    """The forward voltage of each junction of an NPN transistor."""

    #: From the inner and the outer base to the emitter.
    bei: Expr
    bex: Expr
    #: From the inner base to each end of the epitaxial layer.
    bci: Expr
    bcx: Expr
    #: The parasitic transistor's: from the outer base and from the substrate to its base, which is the collector.
    bep: Expr
    bcp: Expr

    def limited(self, card: VbicModel, ambient: Warm) -> "Bias":
        """The same, but a Newton step goes only as far as the current that it predicted, as in SPICE's pnjlim."""
        vt = ambient.vt

        def restrained(voltage: Expr, saturation: Value, emission: Value) -> Expr:
            knee = emission * vt * maximum(log(KNEE_CURRENT / saturation), 1)

            def rule(new: Expr, old: Expr) -> Expr:
                base = maximum(old, knee)
                return where(new > base + 2 * vt, base + vt * log1p(abs(new - base) / vt), new)

            return limited(voltage, rule)

        main = [restrained(each, ambient.isat, ambient.nf) for each in self[:-1]]
        return Bias._make([*main, restrained(self.bcp, ambient.isat + ambient.isp + ambient.ibcip, card.ncip)])


class Recombination(NamedTuple):
    """The current in each junction that has one, in its forward direction."""

    bei: Value
    bex: Value
    bci: Value
    bep: Value
    bcp: Value


def diode(voltage: Expr, saturation: Value, emission: Value, warm: Warm) -> Expr:
    return saturation * (exp(voltage * (1 / (emission * warm.vt))) - 1)


def recombination(bias: Bias, card: VbicModel, warm: Warm) -> Recombination:
    def current(voltage: Expr, **emissions: float) -> Value:
        present = (name for name in emissions if getattr(card, name))
        return sum((diode(voltage, getattr(warm, name), emissions[name], warm) for name in present), 0.0)

    def emitter(voltage: Expr) -> Value:
        return current(voltage, ibei=card.nei, iben=card.nen) - _zener(voltage, card, warm)

    return Recombination(
        bei=card.wbe * emitter(bias.bei),
        bex=(1 - card.wbe) * emitter(bias.bex) if card.wbe < 1 else 0.0,
        bci=current(bias.bci, ibci=card.nci, ibcn=card.ncn),
        bep=current(bias.bep, ibeip=card.nci, ibenp=card.ncn),
        bcp=current(bias.bcp, ibcip=card.ncip, ibcnp=card.ncnp),
    )


def _zener(voltage: Expr, card: VbicModel, warm: Warm) -> Value:
    """The reverse current of the emitter's breakdown."""
    if not card.vbbe:
        return 0.0
    slope = warm.nbbe * warm.vt
    return card.ibbe * (junction_exp(-voltage - warm.vbbe, slope, card.ibbe) - exp(-warm.vbbe / slope))
