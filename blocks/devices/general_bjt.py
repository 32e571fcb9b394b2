"""The Gummel-Poon transistor of a Q card: `Bjt` with quasi-saturation and foundries' temperature terms and areas."""

from typing import Literal

from blocks.devices.bjt import DRIFTING, Bjt, BjtModel, Warmed
from blocks.devices.junction import KNEE_CURRENT, Depletion, Heat, junction_exp
from mskernel import Currents, Node, Value, Voltages, ddt, exp, internal, log, no_event, param, sqrt

MOST_GRADING = 0.999


class GeneralBjtModel(BjtModel):
    """A pair such as tnf1 and tnf2 multiplies its parameter by 1 + tnf1 dT + tnf2 dT^2, where dT is from tnom."""

    ibe: float | None = param(None, "A", "forward saturation current, in place of isat if ibc is given too", ge=0)
    ibc: float | None = param(None, "A", "reverse saturation current, in place of isat if ibe is given too", ge=0)
    tlev: Literal[0, 1, 3] = param(0, doc="1: beta grows by xtb dT; 3: saturation currents follow tis1 and its kin")
    tlevc: Literal[0, 1] = param(0, doc="1: capacitances and potentials are linear in the temperature")
    rco: float = param(0.0, "ohm", "resistance of the collector's epitaxial layer; 0 for no quasi-saturation", ge=0)
    vo: float = param(10.0, "V", "the voltage across it at which its carriers' velocity saturates", gt=0)
    gamma: float = param(1e-11, "", "its doping factor", ge=0)
    qco: float = param(0.0, "C", "its charge factor", ge=0)
    quasimod: Literal[0, 1] = param(0, doc="1: rco, vo and gamma follow the temperature")
    vg: float = param(1.206, "eV", "band gap in the law of gamma")
    cn: float | None = param(None, "", "temperature exponent of rco; 2.42 for NPN and 2.2 for PNP if not given")
    d: float | None = param(None, "", "temperature exponent of vo; 0.87 for NPN and 0.52 for PNP if not given")
    # A term of beta takes the place of xtb for that beta, even at 0.
    tbf1: float | None = param(None)
    tbf2: float | None = param(None)
    tbr1: float | None = param(None)
    tbr2: float | None = param(None)
    tnf1: float = param(0.0)
    tnf2: float = param(0.0)
    tnr1: float = param(0.0)
    tnr2: float = param(0.0)
    tne1: float = param(0.0)
    tne2: float = param(0.0)
    tnc1: float = param(0.0)
    tnc2: float = param(0.0)
    tns1: float = param(0.0)
    tns2: float = param(0.0)
    tvaf1: float = param(0.0)
    tvaf2: float = param(0.0)
    tvar1: float = param(0.0)
    tvar2: float = param(0.0)
    tikf1: float = param(0.0)
    tikf2: float = param(0.0)
    tikr1: float = param(0.0)
    tikr2: float = param(0.0)
    tirb1: float = param(0.0)
    tirb2: float = param(0.0)
    titf1: float = param(0.0)
    titf2: float = param(0.0)
    ttf1: float = param(0.0)
    ttf2: float = param(0.0)
    ttr1: float = param(0.0)
    ttr2: float = param(0.0)
    tmje1: float = param(0.0)
    tmje2: float = param(0.0)
    tmjc1: float = param(0.0)
    tmjc2: float = param(0.0)
    tmjs1: float = param(0.0)
    tmjs2: float = param(0.0)
    # With tlev = 3, the factor is a power to which the saturation current in amperes is raised.
    tis1: float = param(0.0)
    tis2: float = param(0.0)
    tise1: float = param(0.0)
    tise2: float = param(0.0)
    tisc1: float = param(0.0)
    tisc2: float = param(0.0)
    tiss1: float = param(0.0)
    tiss2: float = param(0.0)
    # With tlevc = 1: the growth of each capacitance, and the fall of each potential.
    cte: float = param(0.0, "1/K")
    ctc: float = param(0.0, "1/K")
    cts: float = param(0.0, "1/K")
    tvje: float = param(0.0, "V/K")
    tvjc: float = param(0.0, "V/K")
    tvjs: float = param(0.0, "V/K")


