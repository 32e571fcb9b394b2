"""How the parameters follow the temperature."""

from __future__ import annotations

from typing import NamedTuple

from blocks.devices.junction import Heat
from blocks.devices.vbic.card import VbicModel
from mskernel import Expr, Value, exp, log, sqrt, thermal_voltage

#: Each of these goes as a power of the temperature, whose exponent has its name after an x.
_POWER_LAWS = ("rcx", "rci", "rbx", "rbi", "re", "rs", "rbp", "vo", "ikf")


class Warm(NamedTuple):
    """The parameters that depend on the temperature, at `kelvin`."""

    kelvin: Value
    rcx: Value
    rci: Value
    rbx: Value
    rbi: Value
    re: Value
    rs: Value
    rbp: Value
    vo: Value
    ikf: Value
    gamm: Value
    isat: Value
    isrr: Value
    isp: Value
    nf: Value
    nr: Value
    ibei: Value
    iben: Value
    ibci: Value
    ibcn: Value
    ibeip: Value
    ibenp: Value
    ibcip: Value
    ibcnp: Value
    avc2: Value
    vbbe: Value
    nbbe: Value
    pe: Value
    pc: Value
    ps: Value
    cje: Value
    cjc: Value
    cjep: Value
    cjcp: Value

    @classmethod
    def nominal(cls, card: VbicModel, kelvin: Value) -> Warm:
        return cls(kelvin, *(getattr(card, name) for name in cls._fields[1:]))

    @property
    def vt(self) -> Expr:
        return thermal_voltage(self.kelvin)

    def at(self, kelvin: Value, card: VbicModel) -> Warm:
        """The parameters at another temperature, with these as the nominal ones."""
        heat = Heat(kelvin, self.kelvin)

        def growth(energy: float, exponent: float, emission: Value = 1.0) -> Expr:
            return exp(heat.saturation_exponent(energy, exponent) * (1 / emission))

        def power(name: str) -> Value:
            exponent = getattr(card, f"x{name}")
            value: Value = getattr(self, name)
            return value * exp(exponent * log(heat.ratio)) if exponent else value

        pe = _potential(self.pe, card.eaie, heat)
        pc = _potential(self.pc, card.eaic, heat)
        ps = _potential(self.ps, card.eais, heat)
        return Warm(
            kelvin=kelvin,
            **{name: power(name) for name in _POWER_LAWS},
            gamm=self.gamm * growth(card.ea, card.xis),
            isat=self.isat * growth(card.ea, card.xis, self.nf),
            isrr=self.isrr * growth(card.dear, card.xisr, self.nr),
            isp=self.isp * growth(card.eap, card.xis, card.nfp),
            nf=self.nf * heat.drift(card.tnf, 0),
            nr=self.nr * heat.drift(card.tnf, 0),
            ibei=self.ibei * growth(card.eaie, card.xii, card.nei),
            iben=self.iben * growth(card.eane, card.xin, card.nen),
            ibci=self.ibci * growth(card.eaic, card.xii, card.nci),
            ibcn=self.ibcn * growth(card.eanc, card.xin, card.ncn),
            ibeip=self.ibeip * growth(card.eaic, card.xii, card.nci),
            ibenp=self.ibenp * growth(card.eanc, card.xin, card.ncn),
            ibcip=self.ibcip * growth(card.eais, card.xii, card.ncip),
            ibcnp=self.ibcnp * growth(card.eans, card.xin, card.ncnp),
            avc2=self.avc2 * heat.drift(card.tavc, 0),
            vbbe=self.vbbe * heat.drift(card.tvbbe1, card.tvbbe2),
            nbbe=self.nbbe * heat.drift(card.tnbbe, 0),
            pe=pe,
            pc=pc,
            ps=ps,
            cje=self.cje * (self.pe / pe) ** card.me,
            cjc=self.cjc * (self.pc / pc) ** card.mc,
            cjep=self.cjep * (self.pc / pc) ** card.mc,
            cjcp=self.cjcp * (self.ps / ps) ** card.ms,
        )


def _potential(nominal: Value, energy: float, heat: Heat) -> Expr:
    """A built-in potential. The usual law would pass zero when hot; this form of it levels off above."""
    nominal_vt = thermal_voltage(heat.nominal)
    ideal_nominal = nominal + 2 * nominal_vt * log(1 - exp(-nominal / nominal_vt))
    ideal = ideal_nominal * heat.ratio - heat.vt * heat.saturation_exponent(energy, 3)
    return ideal + 2 * heat.vt * log((1 + sqrt(1 + 4 * exp(-ideal / heat.vt))) / 2)
