"""Independent and controlled sources."""

from blocks.devices.waveforms import Waveform
from mskernel import Block, Current, Currents, Pin, Value, Voltages, ac_stimulus, branch, param


class _Source(Block):
    p: Pin
    n: Pin
    dc: float = param(0.0, live=True)
    wave: Waveform | None = param(None, doc="a Sine, Pulse or PiecewiseLinear, added to dc")
    ac: float = param(0.0, doc="magnitude in the AC analysis")
    ac_phase: float = param(0.0, "deg", "phase in the AC analysis")

    def set(self, value: float, ramp: float = 0.0) -> None:
        """Take `dc` to a new value, in a straight line over `ramp` seconds."""
        self.ramp(ramp, dc=value)

    def _output(self) -> Value:
        level = self.dc if self.wave is None else self.dc + self.wave.value()
        return level + ac_stimulus(self.ac, self.ac_phase)


class VoltageSource(_Source):
    """Holds p at `dc` plus `wave` above n. As in SPICE, `current` flows into p, so a load makes it negative."""

    current: Current = branch("p", "n")
    dc: float = param(0.0, "V", "constant part; set() changes it during a run", live=True)

    def analog(self, v: Voltages, i: Currents) -> None:
        v[self.p, self.n] += self._output()


class CurrentSource(_Source):
    """Draws `dc` plus `wave` out of node p and delivers it to node n."""

    dc: float = param(0.0, "A", "constant part; set() changes it during a run", live=True)

    def analog(self, v: Voltages, i: Currents) -> None:
        i[self.p, self.n] += self._output()


class Ammeter(Block):
    """A short circuit whose `current`, from p to n, can be read, traced and used to control a source."""

    p: Pin
    n: Pin
    current: Current = branch("p", "n")

    def analog(self, v: Voltages, i: Currents) -> None:
        v[self.p, self.n] += 0.0


class VCVS(Block):
    """A voltage-controlled voltage source: v(p, n) = gain v(cp, cn)."""

    p: Pin
    n: Pin
    cp: Pin
    cn: Pin
    current: Current = branch("p", "n")
    gain: float = param(1.0, "V/V")

    def analog(self, v: Voltages, i: Currents) -> None:
        v[self.p, self.n] += self.gain * v[self.cp, self.cn]


class VCCS(Block):
    """A voltage-controlled current source: it draws gm v(cp, cn) out of p and delivers it to n."""

    p: Pin
    n: Pin
    cp: Pin
    cn: Pin
    gm: float = param(unit="A/V", doc="transconductance")

    def analog(self, v: Voltages, i: Currents) -> None:
        i[self.p, self.n] += self.gm * v[self.cp, self.cn]


class CCVS(Block):
    """A current-controlled voltage source: v(p, n) = r sense, where sense is such as `ammeter.current`."""

    p: Pin
    n: Pin
    sense: Current
    current: Current = branch("p", "n")
    r: float = param(unit="V/A", doc="transresistance")

    def analog(self, v: Voltages, i: Currents) -> None:
        v[self.p, self.n] += self.r * i[self.sense]


class CCCS(Block):
    """A current-controlled current source: it draws gain times sense out of p and delivers it to n."""

    p: Pin
    n: Pin
    sense: Current
    gain: float = param(1.0, "A/A")

    def analog(self, v: Voltages, i: Currents) -> None:
        i[self.p, self.n] += self.gain * i[self.sense]
