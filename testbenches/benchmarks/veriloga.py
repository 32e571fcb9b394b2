"""CPU time of the op-amp, reference and MOSFET in Verilog-A against those in Python, on the same circuits."""

import time
from itertools import pairwise
from pathlib import Path

from blocks import Capacitor, CurrentSource, Nmos, OpAmp, Pmos, Pulse, Resistor, Sine, VoltageReference, VoltageSource
from blocks.veriloga import load
from mskernel import Simulation

MODELS = Path(__file__).parents[1] / "hdl"
REPEATS = 5


def supplied(volts, wave=None):
    sim = Simulation()
    sim.add(VoltageSource(supply := sim.node("supply"), sim.gnd, dc=volts, wave=wave))
    return sim, supply


def followers(amplifier):
    sim, supply = supplied(1.8)
    nodes = [sim.node(f"n{k}") for k in range(11)]
    sim.add(VoltageSource(nodes[0], sim.gnd, dc=0.9, wave=Sine(amplitude=0.5, frequency=4e5)))
    sim.add(*(amplifier(a, b, b, supply, sim.gnd, cmrr=100, psrr=60) for a, b in pairwise(nodes)))
    return sim, nodes[-1], 5e-4


def references(reference, npp=0.0, until=1.0):
    sim, supply = supplied(2.0, Sine(amplitude=1, frequency=1e3))
    for k in range(10):
        ref, out = sim.node(f"ref{k}"), sim.node(f"out{k}")
        sim.add(reference(supply, ref, npp=npp), Resistor(ref, out, r=1e3), Capacitor(out, sim.gnd, c=1e-9))
    return sim, out, until


def noisy_references(reference):
    return references(reference, npp=30e-6, until=0.02)


def ring(nmos, pmos):
    sim, supply = supplied(3.0)
    nodes = [sim.node(f"n{k}") for k in range(21)]
    for a, b in pairwise([*nodes, nodes[0]]):
        sim.add(pmos(b, a, supply, supply, w=30e-6), nmos(b, a, sim.gnd, sim.gnd))
    sim.add(CurrentSource(sim.gnd, nodes[0], wave=Pulse(high=1e-4, delay=0.1e-9, width=0.1e-9)))
    return sim, nodes[0], 100e-9


def seconds(circuit, models):
    began = time.process_time()
    sim, watched, until = circuit(*models)
    sim.keep(watched)
    sim.run(until=until)
    return time.process_time() - began


if __name__ == "__main__":
    acm, reference = load(MODELS / "acm.va"), load(MODELS / "reference.va")
    print(f"{'circuit':18}{'Python':>9}{'Verilog-A':>11}{'ratio':>7}")
    for circuit, *versions in [
        (followers, [OpAmp], [load(MODELS / "opamp.va")]),
        (references, [VoltageReference], [reference]),
        (noisy_references, [VoltageReference], [reference]),
        (ring, [Nmos, Pmos], [acm, type("pmos", (acm,), {"polarity": -1})]),
    ]:
        python, veriloga = map(
            min, zip(*([seconds(circuit, v) for v in versions] for _ in range(REPEATS)), strict=True)
        )
        print(f"{circuit.__name__:18}{python:7.2f} s{veriloga:9.2f} s{veriloga / python:7.2f}")