class GeneralBjt(Bjt):
    """The base-collector and substrate junctions have areas of their own: which has which depends on `subs`."""

    epi: Node = internal()
    model: GeneralBjtModel = param()
    areab: float | None = param(None, "", "area of the base; area if not given", gt=0)
    areac: float | None = param(None, "", "area of the collector; area if not given", gt=0)

    def _inner_collector(self, v: Voltages, i: Currents, behind_rc: Node, base: Node, heat: Heat) -> Node:
        """Quasi-saturation: the epitaxial layer conducts better as the base injects into it. After Kull."""
        model, sign, size = self.model, self.model.polarity, self.area * self.m
        if not model.rco:
            return behind_rc
        rco: Value = model.rco
        vo: Value = model.vo
        gamma: Value = model.gamma
        if model.quasimod:
            cn, d = (2.42, 0.87) if sign > 0 else (2.2, 0.52)
            rco *= heat.ratio ** (cn if model.cn is None else model.cn)
            vo *= heat.ratio ** (d if model.d is None else model.d)
            gamma *= exp(heat.saturation_exponent(model.vg, model.xti))
        injected = []
        for end in (self.epi, behind_rc):
            injected.append(sqrt(1 + gamma * junction_exp(sign * v[base, end], heat.vt, gamma * KNEE_CURRENT)))
            if model.qco:
                i[base, end] += no_event(ddt(sign * size * model.qco * injected[-1]))
        (inner, outer), drop = injected, sign * v[behind_rc, self.epi]
        drive = drop + heat.vt * (inner - outer - log((1 + inner) / (1 + outer)))
        i[behind_rc, self.epi] += no_event(sign * size / rco * drive / (1 + abs(drop) / vo))
        return self.epi

    def _warmed(self, heat: Heat) -> Warmed:
        model = self.model
        base, collector = (1.0 if each is None else each / self.area for each in (self.areab, self.areac))
        inner, outer = (base, collector) if self._subs == 1 else (collector, base)
        gain: Value = {0: heat.ratio**model.xtb, 1: 1 + model.xtb * heat.rise, 3: 1.0}[model.tlev]

        def drifted(name: str) -> Value:
            value: Value = getattr(model, name) * heat.drift(getattr(model, f"t{name}1"), getattr(model, f"t{name}2"))
            return value

        def beta(nominal: float, first: float | None, second: float | None) -> Value:
            if first is None and second is None:
                return nominal * gain
            return nominal * heat.drift(0.0 if first is None else first, 0.0 if second is None else second)

        def saturation(nominal: float, terms: str, emission: Value = 1.0, divisor: Value = 1.0) -> Value:
            if model.tlev == 3:
                power: Value = nominal ** heat.drift(getattr(model, f"t{terms}1"), getattr(model, f"t{terms}2"))
                return power
            return nominal * exp(heat.saturation_exponent(model.eg, model.xti) / emission) / divisor

        def layer(side: str, size: Value) -> Depletion:
            c0, potential, grading, first, second, growth, fall = (
                getattr(model, name.format(side))
                for name in ("cj{}", "vj{}", "mj{}", "tmj{}1", "tmj{}2", "ct{}", "tvj{}")
            )
            nominal = Depletion(c0 * size, potential, grading).regraded(heat, first, second, MOST_GRADING)
            return nominal.drifted(heat.rise, growth, fall) if model.tlevc else heat.depletion(nominal)

        forward = reverse = saturation(model.isat, "is")
        substrate = saturation(model.iss, "iss")
        if model.ibe is not None and model.ibc is not None:
            forward, reverse = saturation(model.ibe, "is", model.nf), saturation(model.ibc, "is", model.nr)
            substrate *= outer
        return Warmed(
            forward=forward,
            reverse=reverse * inner,
            ise=saturation(model.ise, "ise", model.ne, gain),
            isc=saturation(model.isc, "isc", model.nc, gain) * inner,
            iss=substrate,
            bf=beta(model.bf, model.tbf1, model.tbf2),
            br=beta(model.br, model.tbr1, model.tbr2),
            emitter=layer("e", 1.0),
            collector=layer("c", inner),
            substrate=layer("s", outer),
            **{name: drifted(name) for name in DRIFTING},
        )
