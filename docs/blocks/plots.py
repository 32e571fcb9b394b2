"""The plots of the block reference. Each function simulates and returns a figure; its docstring is the caption."""

import io
from collections import defaultdict

import numpy as np

import blocks as b
from mskernel import Simulation, decades, engineering
from mskernel.plotting import Curve, plot_curves

DRAWINGS = defaultdict(list)
TIME, FREQUENCY = ("time", "s"), ("frequency", "Hz")


def shows(*models):
    """Put a plot on these blocks' pages. For several, the function takes the block's class."""

    def register(function):
        for model in models:

            def draw(model=model):
                return function(model) if len(models) > 1 else function()

            draw.__doc__ = function.__doc__
            DRAWINGS[model].append(draw)
        return function

    return register


def save(figure, path):
    """Small, and in few colours, to keep the repository light."""
    from matplotlib import pyplot
    from PIL import Image

    figure.set_size_inches(6.4, 1.9 + 0.9 * len(figure.axes))
    figure.savefig(full := io.BytesIO(), dpi=90)
    Image.open(full).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(path, optimize=True)
    pyplot.close(figure)


def source(sim, name, dc=0.0, wave=None):
    return sim.add(b.VoltageSource(sim.node(name), sim.gnd, dc=dc, wave=wave, name=name))


def in_time(sim, until, *items):
    sim.run(until=until)
    traces = [sim.trace(item) for item in items]
    return plot_curves(TIME, [Curve(t.name, t.unit, t.times, t.values, t.stepwise) for t in traces])


def against_input(model, volts, variants):
    """The DC transfer curve of a block with the pins (input, out), for each named load and parameters."""
    sim = Simulation()
    vin, outs = source(sim, "input"), [sim.node(name) for name in variants]
    for out, (resistance, parameters) in zip(outs, variants.values(), strict=True):
        sim.add(model(vin.p, out, **parameters), b.Resistor(out, sim.gnd, r=resistance))
    result = sim.dc((vin, "dc", volts))
    return plot_curves(("input", "V"), [Curve(out.name, "V", volts, result[out]) for out in outs])


def bode(responses):
    magnitudes = [Curve(name, "dB", r.frequencies, r.db(out)) for name, (r, out) in responses.items()]
    phases = [Curve(name, "deg", r.frequencies, r.phase(out)) for name, (r, out) in responses.items()]
    return plot_curves(FREQUENCY, magnitudes + phases, log_x=True)


def transistor(model):
    sim = Simulation()
    drain, gate = source(sim, "d", 3 * model.polarity), source(sim, "g")
    return sim, sim.add(model(drain.p, gate.p, sim.gnd, sim.gnd)), drain, gate


@shows(b.Nmos, b.Pmos)
def output_curves(model):
    """Drain current at the default size, 10 um by 1 um."""
    sim, device, drain, gate = transistor(model)
    gates = model.polarity * np.array([1, 2, 3])
    result = sim.dc((drain, "dc", model.polarity * np.linspace(0, 3, 61)), (gate, "dc", gates))
    curves = [Curve(f"vgs = {vg} V", "A", result.values, i) for vg, i in zip(gates, result[device]["id"], strict=True)]
    return plot_curves(("vds", "V"), curves)


@shows(b.Nmos, b.Pmos)
def inversion(model):
    """From weak to strong inversion, with 3 V across the channel."""
    sim, device, _, gate = transistor(model)
    op = sim.dc((gate, "dc", model.polarity * np.linspace(0.2, 3, 141)))[device]
    level, current = op["inversion"], abs(op["id"])
    curves = [Curve("gm / id", "/V", level, op["gm"] / current)]
    curves += [Curve(name, "F", level, op[name]) for name in ("cgg", "cgs", "cgb", "cgd")]
    return plot_curves(("inversion level", ""), curves, log_x=True)


def follower(sim, vin, name, **parameters):
    out = sim.node(name)
    sim.add(b.OpAmp(vin, out, out, source(sim, f"supply of {name}", 1.8).p, sim.gnd, **parameters))
    return out


@shows(b.OpAmp)
def open_loop():
    """Open-loop gain for three phase margins."""
    sim = Simulation()
    p, n, dd = source(sim, "p", 0.9), source(sim, "n", 0.9), source(sim, "dd", 1.8)
    outs = {pm: sim.node(f"pm = {pm}") for pm in (20, 60, 80)}
    sim.add(*(b.OpAmp(p.p, n.p, out, dd.p, sim.gnd, pm=pm, cmrr=None) for pm, out in outs.items()))
    response = sim.ac(decades(10, 1e9), p)
    return bode({out.name: (response, out) for out in outs.values()})


