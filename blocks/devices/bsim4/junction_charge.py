"""The depletion charge of the source and drain junctions."""

from blocks.devices.bsim.junction_charge import Face, depletion_layer
from blocks.devices.bsim.parameters import same_as
from blocks.devices.bsim4.layout import Diffusion
from blocks.devices.bsim4.parameters import Local, Section
from mskernel import Expr, minimum, param

_STEEPEST = 0.99  # a grading of 1 would divide by 0


class JunctionCharge(Section):
    cjs: float = param(5e-4, "F/m^2", "capacitance of the source's bottom at 0 V")
    mjs: float = param(0.5, "", "its grading")
    pbs: float = param(1.0, "V", "its built-in potential")
    cjsws: float = param(5e-10, "F/m", "capacitance of the source's side wall at 0 V")
    mjsws: float = param(0.33, "", "its grading")
    pbsws: float = param(1.0, "V", "its built-in potential")
    cjswgs: float = same_as("cjsws")
    mjswgs: float = same_as("mjsws")
    pbswgs: float = same_as("pbsws")
    cjd: float = same_as("cjs")
    mjd: float = same_as("mjs")
    pbd: float = same_as("pbs")
    cjswd: float = same_as("cjsws")
    mjswd: float = same_as("mjsws")
    pbswd: float = same_as("pbsws")
    cjswgd: float = same_as("cjswgs")
    mjswgd: float = same_as("mjswgs")
    pbswgd: float = same_as("pbswgs")
    tcj: float = param(0.0, "1/K", "relative drift of cjs and cjd")
    tcjsw: float = 0.0
    tcjswg: float = 0.0
    tpb: float = param(0.0, "V/K", "fall of pbs and pbd")
    tpbsw: float = 0.0
    tpbswg: float = 0.0


def junction_charge(p: Local, end: str, shape: Diffusion, forward: Expr) -> Expr:
    """On the body's side of the end "s" or "d"."""
    faces = [
        Face(size, *(getattr(p, name.format(part, end)) for name in ("cj{}{}", "mj{}{}", "pb{}{}", "tcj{}", "tpb{}")))
        for part, size in zip(("", "sw", "swg"), shape, strict=True)
    ]
    return depletion_layer(p, (face._replace(grading=minimum(face.grading, _STEEPEST)) for face in faces), forward)
