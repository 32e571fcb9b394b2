"""A transistor-level SPICE op-amp in a successive-approximation loop.

A DAC drives the op-amp, wired for a gain of 2, and a comparator weighs its output against an input.
"""

from pathlib import Path

from blocks import Ammeter, Capacitor, Comparator, Dac, Resistor, VoltageSource
from blocks.spice import subcircuit
from mskernel import Simulation, decades

BITS, FULL_SCALE, GAIN = 8, 2.0, 2
Opamp = subcircuit(Path(__file__).with_suffix(".lib"), "opamp")

sim = Simulation(vcd="spice_opamp.vcd")
vdd, level, out, fed, tap, vin = (sim.node(name) for name in ("vdd", "level", "out", "fed", "tap", "vin"))
code, too_high = sim.bus("code", BITS, init=1 << (BITS - 1)), sim.logic("too_high")
amp = sim.add(Opamp(in_p=level, in_n=tap, out=out, vdd=vdd, vss=sim.gnd, ibias=25e-6, name="amp"))
probe, source = sim.add(Ammeter(out, fed)), sim.add(VoltageSource(vin, sim.gnd))
sim.add(
    VoltageSource(vdd, sim.gnd, dc=5.0),
    Dac(code, level, high=FULL_SCALE, transition=10e-9),
    Resistor(fed, tap, r=50e3),
    Resistor(tap, sim.gnd, r=50e3),
    Capacitor(out, sim.gnd, c=5e-12),
    Comparator(out, vin, too_high, delay=5e-9),
)


def convert(volts):
    source.set(volts)
    result = 0
    for bit in reversed(range(BITS)):
        code.set(result | 1 << bit)
        yield sim.wait(1e-6)
        if too_high.value == 0:
            result |= 1 << bit
    return result


loop = sim.loop_gain(decades(10, 1e9), probe)
print(f"input pair gm {sim.op()[amp.device('m1')]['gm'] * 1e6:.0f} uS")
print(f"loop crossover {loop.crossover / 1e6:.1f} MHz, phase margin {loop.phase_margin:.0f} degrees")
for volts in (0.71, 1.9, 3.29):
    found = sim.run(until=sim.process(convert(volts)))
    ideal = int(volts / (GAIN * FULL_SCALE) * 2**BITS)
    print(f"{volts} V gives code {found}")
    assert found == ideal, f"an ideal converter gives {ideal}"
