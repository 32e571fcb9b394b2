"""The body's five resistances as they follow from the size, with rbodymod=2.

Each part r is r0 L^rl W^rw nf^rnf, for the effective length and width in micrometres.
"""

from blocks.devices.bsim.parameters import UNSET, given
from blocks.devices.bsim4.parameters import Local, Section
from mskernel import Expr, maximum, minimum, param, where


class ScalableBody(Section):
    rbps0: float = param(UNSET, "ohm", "from under the channel to under the source; 0 if this or rbpd0 is not given")
    rbpsl: float = 0.0
    rbpsw: float = 0.0
    rbpsnf: float = 0.0
    rbpd0: float = param(UNSET, "ohm", "the same to under the drain")
    rbpdl: float = 0.0
    rbpdw: float = 0.0
    rbpdnf: float = 0.0
    rbpbx0: float = param(100.0, "ohm", "rbpb is this in parallel with rbpby")
    rbpbxl: float = 0.0
    rbpbxw: float = 0.0
    rbpbxnf: float = 0.0
    rbpby0: float = param(100.0, "ohm")
    rbpbyl: float = 0.0
    rbpbyw: float = 0.0
    rbpbynf: float = 0.0
    rbsbx0: float = param(UNSET, "ohm", "rbsb is this in parallel with rbsby. Each is 100 if only the other is given")
    rbsby0: float = param(UNSET, "ohm")
    rbdbx0: float = param(UNSET, "ohm", "rbdb likewise. Both are open unless each has a part given")
    rbdby0: float = param(UNSET, "ohm")
    rbsdbxl: float = param(0.0, "", "the exponents of rbsbx and rbdbx")
    rbsdbxw: float = 0.0
    rbsdbxnf: float = 0.0
    rbsdbyl: float = 0.0
    rbsdbyw: float = 0.0
    rbsdbynf: float = 0.0


def scaled_resistances(p: Local) -> dict[str, Expr]:
    """A card that gives fewer of them has a network of three resistors, or of one."""

    def scaled(ohms: Expr, exponents: str) -> Expr:
        for name, size in (("l", p.leff * 1e6), ("w", p.weff * 1e6), ("nf", p.device.nf)):
            ohms *= size ** getattr(p, exponents + name)
        return ohms

    def to_pin(name: str, exponents: str) -> Expr:
        across, along = (scaled(given(getattr(p, f"{name}{axis}0"), 100), exponents + axis) for axis in "xy")
        return across * along / (across + along)

    has_three = maximum(p.rbps0, p.rbpd0) < UNSET
    has_five = has_three & (maximum(minimum(p.rbsbx0, p.rbsby0), minimum(p.rbdbx0, p.rbdby0)) < UNSET)
    return {
        "rbpb": to_pin("rbpb", "rbpb"),
        **{name: where(has_three, scaled(getattr(p, f"{name}0"), name), 0) for name in ("rbps", "rbpd")},
        **{name: where(has_five, to_pin(name, "rbsdb"), UNSET) for name in ("rbsb", "rbdb")},
    }
