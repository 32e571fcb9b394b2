"""The data sheet of the LDO: a table of its figures, and ldo_datasheet.png with the curves behind them.

Run it with `mskernel run testbenches/ldo_datasheet.py`.
"""

import numpy as np
from matplotlib import pyplot
from matplotlib.ticker import EngFormatter

from blocks import CurrentSource, Ldo, Pulse, VoltageSource
from mskernel import Simulation, decades, engineering
from mskernel.verify import Limit, Specification, measure

FULL_LOAD = 0.1
CERAMIC = {"cout": 1e-6, "esr": 0.01}

sheet, grid = pyplot.subplots(3, 3, figsize=(14, 10.5), layout="constrained")
free_axes = iter(grid.flat)
figures, limits = {}, {}


class Bench:
    def __init__(self, vin=3.3, load=0.0, step=None, **parts):
        self.sim = sim = Simulation()
        top, self.out = sim.node("vin"), sim.node("out")
        self.supply = sim.add(VoltageSource(top, sim.gnd, dc=vin))
        self.load = sim.add(CurrentSource(self.out, sim.gnd, dc=load, wave=step))
        self.ldo = sim.add(Ldo(top, self.out, name="ldo", **parts))


def show(what, value, unit, low=-np.inf, high=np.inf):
    """Add a line to the table."""
    figures[what], limits[what] = value, Limit(low, high, unit)


def plot(title, x_unit, y_unit, curves, **scales):
    axes = next(free_axes)
    axes.set(title=title, **scales)
    for label, (x, y) in curves.items():
        axes.plot(x, y, label=label)
    for axis, unit in ((axes.xaxis, x_unit), (axes.yaxis, y_unit)):
        axis.set_major_formatter(f"{{x:g}} {unit}" if unit in ("dB", "deg", "°C") else EngFormatter(unit))
    axes.locator_params(axis="x", **{} if scales.get("xscale") else {"nbins": 5})
    axes.tick_params(labelsize="small")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")


def line_regulation():
    bench, curves = Bench(), {}
    result = bench.sim.dc((bench.supply, "dc", np.linspace(2.7, 3.6, 19)), (bench.load, "dc", [0, FULL_LOAD]))
    for label, out in zip(("no load", "100 mA"), result[bench.out], strict=True):
        show(f"Line regulation, 2.7 to 3.6 V, {label}", (out[-1] - out[0]) / 0.9, "V/V", high=2.5e-3)
        curves[label] = result.values, out - 2.5
    plot("Output less 2.5 V, against supply", "V", "V", curves)


def load_regulation():
    bench, curves, supplies = Bench(), {}, (2.7, 3.3)
    result = bench.sim.dc((bench.load, "dc", FULL_LOAD * np.linspace(0, 1, 30) ** 2), (bench.supply, "dc", supplies))
    for vin, out in zip(supplies, result[bench.out], strict=True):
        show(f"Load regulation, 0 to 100 mA, {vin} V", out[0] - out[-1], "V", high=250e-6)
        curves[f"{vin} V"] = result.values, out - out[0]
    plot("Change of output against load", "A", "V", curves)


def dropout():
    bench, loads = Bench(), np.linspace(0.01, FULL_LOAD, 10)
    result = bench.sim.dc((bench.supply, "dc", np.linspace(2.7, 2.45, 51)), (bench.load, "dc", loads))
    headroom = [measure.crossing((result.values, out), 0.99 * out[0]) - 0.99 * out[0] for out in result[bench.out]]
    show("Dropout at 100 mA, output 1 % low", headroom[-1], "V", high=0.2)
    plot("Dropout against load", "A", "V", {"output 1 % low": (loads, headroom)})


def supply_rejection():
    curves = {}
    for label, load in (("no load", 0), ("100 mA", FULL_LOAD)):
        bench = Bench(load=load)
        response = bench.sim.ac(decades(10, 1e7), bench.supply)
        curves[label] = response.frequencies, -response.db(bench.out)
    for frequency, least in ((1e3, 50), (1e5, 20)):
        what = f"PSRR at {engineering(frequency, 'Hz')}, 3.3 V, 100 mA"
        show(what, measure.value_at(curves["100 mA"], frequency), "dB", least)
    plot("Supply rejection", "Hz", "dB", curves, xscale="log")


