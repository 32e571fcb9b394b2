"""The lossless transmission line."""

from mskernel import Block, Current, Currents, Pin, Voltages, branch, delayed, param


class TransmissionLine(Block):
    """A lossless line, as SPICE's T. `current1` flows into p1 and out of n1, and `current2` likewise at the far end.

    Each end is `z0` in series with the wave that left the other end `delay` ago. Only that joins the two ends.
    """

    p1: Pin
    n1: Pin
    p2: Pin
    n2: Pin
    current1: Current = branch("p1", "n1")
    current2: Current = branch("p2", "n2")
    z0: float = param(50.0, "ohm", "characteristic impedance", gt=0)
    delay: float = param(unit="s", doc="time from one end to the other", ge=0)

    def analog(self, v: Voltages, i: Currents) -> None:
        for here, there in ((self.current1, self.current2), (self.current2, self.current1)):
            v[here] += self.z0 * i[here] + delayed(v[there] + self.z0 * i[there], self.delay)
