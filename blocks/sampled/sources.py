"""Where samples come from, and the way back to the circuit."""

from blocks.sampled.clock import SamplingClock
from mskernel import Block, Currents, LogicIn, Pin, RealIn, RealOut, Voltages, param, time
from mskernel.clocked import Clocked, Machine, sine_of_cycles


class SineSource(Clocked):
    """Samples of a sine, taken at each rising edge."""

    clock: LogicIn
    out: RealOut
    amplitude: float = param(unit="V", doc="peak value")
    frequency: float = param(unit="Hz", ge=0)
    phase: float = param(0.0, "deg")
    offset: float = param(0.0, "V")

    def clocked(self, m: Machine) -> None:
        clock, now = m.driver(self.clock), time()
        with m.rising(self.clock):
            if isinstance(clock, SamplingClock) and clock.aperture_jitter:
                now += clock.aperture_jitter * m.normal(shared="aperture")
            m.now[self.out] = self.amplitude * sine_of_cycles(self.frequency * now + self.phase / 360) + self.offset


class Sampler(Clocked):
    """The voltage of a node at each rising edge, against `minus` if that is given. It does not load the node."""

    input: Pin
    clock: LogicIn
    out: RealOut
    minus: Pin | None = None

    def clocked(self, m: Machine) -> None:
        with m.rising(self.clock):
            m.now[self.out] = m[self.input] - (0 if self.minus is None else m[self.minus])


class Hold(Block):
    """Drives a node with a real-valued signal. Each change is a jump."""

    input: RealIn
    out: Pin
    rout: float = param(0.0, "ohm", "output resistance", ge=0)

    def analog(self, v: Voltages, i: Currents) -> None:
        v[self.out] += self.input.value + self.rout * i[self.out]