@shows(b.OpAmp)
def small_step():
    """A follower's response to a step of 1 mV."""
    sim = Simulation()
    step = source(sim, "input", 0.9, b.Pulse(high=1e-3, delay=50e-9)).p
    outs = [follower(sim, step, f"pm = {pm}", pm=pm, offset=0) for pm in (20, 45, 60, 80)]
    return in_time(sim, 1e-6, *outs)


@shows(b.OpAmp)
def overload():
    """A follower on 1.8 V slews and clips. Two of them have 1 kohm of output resistance, and 2 kohm to ground."""
    sim = Simulation()
    step = source(sim, "input", 0.3, b.Pulse(high=1.7, delay=1e-6, width=4e-6)).p
    loaded = [follower(sim, step, kind, output=kind, rout=1e3) for kind in ("resistor", "push_pull")]
    sim.add(*(b.Resistor(out, sim.gnd, r=2e3) for out in loaded))
    return in_time(sim, 9e-6, step, follower(sim, step, "unloaded"), *loaded)


@shows(b.OpAmp)
def input_noise():
    """Noise at the input."""
    sim = Simulation()
    vin = source(sim, "input", 0.9)
    noise = sim.noise(decades(1, 1e7), follower(sim, vin.p, "out"), vin)
    return plot_curves(FREQUENCY, [Curve("noise", "V/√Hz", noise.frequencies, noise.input)], log_x=True, log_y=True)


@shows(b.VoltageReference)
def reference_dropout():
    """Dropout and line regulation, with reglin = 0.01."""
    sim = Simulation()
    dd, ref = source(sim, "supply"), sim.node("ref")
    sim.add(b.VoltageReference(dd.p, ref, reglin=0.01))
    return sim.dc((dd, "dc", np.linspace(0, 5, 101))).plot(ref)


@shows(b.VoltageReference)
def reference_drift():
    """Both orders of compensation, with tc = 100e-6."""
    sim = Simulation()
    dd, refs = source(sim, "supply", 1.4), {comp: sim.node(f"comp = {comp}") for comp in (1, 2)}
    sim.add(*(b.VoltageReference(dd.p, ref, tc=100e-6, comp=comp) for comp, ref in refs.items()))
    return sim.dc((sim, "temperature", np.arange(-50, 151))).plot(*refs.values())


@shows(b.VoltageReference)
def reference_noise():
    """Noise, with npp = 3e-3."""
    sim = Simulation()
    sim.add(b.VoltageReference(source(sim, "supply", 1.4).p, ref := sim.node("ref"), npp=3e-3))
    return in_time(sim, 60e-6, ref)


@shows(b.OutputStage)
def output_stage():
    """With the default 1 kohm, it reaches its knees whatever the load."""
    loads = {f"{engineering(r, 'ohm')} load": (r, {}) for r in (1e6, 1e3, 300)}
    return against_input(b.OutputStage, np.linspace(-60, 60, 481), loads)


@shows(b.Ldo)
def regulator():
    """Soft start, a step of the trim, a load step of 50 mA, and turning off."""
    sim = Simulation()
    out, enable, trim = sim.node("out"), sim.logic("enable", init=0), sim.bus("trim", 5, init=0, signed=True)
    step = b.Pulse(high=0.05, delay=1.5e-3, width=0.3e-3)
    sim.add(b.Ldo(source(sim, "vin", 3.3).p, out, enable, trim, soft_start=0.4e-3))
    sim.add(b.Resistor(out, sim.gnd, r=50), b.CurrentSource(out, sim.gnd, wave=step))
    for time, signal, value in ((0.2e-3, enable, 1), (1e-3, trim, 15), (2.2e-3, enable, 0)):
        sim.run(until=time)
        signal.set(value)
    return in_time(sim, 3.5e-3, out, enable, trim)


@shows(b.DifferentialAmplifier)
def differential_amplifier():
    """Both outputs, with gain = 10, offset = 0.01, bias = 0.9 and bandwidth = 1e6."""
    sim = Simulation()
    p, outs = source(sim, "p", wave=b.Pulse(low=-0.05, high=0.05, delay=0.5e-6, width=1.5e-6)).p, ["out", "outn"]
    outs = [sim.node(name) for name in outs]
    sim.add(b.DifferentialAmplifier(p, sim.gnd, *outs, gain=10, offset=0.01, bias=0.9, bandwidth=1e6))
    return in_time(sim, 3.5e-6, p, *outs)


