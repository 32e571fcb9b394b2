"""The sweep whose journal is beside it. That was written while the points from x = 3 on failed."""

import os
import warnings

from blocks.spice import subcircuit
from mskernel import Block, Pin, Simulation, SimulationWarning, param
from mskernel.verify import grid, sweep

GAIN = 1


class Supply(Block):
    p: Pin
    n: Pin
    volts: float = param(1.0, "V")

    def analog(self, v, i):
        i[self.p, self.n] += 1e6 * (v[self.p, self.n] - GAIN * self.volts)


def point(x):
    with open("calls", "a") as calls:
        print(x, file=calls)
    if os.path.exists(f"fail {x}"):
        raise ValueError
    if x == 1:
        warnings.warn("mind this", SimulationWarning, stacklevel=1)
    sim = Simulation()
    a, y = sim.node("a"), sim.node("y")
    sim.add(Supply(a, sim.gnd, volts=x), subcircuit("part.lib")(a, y))
    return {"v": y.voltage}


results = sweep(point, grid(x=[1, 2, 3, 4]), workers=1, resume="journal")