def output_noise():
    bench = Bench(load=FULL_LOAD)
    total = bench.sim.noise(decades(10, 1e5), bench.out).total()
    show("Output noise, 10 Hz to 100 kHz, rms, noiseless reference", total, "V", high=30e-6)
    noise = bench.sim.noise(decades(10, 1e7), bench.out)
    curves = {"total": (noise.frequencies, noise.output)}
    for name, power in list(noise.contributions.items())[:4]:
        curves[name] = noise.frequencies, np.sqrt(power)
    plot("Output noise at 100 mA", "Hz", "V/√Hz", curves, xscale="log", yscale="log")


def phase_margin():
    def margins(vin, **parts):
        bench = Bench(vin, **parts)
        for bench.load.dc in loads:
            yield bench.sim.loop_gain(decades(1e3, 1e8, 2), bench.ldo.probe).phase_margin

    loads = np.geomspace(1e-6, FULL_LOAD, 16)
    good = {f"{vin} V": list(margins(vin)) for vin in (2.7, 3.6)}
    bad = list(margins(3.6, **CERAMIC))
    show("Least phase margin, 10 uF with 1 ohm", np.min(list(good.values())), "deg", 45)
    show("Least phase margin, 1 uF with 10 mohm (unstable)", min(bad), "deg", high=0)
    curves = {label: (loads, each) for label, each in (good | {"3.6 V, 1 µF with 10 mΩ": bad}).items()}
    plot("Phase margin against load", "A", "deg", curves, xscale="log")


def temperature_drift():
    bench = Bench(load=FULL_LOAD)
    result = bench.sim.dc((bench.sim, "temperature", np.linspace(-40, 125, 34)))
    out = result[bench.out]
    show("Temperature drift per kelvin, -40 to 125 degC, box method", 1e6 * np.ptp(out) / 2.5 / 165, "ppm", high=10)
    plot("Output less 2.5 V, against temperature", "°C", "V", {"3.3 V, 100 mA": (result.values, out - 2.5)})


def load_step():
    curves = {}
    for vin in (2.7, 3.3):
        bench = Bench(vin, step=Pulse(high=FULL_LOAD, delay=20e-6, rise=1e-6, fall=1e-6, width=99e-6))
        bench.sim.run(until=320e-6)
        out = bench.sim.trace(bench.out)
        show(f"Dip as the load steps to 100 mA in 1 us, {vin} V", out.values[0] - measure.minimum(out), "V", high=0.04)
        show(f"Peak as it steps back, {vin} V", measure.maximum(out) - out.values[0], "V", high=0.04)
        settling = measure.settling_time(out.between(120e-6, 320e-6), 1e-3, out.values[0])
        show(f"Time from then to be within 1 mV, {vin} V", settling, "s", high=200e-6)
        curves[f"{vin} V"] = out.times, out.values - out.values[0]
    plot("Load step, 0 to 100 mA and back", "s", "V", curves)


def instability():
    curves = {}
    for label, parts, allowed in (
        ("1 uF with 10 mohm", CERAMIC, (0.02, np.inf)),
        ("10 uF with 1 ohm", {}, (-np.inf, 1e-5)),
    ):
        bench = Bench(3.6, 0.03, Pulse(high=5e-3, delay=100e-6, rise=1e-7), **parts)
        bench.sim.run(until=2e-3)
        out = bench.sim.trace(bench.out)
        ripple = measure.peak_to_peak(out.between(1.9e-3, 2e-3))
        show(f"Ripple 1.8 ms after a 5 mA step, {label}", round(ripple, 9), "V", *allowed)
        curves[label.replace("uF", "µF").replace("ohm", "Ω")] = out.times, out.values - out.values[0]
    plot("A step from 30 to 35 mA, at 3.6 V", "s", "V", curves)


line_regulation()
load_regulation()
dropout()
supply_rejection()
output_noise()
phase_margin()
temperature_drift()
load_step()
instability()
sheet.savefig("ldo_datasheet.png", dpi=90)
print("The curves are in ldo_datasheet.png\n")
Specification(limits, "2.5 V, 100 mA LDO").check(figures)
