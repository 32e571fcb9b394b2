"""A synchronous buck converter with dead time and soft start: ripple and efficiency against hand formulas.

Run it with `mskernel run testbenches/buck.py`, then look at the result with `gtkwave buck.gtkw`.
"""

import math

from blocks import (
    And,
    Capacitor,
    Comparator,
    Diode,
    Inductor,
    Ota,
    PiecewiseLinear,
    Pulse,
    Resistor,
    Switch,
    VoltageSource,
)
from mskernel import Block, LogicIn, LogicOut, Simulation, param
from mskernel.verify import Limit, Specification, check, measure

VIN, VOUT, LOAD, FREQUENCY = 12.0, 3.3, 2.0, 500e3
L, DCR, C = 10e-6, 0.03, 22e-6
R_HIGH, R_LOW, ISAT = 0.05, 0.03, 1e-12
DEAD_TIME, SOFT_START = 30e-9, 400e-6


class GateDriver(Block):
    """Opens one switch, and closes the other `dead_time` later."""

    pwm: LogicIn
    high: LogicOut
    low: LogicOut
    dead_time: float = param(DEAD_TIME, "s", ge=0)
    turn_off: float = param(0.0, "s", "how long a switch takes to open, which eats into the dead time", ge=0)

    def digital(self, sim):
        while True:
            closing, opening = (self.high, self.low) if self.pwm.value == 1 else (self.low, self.high)
            opening.set(0, self.turn_off)
            closing.set(1, self.dead_time)
            yield sim.changes(self.pwm)


def by_hand():
    """The inductor's ripple from its volt-seconds, and the losses from its mean square current."""
    dead, diode = 2 * DEAD_TIME * FREQUENCY, 0.02587 * math.log(LOAD / ISAT)
    duty = (VOUT + LOAD * (DCR + R_LOW * (1 - dead)) + diode * dead) / (VIN - LOAD * (R_HIGH - R_LOW))
    ripple = (VIN - VOUT - LOAD * (R_HIGH + DCR)) * duty / (L * FREQUENCY)
    resistance = duty * R_HIGH + (1 - duty - dead) * R_LOW + DCR
    loss = (LOAD**2 + ripple**2 / 12) * resistance + diode * LOAD * dead
    return Specification(
        {
            "output": Limit.near(VOUT, 0.001, "V"),
            "duty": Limit.near(100 * duty, 0.005, "%"),
            "current ripple": Limit.near(ripple, 0.01, "A"),
            "voltage ripple": Limit.near(ripple / (8 * FREQUENCY * C), 0.02, "V"),
            "efficiency": Limit.near(100 * VOUT * LOAD / (VOUT * LOAD + loss), 0.001, "%"),
        },
        title="Buck converter",
    )


def simulate():
    sim = Simulation(vcd="buck.vcd")
    vin, switched, coil, vout, target, saw = map(sim.node, ["vin", "switched", "coil", "vout", "target", "saw"])
    pwm, high, low, both = map(sim.logic, ["pwm", "high", "low", "both_on"])
    control, gnd, period = sim.node("control", ic=0.0), sim.gnd, 1 / FREQUENCY
    supply = sim.add(VoltageSource(vin, gnd, dc=VIN, name="supply"))
    inductor = sim.add(Inductor(switched, coil, l=L, name="inductor"))
    sim.add(
        Switch(vin, switched, high, ron=R_HIGH, name="high_side"),
        Switch(switched, gnd, low, ron=R_LOW, name="low_side"),
        Diode(switched, vin, isat=ISAT),
        Diode(gnd, switched, isat=ISAT),
        Resistor(coil, vout, r=DCR),
        Capacitor(vout, gnd, c=C, name="cout"),
        Resistor(vout, gnd, r=VOUT / LOAD, name="load"),
        # An integrator closes the loop at 2 kHz, well below the filter's resonance.
        VoltageSource(target, gnd, wave=PiecewiseLinear(points=[(0, 0), (SOFT_START, VOUT)]), name="soft_start"),
        Ota(target, vout, control, gm=10e-6),
        Capacitor(control, gnd, c=10e-9),
        VoltageSource(saw, gnd, wave=Pulse(rise=0.99 * period, fall=0.01 * period, width=0, period=period)),
        Comparator(control, saw, pwm),
        GateDriver(pwm, high, low, name="driver"),
        And([high, low], both),
    )
    sim.dump(target, vout, inductor.current, switched, high, low)

    check.stays_within(both, high=0)
    check.stays_within(inductor.current, high=1.3 * LOAD)
    check.stays_within(vout, high=1.02 * VOUT)
    check.slew_limit(vout, 1.2 * VOUT / SOFT_START, over=0.3)
    check.settles_within(vout, 0.99 * VOUT, 1.01 * VOUT, SOFT_START + 300e-6)
    sim.run(until=1.6e-3)

    def steady(net):
        return sim.trace(net).between(sim.now - 10 * period, sim.now)

    output_power = measure.rms(steady(vout)) ** 2 * LOAD / VOUT
    return {
        "output": measure.average(steady(vout)),
        "duty": 100 * measure.duty(steady(high)),
        "current ripple": measure.peak_to_peak(steady(inductor.current)),
        "voltage ripple": measure.peak_to_peak(steady(vout)),
        "efficiency": 100 * output_power / (-VIN * measure.average(steady(supply.current))),
    }


if __name__ == "__main__":
    by_hand().check(simulate())
