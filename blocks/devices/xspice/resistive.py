"""Switches, diodes, the potentiometer and the memristor."""

from blocks.analog.operators import is_timeless
from blocks.devices.xspice.block import CodeModel, Port, Ports, input_port, two_way_port
from mskernel import Expr, InputError, Value, clip, exp, limexp, log, maximum, minimum, no_event, param, where

#: In ohms, as in XSPICE: the least that r_on and any resistance of a switch can be, and the most of a pswitch's r_off.
_LEAST_ON, _LEAST, _MOST_OFF = 1e-3, 1e-9, 1e12
_NO_LIMIT = 1e29  # from here on, a limit of sidiode counts as not given
_THERMAL_VOLTAGE = 0.026  # XSPICE's Zener diode has no temperature


class _Switch(CodeModel):
    cntl_off: float = param(0.0)
    cntl_on: float = param(1.0)
    log: bool = param(True)
    r_off: float = param(1e12, "ohm", gt=0)
    r_on: float = param(1.0, "ohm", ge=0)

    def _conductance(self, share_on: Expr, r_off: Value) -> Expr:
        """The resistance, or its logarithm, is a straight line from off, at 0, to on, at 1."""
        r_on = maximum(self.r_on, _LEAST_ON)
        if self.log:
            return exp(minimum((share_on - 1) * log(r_off / r_on), log(r_on / _LEAST))) / r_on
        return 1 / maximum(r_on + (r_off - r_on) * (1 - share_on), _LEAST)


class AnalogSwitch(_Switch):
    """A resistance that follows a control. It goes on changing beyond `cntl_on` and `cntl_off`, unless `limit`."""

    ports = input_port("cntl_in"), two_way_port("out", "gd")
    limit: bool = param(False)

    def check(self) -> None:
        if self.cntl_on == self.cntl_off:
            raise InputError("cntl_on and cntl_off must differ")

    def equations(self, ports: Ports) -> None:
        share = (ports.read("cntl_in") - self.cntl_off) / (self.cntl_on - self.cntl_off)
        ports.drive(
            "out", self._conductance(clip(share, 0, 1) if self.limit else share, self.r_off) * ports.read("out")
        )


class PspiceSwitch(_Switch):
    """A resistance from `r_off` to `r_on`. With `log`, its logarithm is PSpice's cubic, which is level at both ends."""

    ports = two_way_port("cntl_in", "gd"), two_way_port("out", "gd")
    r_cntl_in: float = param(1e12, "ohm", gt=0)

    def equations(self, ports: Ports) -> None:
        control = ports.read("cntl_in")
        widening = where(self.cntl_on == self.cntl_off, 1e-3, 0)  # as in XSPICE
        share = clip((control - self.cntl_off + widening) / (self.cntl_on - self.cntl_off + 2 * widening), 0, 1)
        share = share**2 * (3 - 2 * share) if self.log else share
        ports.drive("out", self._conductance(share, minimum(self.r_off, _MOST_OFF)) * ports.read("out"))
        ports.drive("cntl_in", control / self.r_cntl_in)


