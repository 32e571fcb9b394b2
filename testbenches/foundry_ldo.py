"""One LDO specification, held against the behavioural LDO and against one in sky130 transistors, at every corner.

Set PDK_ROOT to the folder with sky130A, run `mskernel run testbenches/foundry_ldo.py`, then open foundry_ldo.html.
"""

import os
from functools import cache
from pathlib import Path

import numpy as np

from blocks import Ammeter, Capacitor, CurrentSource, Ldo, Resistor, VoltageSource
from blocks.spice import library, subcircuit
from mskernel import Block, InputError, Node, Pin, Simulation, decades, internal, param
from mskernel.verify import Limit, Report, Specification, View, check, compare, grid, measure, sweep, views

VOUT, LIGHT, FULL = 1.8, 1e-3, 50e-3
SPECIFICATION = Specification(
    {
        "output": Limit.near(VOUT, 0.01, "V"),
        "load regulation": Limit(-10e-3, 10e-3, "V"),
        "dropout": Limit(high=0.3, unit="V"),
        "ground current": Limit(high=200e-6, unit="A"),
        "phase margin": Limit(low=60, unit="deg"),
        "PSRR at 1 kHz": Limit(low=50, unit="dB"),
        "dip": Limit(high=30e-3, unit="V"),
        "overshoot": Limit(high=30e-3, unit="V"),
        "settling": Limit(high=5e-6, unit="s"),
    },
    title="1.8 V LDO",
)
CONDITIONS = grid(supply=[3.0, 3.6], celsius=[-40, 27, 125])
#: Sections of the library. In hh and ll, resistors and capacitors are high and low.
CORNERS = grid(corner=["tt", "ss_hh", "ff_ll", "sf", "fs"])
NETLIST = Path(__file__).with_name("foundry_ldo.spice")
EDGE, HOLD = 1e-6, 20e-6


def model_file():
    path = Path(os.environ.get("PDK_ROOT", "$PDK_ROOT"), "sky130A/libs.tech/combined/sky130.lib.spice")
    if not path.is_file():
        raise InputError(f"there is no {path}. Install the sky130 PDK, and set PDK_ROOT to the folder with sky130A.")
    return path


@cache
def chip_class(netlist, models, corner):
    return subcircuit(netlist, "ldo", library=library(models, corner))


class Sky130Ldo(Block):
    """The netlist at one corner, with the parts that the behavioural LDO has too: the probe and the capacitor."""

    vin: Pin
    out: Pin
    feedback: Node = internal()
    cout: float = param(unit="F")
    esr: float = param(unit="ohm")
    corner: str = param("tt")
    netlist: str = param(str(NETLIST))

    def build(self, scope):
        chip = chip_class(self.netlist, model_file(), self.corner)
        tap, plate, gnd = scope.node("tap"), scope.node("plate"), scope.gnd
        scope.add(chip(self.vin, self.out, tap, self.feedback, gnd, name="chip"))
        scope.add(Ammeter(tap, self.feedback, name="probe"))
        scope.add(Resistor(self.out, plate, r=self.esr, name="esr"), Capacitor(plate, gnd, c=self.cout, name="cout"))


def in_sky130(**parameters):
    return {"ldo": View(Sky130Ldo, parameters=parameters)}


class Bench:
    """The one testbench. It does not know which LDO is inside."""

    def __init__(self, supply=3.3, celsius=27, load=LIGHT):
        self.sim = sim = Simulation(temperature=celsius)
        vin, self.out = sim.node("vin"), sim.node("out")
        self.supply = sim.add(VoltageSource(vin, sim.gnd, dc=supply, name="supply"))
        self.load = sim.add(CurrentSource(self.out, sim.gnd, dc=load, name="load"))
        sim.add(Ldo(vin, self.out, vout=VOUT, name="ldo"))
        # sky130's cards state no limits. These are the nominal 5 V and 1.8 V, and 10 % more.
        check.safe_area(sim, vgs_max=5.5, vgd_max=5.5, vds_max=5.5, vbd_max=5.5)
        check.safe_area(sim, model="*_01v8*", vgs_max=1.98, vgd_max=1.98, vds_max=1.98)

    def phase_margin(self):
        return self.sim.loop_gain(decades(100, 1e8, 3), "ldo.probe").phase_margin

    def rejection(self):
        return -self.sim.ac([1e3], self.supply).db(self.out)[0]

    def dropout(self):
        """How far the supply is above the output when that has fallen by 1 %."""
        falling = self.sim.dc((self.supply, "dc", np.arange(self.supply.dc, VOUT, -10e-3)))
        low = 0.99 * falling[self.out][0]
        return measure.crossing((falling.values, falling[self.out]), low) - low

    def load_step(self):
        """The output while the load goes to full and back."""
        for start, amperes in ((10e-6, FULL), (10e-6 + HOLD, LIGHT)):
            self.sim.run(until=start)
            self.load.set(amperes, ramp=EDGE)
        self.sim.run(until=10e-6 + 2 * HOLD)
        return self.sim.trace(self.out)


def characterise(**conditions):
    light, full = Bench(**conditions), Bench(**conditions, load=FULL)
    unloaded, loaded = light.out.voltage, full.out.voltage
    measured = {
        "output": max(unloaded, loaded, key=lambda volts: abs(volts - VOUT)),
        "load regulation": unloaded - loaded,
        "dropout": full.dropout(),
        "ground current": -light.supply.current.value - LIGHT,
        "phase margin": min(light.phase_margin(), full.phase_margin()),
        "PSRR at 1 kHz": min(light.rejection(), full.rejection()),
    }
    wave = light.load_step()
    rise, fall = (wave.between(10e-6 + k * HOLD, 10e-6 + (k + 1) * HOLD) for k in (0, 1))
    return measured | {
        "dip": unloaded - measure.minimum(rise),
        "overshoot": measure.maximum(fall) - unloaded,
        "settling": max(measure.settling_time(rise, 5e-3, loaded), measure.settling_time(fall, 5e-3, unloaded)),
    }


def characterise_sky130(corner, netlist=NETLIST, **conditions):
    with views(in_sky130(corner=corner, netlist=str(netlist))):
        return characterise(**conditions)


def verify(corners=CORNERS, conditions=CONDITIONS, workers=None):
    model_file()
    with Report("LDO, behavioural and in sky130", "foundry_ldo.html") as report:
        for name, function, plan in (
            ("Behavioural", characterise, conditions),
            ("sky130", characterise_sky130, corners * conditions),
        ):
            results = sweep(function, plan, workers=workers)
            print(f"\n{name}:")
            report.add(name, SPECIFICATION.judge(results))
            SPECIFICATION.check(results)
            report.add(f"{name}, against temperature", results.plot("celsius", "dropout", "dip"))
        comparison = compare(lambda: [Bench().load_step()], {}, in_sky130(), tolerance=15e-3)
        print(f"\n{comparison}")
        report.add("The two under one load step", comparison)
        comparison.check()
    print("See the report in foundry_ldo.html")


if __name__ == "__main__":
    verify()