@shows(b.Ota)
def transconductor():
    """Output current with gm = 1e-3."""
    sim = Simulation()
    p, load, limits = source(sim, "input"), source(sim, "out"), [20e-6, 50e-6, 100e-6]
    ota = sim.add(b.Ota(p.p, sim.gnd, load.p, imax=1.0))
    result = sim.dc((p, "dc", np.linspace(-0.3, 0.3, 121)), (ota, "imax", limits))
    names = [f"imax = {engineering(limit, 'A')}" for limit in limits]
    curves = [Curve(name, "A", result.values, i) for name, i in zip(names, result[load.current], strict=True)]
    return plot_curves(("input", "V"), curves)


@shows(b.LaplaceFilter)
def laplace_filter():
    """Two fifth-order filters designed by SciPy."""
    from scipy import signal

    sim, corner = Simulation(), 2e3 * np.pi
    designs = {
        "Butterworth": signal.butter(5, corner, analog=True),
        "elliptic": signal.ellip(5, 1, 50, corner, analog=True),
    }
    vin, outs = source(sim, "input"), [sim.node(name) for name in designs]
    for out, (numerator, denominator) in zip(outs, designs.values(), strict=True):
        sim.add(b.LaplaceFilter(vin.p, out, numerator=numerator, denominator=denominator))
    response = sim.ac(decades(100, 1e4, 200), vin)
    return plot_curves(FREQUENCY, [Curve(o.name, "dB", response.frequencies, response.db(o)) for o in outs], log_x=True)


def through(model, wave, until, **parameters):
    sim = Simulation()
    vin, out = source(sim, "input", wave=wave).p, sim.node("out")
    sim.add(model(vin, out, **parameters))
    return in_time(sim, until, vin, out)


@shows(b.Integrator)
def integrator():
    """With gain = 1e6, low = -1.5 and high = 2."""
    return through(b.Integrator, b.Pulse(low=1, high=-1, delay=4e-6, width=5e-6), 12e-6, gain=1e6, low=-1.5, high=2)


@shows(b.SlewLimiter)
def slew_limiter():
    """With rise = 1e6 and fall = 3e6."""
    return through(b.SlewLimiter, b.Pulse(delay=0.5e-6, width=2e-6), 3.5e-6, rising=1e6, falling=3e6)


@shows(b.Delay)
def delay():
    """With delay = 1e-6."""
    return through(b.Delay, b.Sine(amplitude=1, frequency=2e6, delay=0.2e-6, damping=3e6), 3e-6, delay=1e-6)


@shows(b.Limiter)
def limiter():
    """Sharp and rounded corners."""
    knees = {f"knee = {knee}": (1e3, {"knee": knee}) for knee in (0, 0.5, 1)}
    return against_input(b.Limiter, np.linspace(-2.5, 2.5, 101), knees)


@shows(b.Vco)
def oscillator():
    """A step of the control, with frequency = 1e6 and kvco = 2e6."""
    sim = Simulation()
    control, out, sine = source(sim, "control", wave=b.Pulse(delay=3.3e-6)).p, sim.logic("out"), sim.node("sine")
    sim.add(b.Vco(control, out, sine, frequency=1e6, kvco=2e6))
    return in_time(sim, 6e-6, control, sine, out)


def detector(sim, frequency, phase):
    signals = [sim.logic(name) for name in ("reference", "feedback", "up", "down")]
    sim.add(b.Clock(signals[0], frequency=1e6, phase=180), b.Clock(signals[1], frequency=frequency, phase=phase))
    sim.add(b.PhaseFrequencyDetector(*signals, reset_delay=30e-9))
    return signals


@shows(b.PhaseFrequencyDetector)
def phase_detector():
    """The feedback starts late and catches up, with reset_delay = 30e-9."""
    sim = Simulation()
    return in_time(sim, 8e-6, *detector(sim, 1.12e6, 360))


@shows(b.ChargePump)
def charge_pump():
    """100 uA into 100 pF, driven by a detector whose feedback starts late and catches up."""
    sim = Simulation()
    (_, _, up, down), out = detector(sim, 1.12e6, 360), sim.node("out", ic=0.5)
    sim.add(b.ChargePump(up, down, out), b.Capacitor(out, sim.gnd, c=100e-12))
    return in_time(sim, 8e-6, up, down, out)


@shows(b.Divider)
def divider():
    """An odd and an even ratio."""
    sim = Simulation()
    clock, outs = sim.logic("clock"), {ratio: sim.logic(f"ratio = {ratio}") for ratio in (3, 4)}
    sim.add(b.Clock(clock, frequency=1e6, phase=180), *(b.Divider(clock, out, ratio=n) for n, out in outs.items()))
    return in_time(sim, 13e-6, clock, *outs.values())
