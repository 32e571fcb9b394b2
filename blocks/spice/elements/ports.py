"""The two sources with which .pz moves a circuit's input, and leaves its operating point as it is."""

from blocks.devices.sources import VoltageSource
from mskernel import Block, Currents, Node, Pin, Voltages, ac_stimulus, in_analysis, internal, where


class BiasSource(VoltageSource):
    """A V source with an AC value. As in SPICE, it is an open circuit to small signals."""

    def analog(self, v: Voltages, i: Currents) -> None:
        across = v[self.p, self.n]
        v[self.p, self.n] += where(in_analysis("ac"), across - i[self.current], self.dc)


class InputSource(Block):
    """An open circuit at the operating point, and a voltage source to small signals."""

    p: Pin
    n: Pin
    #: Its voltage is the source's current.
    flow: Node = internal()

    def analog(self, v: Voltages, i: Currents) -> None:
        i[self.p, self.n] += v[self.flow]
        i[self.flow] += where(in_analysis("ac"), v[self.p, self.n] - ac_stimulus(1.0), v[self.flow])
