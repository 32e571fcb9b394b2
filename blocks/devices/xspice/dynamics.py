"""Derivative, integral, transfer function, slew limit and delay."""

from collections.abc import Sequence

from blocks.analog.operators import is_small_signal, slew_limited, transfer_function
from blocks.analog.rounding import rounded_clip
from blocks.devices.xspice.block import CodeModel, Ports, input_port, output_port
from blocks.devices.xspice.limiters import OutputLimits
from mskernel import InputError, at_dc, ddt, delayed, param, where

HIGHEST_ORDER = 30


class Derivative(OutputLimits):
    """out = gain d(in)/dt + out_offset, between two limits. As in XSPICE, DC has no offset and AC no limits."""

    out_offset: float = param(0.0)
    gain: float = param(1.0)

    def equations(self, ports: Ports) -> None:
        slope = ddt(self.gain * ports.read("in"))
        x = where(at_dc(), 0, slope + self.out_offset)
        kept = rounded_clip(x, self.out_lower_limit, self.out_upper_limit, self.limit_range)
        ports.drive("out", where(is_small_signal(), slope, kept))


class Integral(OutputLimits):
    """out = out_ic + the integral of gain (in + in_offset). It stops at a limit until the input changes sign."""

    in_offset: float = param(0.0)
    gain: float = param(1.0)
    out_ic: float = param(0.0)

    def equations(self, ports: Ports) -> None:
        low, high, knee = self.out_lower_limit, self.out_upper_limit, self.limit_range
        rate = self.gain * (ports.read("in") + self.in_offset)
        x = ports.bounded_integral(rate, self.out_ic, low - knee, high + knee)
        ports.drive("out", where(is_small_signal(), x, rounded_clip(x, low, high, knee)))


class TransferFunction(CodeModel):
    """out = gain N(s) / D(s) (in + in_offset), with s in units of `denormalized_freq`, in rad/s.

    Coefficients go from the highest power down. As in XSPICE, at every operating point the integrators hold `int_ic`,
    whatever the input. Its last value is that of in / D(s), and each earlier one a further derivative of that.
    """

    in_offset: float = param(0.0)
    gain: float = param(1.0)
    num_coeff: Sequence[float] = param()
    den_coeff: Sequence[float] = param()
    int_ic: Sequence[float] = param(())
    denormalized_freq: float = param(1.0, "rad/s", gt=0)

    def check(self) -> None:
        order = len(self.den_coeff) - 1
        if order > HIGHEST_ORDER:
            raise InputError(f"the order is beyond the limit of {HIGHEST_ORDER}. Put two filters in series.")
        if not self.den_coeff[0]:
            raise InputError("the first value of den_coeff, for the highest power of s, must not be 0")
        if len(self.num_coeff) > order + 1:
            raise InputError("num_coeff must not have more values than den_coeff. Add poles above the band.")
        if any(self.int_ic) and (len(self.int_ic) < order or any(self.int_ic[order:])):
            raise InputError(f"int_ic needs a value for each of the {order} integrators, but has {len(self.int_ic)}")

    def equations(self, ports: Ports) -> None:
        order = len(self.den_coeff) - 1
        numerator, denominator = (
            [each / self.denormalized_freq**k for k, each in enumerate(reversed(side))]
            for side in (self.num_coeff, self.den_coeff)
        )
        lowest = next(k for k, each in enumerate(reversed(self.den_coeff)) if each != 0)
        starts = [*self.int_ic, *[0.0] * order][:order][::-1]
        x = self.gain * (ports.read("in") + self.in_offset)
        ports.drive("out", transfer_function(x, numerator, denominator, lowest, ports.new_state, starts))


class Slew(CodeModel):
    """Follows the input, but no faster than these slopes."""

    rise_slope: float = param(1e9, "1/s", gt=0)
    fall_slope: float = param(1e9, "1/s", gt=0)

    def equations(self, ports: Ports) -> None:
        ports.drive("out", slew_limited(ports.read("in"), self.rise_slope, -self.fall_slope))


class Delay(CodeModel):
    """The input as it was `delay` ago. The other parameters serve XSPICE's sampling and its controlled delay."""

    ports = input_port("in"), output_port(), input_port("cntrl", may_be_null=True)
    delay: float = param(0.0, "s", ge=0)
    buffer_size: float = param(1024)
    has_delay_cnt: bool = param(False)
    delmin: float = param(0.0, "s")
    delmax: float = param(0.0, "s")

    def check(self) -> None:
        if self.has_delay_cnt:
            raise InputError("a delay that an input controls, has_delay_cnt=true, is not supported")

    def equations(self, ports: Ports) -> None:
        ports.drive("out", delayed(ports.read("in"), self.delay))
