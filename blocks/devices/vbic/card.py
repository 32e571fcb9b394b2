"""VBIC's parameters, with ngspice's defaults."""

from typing import Literal

from mskernel import ZERO_CELSIUS, Parameters, param


class VbicModel(Parameters):
    """An NPN or PNP card of level 4 or 9. An Early voltage, a knee, `vo`, `hrcf`, `vtf` or `itf` of 0 is left out."""

    polarity: Literal[1, -1] = param(1, doc="1 for NPN, -1 for PNP")
    gleak: float = param(1e-12, "S", "leakage across each junction (SPICE's gmin)", ge=0)

    # Transport
    isat: float = param(1e-16, "A", "saturation current", gt=0)
    isrr: float = param(1.0, "", "the reverse one, relative to it", ge=0)
    nf: float = param(1.0, "", "forward emission coefficient", gt=0)
    nr: float = param(1.0, "", "reverse emission coefficient", gt=0)
    vef: float = param(0.0, "V", "forward Early voltage", ge=0)
    ver: float = param(0.0, "V", "reverse Early voltage", ge=0)
    ikf: float = param(0.0, "A", "knee of forward high injection", ge=0)
    ikr: float = param(0.0, "A", "knee of reverse high injection", ge=0)
    nkf: float = param(0.5, "", "exponent of high injection", gt=0)
    qbm: float = param(0.0, "", "1 for Gummel-Poon's form of the base charge")

    # The parasitic transistor from the base, through the collector, to the substrate
    isp: float = param(0.0, "A", "its saturation current", ge=0)
    wsp: float = param(1.0, "", "the share of that which the outer junction controls", ge=0, le=1)
    nfp: float = param(1.0, "", "its emission coefficient", gt=0)
    ikp: float = param(0.0, "A", "its knee", ge=0)

    # Each junction has an ideal and a non-ideal current, with their emission coefficients.
    ibei: float = param(1e-18, "A", "base to emitter", ge=0)
    nei: float = param(1.0, gt=0)
    iben: float = param(0.0, "A", ge=0)
    nen: float = param(2.0, gt=0)
    wbe: float = param(1.0, "", "the share of that junction behind rbi", ge=0, le=1)
    ibci: float = param(1e-16, "A", "base to collector", ge=0)
    nci: float = param(1.0, gt=0)
    ibcn: float = param(0.0, "A", ge=0)
    ncn: float = param(2.0, gt=0)
    ibeip: float = param(0.0, "A", "outer base to collector, with nci and ncn", ge=0)
    ibenp: float = param(0.0, "A", ge=0)
    ibcip: float = param(0.0, "A", "substrate to collector", ge=0)
    ncip: float = param(1.0, gt=0)
    ibcnp: float = param(0.0, "A", ge=0)
    ncnp: float = param(2.0, gt=0)

    # Breakdown
    avc1: float = param(0.0, "1/V", "strength of weak avalanche in the collector", ge=0)
    avc2: float = param(0.0, "", "its critical field", ge=0)
    vbbe: float = param(0.0, "V", "breakdown voltage of the emitter; 0 for none", ge=0)
    nbbe: float = param(1.0, "", "its emission coefficient", gt=0)
    ibbe: float = param(1e-6, "A", "the current there", ge=0)

    # Resistances
    rcx: float = param(0.0, "ohm", "outer collector", ge=0)
    rci: float = param(0.1, "ohm", "epitaxial layer", gt=0)
    rbx: float = param(0.0, "ohm", "outer base", ge=0)
    rbi: float = param(0.1, "ohm", "inner base", gt=0)
    re: float = param(0.0, "ohm", "emitter", ge=0)
    rs: float = param(0.0, "ohm", "substrate", ge=0)
    rbp: float = param(0.1, "ohm", "base of the parasitic transistor", gt=0)

    # Quasi-saturation
    gamm: float = param(0.0, "", "(2 ni / doping)^2 of the epitaxial layer", ge=0)
    vo: float = param(0.0, "V", "voltage at which its drift velocity saturates", ge=0)
    hrcf: float = param(1.0, "", "how far high currents lift that", ge=0)
    qco: float = param(0.0, "C", "its charge", ge=0)

    # Depletion: a capacitance at 0 V, a potential, a grading, and a smoothing that is off at or below 0
    fc: float = param(0.9, "", "fraction of a potential at which its capacitance stops rising", ge=0, lt=1)
    cje: float = param(0.0, "F", "base to emitter", ge=0)
    pe: float = param(0.75, "V", gt=0)
    me: float = param(0.33, ge=0, lt=1)
    aje: float = param(-0.5, "V")
    cjc: float = param(0.0, "F", "inner base to collector", ge=0)
    cjep: float = param(0.0, "F", "outer base to collector", ge=0)
    pc: float = param(0.75, "V", gt=0)
    mc: float = param(0.33, ge=0, lt=1)
    ajc: float = param(-0.5, "V")
    vrt: float = param(0.0, "V", "reverse voltage that depletes the whole collector; 0 for none", ge=0)
    art: float = param(0.1, "", "smoothing there")
    cjcp: float = param(0.0, "F", "substrate to collector", ge=0)
    ps: float = param(0.75, "V", gt=0)
    ms: float = param(0.33, ge=0, lt=1)
    ajs: float = param(-0.5, "V")
    cbeo: float = param(0.0, "F", "fixed, from base to emitter", ge=0)
    cbco: float = param(0.0, "F", "fixed, from base to collector", ge=0)
    ccso: float = param(0.0, "F", "fixed, from collector to substrate", ge=0)

    # Transit times
    tf: float = param(0.0, "s", "forward", ge=0)
    qtf: float = param(0.0, "", "its growth with the width of the base")
    xtf: float = param(0.0, "", "its growth with bias", ge=0)
    vtf: float = param(0.0, "V", "its dependence on vbc", ge=0)
    itf: float = param(0.0, "A", "its dependence on current", ge=0)
    tr: float = param(0.0, "s", "reverse", ge=0)
    td: float = param(0.0, "s", "delay of the forward current: the excess phase", ge=0)

    # Flicker noise is kfn i^afn / f^bfn.
    kfn: float = param(0.0, ge=0)
    afn: float = param(1.0, ge=0)
    bfn: float = param(1.0, ge=0)

    # Self-heating
    rth: float = param(0.0, "K/W", "thermal resistance; 0 for no self-heating", ge=0)
    cth: float = param(0.0, "J/K", "heat capacity", ge=0)

    # Temperature. An x is the exponent of T / tnom in what it names, and an ea is an activation energy in eV.
    tnom: float = param(27.0, "degC", "where the parameters were measured", gt=-ZERO_CELSIUS)
    offset: float = param(0.0, "K", "added to each device's temperature; dtemp on a card")
    xrcx: float = param(0.0)
    xrci: float = param(0.0)
    xrbx: float = param(0.0)
    xrbi: float = param(0.0)
    xre: float = param(0.0)
    xrs: float = param(0.0)
    xrbp: float = param(0.0)
    xvo: float = param(0.0)
    xikf: float = param(0.0)
    xis: float = param(3.0, "", "of isat, isp and gamm")
    xisr: float = param(0.0, "", "of isrr")
    xii: float = param(3.0, "", "of the ideal currents")
    xin: float = param(3.0, "", "of the non-ideal currents")
    ea: float = param(1.12, "eV", "of isat and gamm")
    dear: float = param(0.0, "eV", "of isrr")
    eap: float = param(1.12, "eV", "of isp")
    eaie: float = param(1.12, "eV", "of ibei and pe")
    eaic: float = param(1.12, "eV", "of ibci, ibeip and pc")
    eais: float = param(1.12, "eV", "of ibcip and ps")
    eane: float = param(1.12, "eV", "of iben")
    eanc: float = param(1.12, "eV", "of ibcn and ibenp")
    eans: float = param(1.12, "eV", "of ibcnp")
    tnf: float = param(0.0, "1/K", "of nf and nr")
    tavc: float = param(0.0, "1/K", "of avc2")
    tvbbe1: float = param(0.0, "1/K", "of vbbe")
    tvbbe2: float = param(0.0, "1/K^2")
    tnbbe: float = param(0.0, "1/K", "of nbbe")
