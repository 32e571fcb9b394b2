"""The push-pull output stage."""

from itertools import pairwise

from mskernel import Block, Currents, Expr, InputError, Pin, Value, Voltages, maximum, param, report, where

_K = 1.0  # A/V^2


def push_pull_current(
    vin: Value, vout: Expr, rails: tuple[Value, Value], knees: tuple[Value, Value], vdc: Value, rout: Value
) -> Expr:
    """The current into the output."""
    half_span, lower_gap, upper_gap = (rails[1] - rails[0]) / 2, knees[0] - rails[0], rails[1] - knees[1]
    below, above = vdc - knees[0], knees[1] - vdc
    pinched = _K * (lower_gap + upper_gap) / 2
    lower_slope, upper_slope = (part / (half_span * rout * (below + above)) for part in (above, below))
    gain = rout * (lower_slope * below + upper_slope * above + 2 * pinched)
    report("G", gain)
    report("rn", 1 / (half_span * lower_slope), "ohm")
    report("rp", 1 / (half_span * upper_slope), "ohm")

    def transistor(gate: Value, across: Expr, knee: Value, slope: Value) -> Expr:
        return maximum(gate, 0) * where(across < knee, pinched * across / knee, pinched + slope * (across - knee))

    drive = vin / (gain * half_span)
    down = transistor(1 - drive, vout - rails[0], lower_gap, lower_slope)
    up = transistor(1 + drive, rails[1] - vout, upper_gap, upper_slope)
    # Newton judges a sum against the size of its terms. As a product, it is not judged against the large idle current.
    return half_span * (down - up)


class OutputStage(Block):
    """A unity-gain push-pull buffer with a set output resistance, which still reaches its limits under load.

    Two idealised transistors share a gate and pull the output towards two internal rails. With K = 1 A/V^2:

        H = (vlim2 - vlim1) / 2    sn = vmax1 - vlim1    sp = vlim2 - vmax2    s = (sn + sp) / 2
        a = vdc - vmax1    b = vmax2 - vdc    ln = b / (H rout (a + b))    lp = a / (H rout (a + b))
        G = rout (ln a + lp b + 2 K s)
        F(g, v, knee, l) = max(g, 0) (K s v / knee if v < knee, else K s + l (v - knee))
        current into out = F(H - v(input)/G, v(out) - vlim1, sn, ln) - F(H + v(input)/G, vlim2 - v(out), sp, lp)

    The output flattens at the knees, not at the rails. Gain and resistance are exact at zero input, and all the way
    between the knees only if `vdc` is midway. There is no current limit, and no state. For the same stage on real
    supply pins, use `OpAmp(output="push_pull")`. `sim.op()` reports `G`, and the transistors' resistances `rn` and
    `rp` at zero input.
    """

    input: Pin
    out: Pin
    vlim1: float = param(-10.0, "V", "lower rail")
    vmax1: float = param(-9.9, "V", "lower knee")
    vdc: float = param(0.0, "V", "unloaded output at zero input")
    vmax2: float = param(9.9, "V", "upper knee")
    vlim2: float = param(10.0, "V", "upper rail")
    rout: float = param(1e3, "ohm", "output resistance between the knees", gt=0)

    def check(self) -> None:
        for lower, upper in pairwise(("vlim1", "vmax1", "vdc", "vmax2", "vlim2")):
            if getattr(self, lower) >= getattr(self, upper):
                raise InputError(
                    f"{lower} = {getattr(self, lower):g} V is not below {upper} = {getattr(self, upper):g} V. "
                    "Keep vlim1 < vmax1 < vdc < vmax2 < vlim2."
                )

    def analog(self, v: Voltages, i: Currents) -> None:
        rails, knees = (self.vlim1, self.vlim2), (self.vmax1, self.vmax2)
        i[self.out] += push_pull_current(v[self.input], v[self.out], rails, knees, self.vdc, self.rout)
