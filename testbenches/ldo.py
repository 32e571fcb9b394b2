"""An LDO with a digital supervisor: power-up, power-good, a 100 mA load step and a brown-out.

Run it with `mskernel run testbenches/ldo.py`, then look at the result with `gtkwave ldo.gtkw`.
"""

import os
import shlex

from blocks import Buffer, Clock, Comparator, Counter, Ldo, Not, Resistor, Switch, VoltageSource
from mskernel import Block, LogicOut, Pin, Scope, Simulation, engineering, param

CLOCK = 250e3
DEBOUNCE_BITS = 5
THRESHOLD, HYSTERESIS = 2.3, 0.1


class Supervisor(Block):
    """Raises `good` once the rail has stayed above its threshold for 16 clock edges. Drops it at once."""

    rail: Pin
    good: LogicOut
    threshold: float = param(THRESHOLD, "V", gt=0)

    def build(self, scope: Scope) -> None:
        self.in_range, low, clock = scope.logic("in_range"), scope.logic("low"), scope.logic("clock")
        self.count = scope.bus("count", DEBOUNCE_BITS)
        scope.add(
            Comparator(self.rail, scope.gnd, self.in_range, offset=self.threshold, hysteresis=HYSTERESIS),
            Not(self.in_range, low),
            Clock(clock, frequency=CLOCK),
            Counter(clock, self.count, reset=low, top=16, saturate=True),
            Buffer(self.count[4], self.good),
        )


sim = Simulation(vcd="ldo.vcd")
vin, vout, load_top = sim.node("vin"), sim.node("vout"), sim.node("load")
power_good, load_on = sim.logic("power_good"), sim.logic("load_on", init=0)
supply = sim.add(VoltageSource(vin, sim.gnd, name="supply"))
ldo = sim.add(Ldo(vin, vout, name="ldo"))
supervisor = sim.add(Supervisor(vout, power_good, name="supervisor"))
sim.add(Switch(vout, load_top, load_on, ron=0.1), Resistor(load_top, sim.gnd, r=24.9))
sim.dump(vin, ldo.ref, ldo.gate, vout, load_top, supervisor.in_range, supervisor.count, power_good, load_on)


def check(what, value, low, high, unit):
    limits = f"{engineering(low, unit)} to {engineering(high, unit)}"
    print(f"{what:<36}{engineering(value, unit, digits=5):>12}   ({limits})")
    assert low <= value <= high, f"{what} is {engineering(value, unit)}, outside {limits}"


def within(seconds, trigger, what):
    """Wait for a trigger, and fail if it does not come."""
    yield trigger | sim.wait(seconds)
    assert trigger.triggered, f"{what} did not happen within {engineering(seconds, 's')}"


def load_control():
    """The load may run only while power is good, and starts 200 us after it."""
    while True:
        yield sim.rises(power_good)
        lost = sim.falls(power_good)
        yield sim.wait(200e-6) | lost
        if not lost.triggered:
            load_on.set(1)
            yield lost
            load_on.set(0)


def scenario():
    supply.set(3.3, ramp=200e-6)
    yield from within(300e-6, sim.rises(vout, THRESHOLD + HYSTERESIS / 2), "start-up")
    in_range_at = sim.now
    yield from within(100e-6, sim.rises(power_good), "power-good")
    check("debounce time", sim.now - in_range_at, 15 / CLOCK, 16 / CLOCK, "s")

    yield from within(300e-6, sim.rises(load_on), "the load's start")
    check("reference", ldo.ref.voltage, 1.245, 1.255, "V")
    unloaded, step_at = vout.voltage, sim.now
    check("output, no load", unloaded, 2.49, 2.51, "V")

    yield sim.wait(200e-6)
    check("load current", load_top.voltage / 24.9, 99e-3, 101e-3, "A")
    check("output at 100 mA", vout.voltage, 2.49, 2.51, "V")
    check(
        "dip at the load step",
        unloaded - sim.trace(vout).between(step_at, sim.now).values.min(),
        0,
        0.11,
        "V",
    )
    assert power_good.value == 1, "the load step dropped power-good"

    supply.set(2.0, ramp=100e-6)
    yield from within(200e-6, sim.falls(power_good), "the brown-out")
    check("output when power-good drops", vout.voltage, 2.2499, 2.2501, "V")
    yield sim.wait(100e-6)
    assert (power_good.value, load_on.value) == (0, 0), "the load is still on after the brown-out"


sim.process(load_control())
sim.run(until=sim.process(scenario()))
print(f"All checks passed, in {sim.statistics.steps} analog steps.")
print("See the waves with: gtkwave", shlex.quote(os.path.abspath("ldo.gtkw")))
