"""Gate-induced drain and source leakage: band-to-band tunnelling where the gate overlaps a diffusion."""

from typing import Literal

from blocks.devices.bsim.functions import activation
from blocks.devices.bsim.parameters import Binned, same_as
from blocks.devices.bsim4.materials import drain_spacing
from blocks.devices.bsim4.parameters import Local, Section
from mskernel import Expr, exp, maximum, minimum, param, where

_EXP_LIMIT = 100.0  # wider here than in the rest of the model


class Gidl(Section):
    gidlmod: Literal[0, 1] = param(0, doc="the body dependence is by cgidl (0), or by kgidl and fgidl (1)")
    agidl: Binned = param(0.0, "S", "strength of the leakage at the drain")
    bgidl: Binned = param(2.3e9, "V/m", "field at which it sets in")
    cgidl: Binned = param(0.5, "V^3", "its body dependence")
    egidl: Binned = param(0.8, "V", "band bending that it needs")
    rgidl: Binned = param(1.0, "", "weight of the gate voltage, with gidlmod 1")
    kgidl: Binned = param(0.0, "V", "with gidlmod 1, the body gives the factor exp(kgidl / (vbd - fgidl))")
    fgidl: Binned = param(1.0, "V")
    gidlclamp: float = param(-1e-5, "V", "the most that vbd - fgidl is taken to be", lt=0)
    agisl: Binned = same_as("agidl", with_size_terms=True)
    bgisl: Binned = same_as("bgidl", with_size_terms=True)
    cgisl: Binned = same_as("cgidl", with_size_terms=True)
    egisl: Binned = same_as("egidl", with_size_terms=True)
    rgisl: Binned = same_as("rgidl", with_size_terms=True)
    kgisl: Binned = same_as("kgidl", with_size_terms=True)
    fgisl: Binned = same_as("fgidl", with_size_terms=True)


def gate_induced_leakage(p: Local, end: str, vds: Expr, vgs: Expr, vbd: Expr) -> Expr:
    """From the end "d" or "s" into the body. The voltages are named as if that end were the drain."""

    def of_end(letter: str) -> Expr:
        value: Expr = getattr(p, f"{letter}gi{end}l")
        return value

    a, b, c, e = map(of_end, "abce")
    if p.gidlmod:
        vgs, is_on = of_end("r") * vgs, c >= 0
        body = exp(minimum(of_end("k") / minimum(vbd - of_end("f"), p.gidlclamp), _EXP_LIMIT))
    else:
        cube, is_on = maximum(-vbd, 0) ** 3, c > 0
        body = cube / (where(is_on, c, 1) + cube)
    if p.mtrlmod:
        e -= p.vfbsd
    field = maximum(vds - vgs - e, 0) * (1 / drain_spacing(p))
    strength = where(is_on & (b > 0), maximum(a, 0), 0) * p.weff_cj * p.fingers
    return strength * field * activation(abs(b), field, _EXP_LIMIT) * body
