"""The current of the source and drain junctions: injection, breakdown and trap-assisted tunnelling."""

from blocks.devices.bsim.functions import exp_then_tangent
from blocks.devices.bsim.limiting import NO_LIMIT, limited_exponent
from blocks.devices.bsim.parameters import same_as
from blocks.devices.bsim.temperature import saturation_exponent
from blocks.devices.bsim4.layout import Diffusion
from blocks.devices.bsim4.parameters import Local, Section
from mskernel import Expr, Value, exp, log, log1p, maximum, param, sqrt, where


class JunctionCurrent(Section):
    diomod: float = param(1.0, "", "breakdown (0), a limit to the forward current (1), or both with limits (2)")
    gleak: float = param(1e-12, "S", "leakage across each junction (SPICE's gmin)", ge=0)
    jss: float = param(1e-4, "A/m^2", "saturation current of the source's bottom")
    jsws: float = param(0.0, "A/m", "of its side wall")
    jswgs: float = param(0.0, "A/m", "of its edge along the gate")
    njs: float = param(1.0, "", "emission coefficient", gt=0)
    xtis: float = param(3.0, "", "temperature exponent")
    ijthsfwd: float = param(0.1, "A", "forward current beyond which it grows in a straight line")
    ijthsrev: float = param(0.1, "A", "the same in breakdown")
    bvs: float = param(10.0, "V", "breakdown voltage")
    xjbvs: float = param(1.0, "", "scales the breakdown current")
    jsd: float = same_as("jss")
    jswd: float = same_as("jsws")
    jswgd: float = same_as("jswgs")
    njd: float = same_as("njs")
    xtid: float = same_as("xtis")
    ijthdfwd: float = same_as("ijthsfwd")
    ijthdrev: float = same_as("ijthsrev")
    bvd: float = same_as("bvs")
    xjbvd: float = same_as("xjbvs")

    jtss: float = param(0.0, "A/m^2", "trap-assisted tunnelling of the source's bottom")
    jtssws: float = param(0.0, "A/m", "of its side wall")
    jtsswgs: float = param(0.0, "A/m", "of its edge along the gate")
    jtweff: float = param(0.0, "m", "the last grows by 1 + sqrt(jtweff / W)")
    njts: float = param(20.0, "", "emission coefficient of that tunnelling")
    njtssw: float = 20.0
    njtsswg: float = 20.0
    tnjts: float = param(0.0, "", "temperature coefficient of njts")
    tnjtssw: float = 0.0
    tnjtsswg: float = 0.0
    xtss: float = param(0.02, "", "share of the band gap that activates it")
    xtssws: float = 0.02
    xtsswgs: float = 0.02
    vtss: float = param(10.0, "V", "reverse voltage over which it levels off", ge=0)
    vtssws: float = param(10.0, "V", ge=0)
    vtsswgs: float = param(10.0, "V", ge=0)
    jtsd: float = same_as("jtss")
    jtsswd: float = same_as("jtssws")
    jtsswgd: float = same_as("jtsswgs")
    njtsd: float = same_as("njts")
    njtsswd: float = same_as("njtssw")
    njtsswgd: float = same_as("njtsswg")
    tnjtsd: float = same_as("tnjts")
    tnjtsswd: float = same_as("tnjtssw")
    tnjtsswgd: float = same_as("tnjtsswg")
    xtsd: float = same_as("xtss")
    xtsswd: float = same_as("xtssws")
    xtsswgd: float = same_as("xtsswgs")
    vtsd: float = same_as("vtss")
    vtsswd: float = same_as("vtssws")
    vtsswgd: float = same_as("vtsswgs")


def junction_current(p: Local, end: str, shape: Diffusion, forward: Expr) -> Expr:
    """From the body to the end "s" or "d"."""
    return p.m * (_diode(p, end, shape, forward) - _through_traps(p, end, shape, forward) + p.gleak * forward)


def _diode(p: Local, end: str, shape: Diffusion, forward: Expr) -> Expr:
    def of_end(pattern: str) -> Expr:
        value: Expr = getattr(p, pattern.format(end))
        return value

    activation = saturation_exponent(p, of_end("xti{}"))
    densities = (maximum(of_end(name), 0) for name in ("js{}", "jsw{}", "jswg{}"))
    nominal = sum(size * density for size, density in zip(shape, densities, strict=True))
    is_absent = (shape.area <= 0) & (shape.perimeter <= 0)
    isat = where(is_absent, where(p.before(4.6), 1e-14, 0), maximum(nominal, 0) * exp(activation / of_end("nj{}")))
    per_volt = 1 / (of_end("nj{}") * p.vt)

    def growth(exponent: Expr, scale: Expr, straight_from: Value) -> Expr:
        top = where((p.diomod == 0) | (scale == 0), NO_LIMIT, straight_from)
        return scale * exp_then_tangent(limited_exponent(exponent, scale, top), top)

    injected = growth(forward * per_volt, isat, log1p(maximum(of_end("ijth{}fwd"), 0) / isat)) - isat
    avalanche = where(p.diomod == 1, 0, isat * maximum(of_end("xjbv{}"), 0))
    per_volt = where(avalanche > 0, per_volt, 0)
    most = where(of_end("ijth{}rev") > isat, of_end("ijth{}rev") - isat, 9 * isat)
    breakdown = growth(-(of_end("bv{}") + forward) * per_volt, avalanche, log(most / avalanche))
    return injected - (breakdown - avalanche * exp_then_tangent(-of_end("bv{}") * per_volt))


def _through_traps(p: Local, end: str, shape: Diffusion, forward: Expr) -> Value:
    sizes = shape.area, shape.perimeter, shape.gate_edge * (1 + sqrt(maximum(p.jtweff, 0) / p.weff_cj))
    total: Value = 0.0
    for part, size in zip(("", "sw", "swg"), sizes, strict=True):
        density, share, level = (getattr(p, f"{name}{part}{end}") for name in ("jts", "xts", "vts"))
        emission, drift = (getattr(p, f"{name}{part}{end.strip('s')}") for name in ("njts", "tnjts"))
        saturation = size * density * exp_then_tangent(share * p.gap.at(p.nominal) / p.vt * p.warming)
        scale = level / (p.vt_nominal * emission * (1 + drift * p.warming))
        exponent = -scale * forward / maximum(level - forward, 1e-3 * level + 1e-30)
        total += saturation * (exp_then_tangent(exponent) - 1)
    return total
