"""One LDO specification, held against a behavioural and a transistor-level error amplifier at every corner.

Run it with `mskernel run testbenches/top_down.py`, then open top_down.html.
"""

from blocks import CurrentSource, Ldo, Nmos, Pmos, Resistor, VoltageSource
from mskernel import Block, Pin, Simulation, decades, param
from mskernel.verify import Limit, Report, Specification, compare, grid, measure, sweep, views

SPECIFICATION = Specification(
    {
        "output": Limit.near(2.5, 0.01, "V"),
        "dip": Limit(high=60e-3, unit="V"),
        "settling": Limit(high=10e-6, unit="s"),
        "phase margin": Limit(low=45, unit="deg"),
        "PSRR at 1 kHz": Limit(low=40, unit="dB"),
    },
    title="LDO",
)
CORNERS = grid(supply=[3.0, 3.6], load=[1e-3, 50e-3], celsius=[-40, 27, 125])
STEP, STEP_AT, END = 50e-3, 5e-6, 50e-6


class TransistorAmplifier(Block):
    """An NMOS pair into a PMOS mirror, biased by a resistor. Its pins are those of the op-amp that it replaces."""

    p: Pin
    n: Pin
    out: Pin
    dd: Pin
    ss: Pin
    rbias: float = param(100e3, "ohm", "sets a tenth of the tail current", gt=0)

    def build(self, scope):
        bias, tail, mirror = scope.node("bias"), scope.node("tail"), scope.node("mirror")
        scope.add(
            Resistor(self.dd, bias, r=self.rbias),
            Nmos(bias, bias, self.ss, self.ss, w=20e-6, l=2e-6),
            Nmos(tail, bias, self.ss, self.ss, w=20e-6, l=2e-6, m=10),
            Nmos(mirror, self.p, tail, self.ss, w=400e-6, l=2e-6),
            Nmos(self.out, self.n, tail, self.ss, w=400e-6, l=2e-6),
            Pmos(mirror, mirror, self.dd, self.dd, w=200e-6, l=2e-6),
            Pmos(self.out, mirror, self.dd, self.dd, w=200e-6, l=2e-6),
        )


VIEWS = {"behavioural": {}, "transistor": {"ldo.amplifier": TransistorAmplifier}}


def load_step(supply=3.3, load=10e-3, celsius=27):
    """The one testbench. It does not know which amplifier is inside."""
    sim = Simulation(temperature=celsius)
    vin, vout = sim.node("vin"), sim.node("vout")
    source = sim.add(VoltageSource(vin, sim.gnd, dc=supply))
    sink = sim.add(CurrentSource(vout, sim.gnd, dc=load))
    ldo = sim.add(Ldo(vin, vout, name="ldo"))
    measured = {
        "phase margin": sim.loop_gain(decades(10, 1e8, 10), ldo.probe).phase_margin,
        "PSRR at 1 kHz": -sim.ac([1e3], source).db(vout)[0],
    }
    sim.run(until=STEP_AT)
    sink.set(load + STEP, ramp=1e-6)
    sim.run(until=END)
    step = sim.trace(vout).between(STEP_AT, END)
    measured["output"] = vout.voltage
    measured["dip"] = step.values[0] - measure.minimum(step)
    measured["settling"] = measure.settling_time(step, 2e-3)
    return measured, sim.trace(vout)


def characterise(**corner):
    return load_step(**corner)[0]


if __name__ == "__main__":
    with Report("LDO, top down", "top_down.html") as report:
        for name, choice in VIEWS.items():
            with views(choice):
                results = sweep(characterise, CORNERS)
            print(f"\nWith the {name} amplifier:")
            report.add(f"With the {name} amplifier", SPECIFICATION.judge(results))
            SPECIFICATION.check(results)
        comparison = compare(lambda: [load_step()[1]], *VIEWS.values(), tolerance=10e-3)
        print(f"\n{comparison}")
        report.add("The two amplifiers under one load step", comparison)
        comparison.check()
    print("See the report in top_down.html")