class Zener(CodeModel):
    """A junction, a leak of `i_rev` at `v_breakdown`, and a breakdown current that grows exponentially.

    That current is `i_breakdown` at `v_breakdown`, where its slope is that of `r_breakdown`.
    """

    ports = (two_way_port("z", "gd"),)
    v_breakdown: float = param(unit="V", gt=0)
    i_breakdown: float = param(2e-2, "A", gt=0)
    r_breakdown: float = param(1.0, "ohm", gt=0)
    i_rev: float = param(1e-6, "A", ge=0)
    i_sat: float = param(1e-12, "A", gt=0)
    n_forward: float = param(1.0, ge=0.1, le=10)
    limit_switch: bool = param(False, doc="XSPICE's aid to convergence; Newton's steps are always limited here")

    def equations(self, ports: Ports) -> None:
        v, forward_scale = ports.read("z"), self.n_forward * _THERMAL_VOLTAGE
        reverse_scale = self.i_breakdown * self.r_breakdown
        # Between the voltages where the two exponentials have fallen to this slope, a straight line joins them.
        least_slope = self.i_sat / 10
        upper = forward_scale * log(forward_scale / 10)
        lower = reverse_scale * log(1 / (least_slope * self.r_breakdown)) - self.v_breakdown
        if lower >= upper:  # they never do, so they meet at 0, where the flatter one is given the other's slope
            upper = lower = where(1, 0, 0)
            ahead, behind = self.i_sat / forward_scale, exp(-self.v_breakdown / reverse_scale) / self.r_breakdown
            scale = 1 / (1 - exp(-self.v_breakdown / reverse_scale))
            line = v * where(no_event(v < 0), maximum(ahead - scale * behind, 0), maximum(scale * behind - ahead, 0))
        else:
            scale, line = where(1, 1, 0), least_slope * no_event(clip(v, lower, upper) - upper)
        is_forward, is_reverse = no_event(v >= upper), no_event(v < lower)
        forward = self.i_sat * (limexp(where(is_forward, v, upper) / forward_scale) - 1)
        onset = exp(-(lower + self.v_breakdown) / reverse_scale)
        growth = limexp(-(where(is_reverse, v, lower) + self.v_breakdown) / reverse_scale, knee=0)
        leak = self.i_rev / self.v_breakdown * v
        ports.drive("z", forward + line - scale * self.i_breakdown * (growth - onset) + leak)


class SimpleDiode(CodeModel):
    """The parameters of an `IdealDiode`, which is the block that its card makes."""

    ports = (Port("ds", ("gd",)),)
    ron: float = param(1.0, "ohm", gt=0)
    roff: float = param(1.0, "ohm", gt=0)
    vfwd: float = param(0.0, "V", ge=0)
    epsilon: float = param(0.0, "V", ge=0)
    ilimit: float = param(1e30, "A", gt=0)
    vrev: float = param(1e30, "V", ge=0)
    rrev: float = param(0.0, "ohm", "ron if it is 0", ge=0)
    revepsilon: float = param(0.0, "V", ge=0)
    revilimit: float = param(1e30, "A", gt=0)

    def arguments(self) -> dict[str, float | None]:
        given = {name: getattr(self, name) for name in ("ron", "roff", "vfwd", "epsilon", "revepsilon")}
        limits = {name: getattr(self, name) for name in ("ilimit", "vrev", "revilimit")}
        return given | {name: each for name, each in limits.items() if each < _NO_LIMIT} | {"rrev": self.rrev or None}


class Potentiometer(CodeModel):
    """From `r0` to the wiper is r position, or with `log` r / 10^(position log_multiplier). The rest is to `r1`."""

    ports = two_way_port("r0", "g"), two_way_port("wiper", "g"), two_way_port("r1", "g")
    position: float = param(0.5, ge=0, le=1)
    log: bool = param(False)
    r: float = param(1e5, "ohm", gt=0)
    log_multiplier: float = param(1.0, gt=0)

    def equations(self, ports: Ports) -> None:
        position = clip(self.position, 1e-9, 1 - 1e-9)  # as in XSPICE, neither part is a short
        share = 10 ** (-position * self.log_multiplier) if self.log else position
        for end, part in (("r0", share), ("r1", 1 - share)):
            current = (ports.read(end) - ports.read("wiper")) / (self.r * part)
            ports.drive(end, current)
            ports.drive("wiper", -current)


class Memristor(CodeModel):
    """A resistance that grows by `alpha` ohms a second for each volt up to `vt`, and by `beta` for each further one."""

    ports = (two_way_port("memris", "gd"),)
    rmin: float = param(10.0, "ohm", gt=0)
    rmax: float = param(1e4, "ohm")
    rinit: float = param(7e3, "ohm")
    alpha: float = param(0.0)
    beta: float = param(1.0)
    vt: float = param(0.0, "V", ge=0)

    def check(self) -> None:
        if not self.rmin <= self.rinit <= self.rmax:
            raise InputError(f"rinit = {self.rinit:g} must be from rmin to rmax")

    def equations(self, ports: Ports) -> None:
        v = ports.read("memris")
        rate = where(is_timeless(), 0, self.beta * v + (self.alpha - self.beta) * clip(v, -self.vt, self.vt))
        r = ports.bounded_integral(rate, self.rinit, self.rmin, self.rmax)
        ports.drive("memris", v / no_event(clip(r, self.rmin, self.rmax)))
