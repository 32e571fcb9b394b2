"""A digital LDO: a clocked comparator steps a counter that switches a bank of PMOS devices.

Run it with `mskernel run testbenches/digital_ldo.py`, then look at the result with `gtkwave digital_ldo.gtkw`.
"""

from blocks import Capacitor, Clock, ClockedComparator, Counter, CurrentSource, LogicDriver, Pmos, VoltageSource
from mskernel import Block, BusIn, Pin, Simulation, param
from mskernel.verify import Limit, Specification, check, measure

VIN, VOUT, CLOCK, BITS = 1.8, 1.6, 10e6, 6
LIGHT, HEAVY = 10e-3, 12.5e-3

SPECIFICATION = Specification(
    {
        "output": Limit.near(VOUT, 0.005, "V"),
        # The counter acts on the decision of the clock before, so it overshoots by a step each way: up 3, down 3.
        "limit cycle": Limit.near(6 / CLOCK, 0.01, "s"),
        "steps in it": Limit(3, 3),
        "ripple": Limit(high=25e-3, unit="V"),
        "droop": Limit(high=75e-3, unit="V"),
        # At one output voltage each switch gives the same current, and the counter adds one per clock.
        "switches, against the load": Limit.near(1.0, 0.03),
        "recovery, less a clock per switch": Limit(-3 / CLOCK, 3 / CLOCK, "s"),
    },
    title="Digital LDO",
)


class SwitchBank(Block):
    """Binary-weighted PMOS switches. A bit that is 1 pulls its gate up, so `off` counts the units that are off."""

    vin: Pin
    out: Pin
    off: BusIn
    w: float = param(30e-6, "m", "width of one unit", gt=0)

    def build(self, scope):
        for bit in range(self.off.width):
            gate = scope.node(f"gate{bit}")
            scope.add(
                LogicDriver(self.off[bit], gate, self.vin, transition=1e-9),
                Pmos(self.out, gate, self.vin, self.vin, w=self.w, l=1e-6, m=2**bit),
            )


def simulate():
    sim = Simulation(vcd="digital_ldo.vcd")
    vin, vout, ref = sim.node("vin"), sim.node("vout"), sim.node("ref")
    clock, too_low, off = sim.logic("clock"), sim.logic("too_low"), sim.bus("off", BITS)
    load = sim.add(CurrentSource(vout, sim.gnd, dc=LIGHT, name="load"))
    sim.add(
        VoltageSource(vin, sim.gnd, dc=VIN),
        VoltageSource(ref, sim.gnd, dc=VOUT),
        Clock(clock, frequency=CLOCK),
        ClockedComparator(ref, vout, clock, too_low, delay=2e-9, name="comparator"),
        Counter(clock, off, down=too_low, saturate=True, delay=1e-9, name="counter"),
        SwitchBank(vin, vout, off, name="bank"),
        Capacitor(vout, sim.gnd, c=1e-9, name="cout"),
    )
    sim.dump(vout, too_low, off)
    check.no_x(off)
    check.setup_and_hold(too_low, clock, setup=5e-9, hold=1e-9)

    sim.run(until=check.within(2**BITS / CLOCK, sim.falls(vout, VOUT)))  # it starts with every switch on
    with check.stays_within(vout, 0.98 * VOUT, 1.02 * VOUT):
        sim.run(until=10e-6)
    load.set(HEAVY, ramp=10e-9)
    sim.run(until=10.3e-6)
    sim.run(until=check.within(2**BITS / CLOCK, sim.above(vout, VOUT)))
    recovery = sim.now - 10e-6
    sim.run(until=20e-6)

    output, count = sim.trace(vout), sim.trace(off)
    light, heavy = (2**BITS - 1 - measure.average(count.between(end - 3e-6, end)) for end in (10e-6, 20e-6))
    return {
        "output": measure.average(output.between(17e-6, 20e-6)),
        "limit cycle": measure.period(count.between(7e-6, 10e-6)),
        "steps in it": measure.peak_to_peak(count.between(7e-6, 10e-6)),
        "ripple": measure.peak_to_peak(output.between(7e-6, 10e-6)),
        "droop": VOUT - measure.minimum(output.between(10e-6, 20e-6)),
        "switches, against the load": heavy / light / (HEAVY / LIGHT),
        "recovery, less a clock per switch": recovery - (heavy - light) / CLOCK,
    }


if __name__ == "__main__":
    SPECIFICATION.check(simulate())
