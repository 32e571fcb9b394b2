"""The solver's own costs: SIMD, scale, memory, a crossing's round trip and start-up.

`python kernel.py` measures all of them, each in a new process. `python kernel.py NAME ARGUMENT` runs one.
"""

import gc
import itertools
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from blocks import Capacitor, LogicDriver, Nmos, Pmos, Pulse, Resistor, Sine, VoltageSource
from blocks.devices.mos1 import Mos1, Mos1Device, Mos1Model
from mskernel import Simulation


def seconds_for(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def peak_megabytes():
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def acm_ring(stages):
    sim = Simulation(reltol=1e-3)
    supply, nodes = sim.node("supply"), [sim.node(f"n{k}", ic=None if k else 0) for k in range(int(stages))]
    sim.add(VoltageSource(supply, sim.gnd, dc=3))
    for k, out in enumerate(nodes):
        sim.add(Pmos(out, nodes[k - 1], supply, supply, w=30e-6), Nmos(out, nodes[k - 1], sim.gnd, sim.gnd))
    sim.keep()
    sim.run(until=0)
    seconds = seconds_for(lambda: sim.run(until=2e-7))
    return {"us per iteration": round(1e6 * seconds / sim.statistics.newton_iterations, 2)}


def inverter_array(transistors):
    """Chains of 50 inverters, as in the benchmark deck."""
    card = {"phi": 0.8, "cgso": 0.3e-9, "cgdo": 0.3e-9}
    n = Mos1Device(model=Mos1Model(vto=0.5, kp=170e-6, gamma=0.58, lambda_=0.05, **card), w=2e-6, l=1e-6)
    p = Mos1Device(model=Mos1Model(polarity=-1, vto=-0.7, kp=60e-6, gamma=0.4, lambda_=0.07, **card), w=6e-6, l=1e-6)

    def build(chains):
        sim = Simulation(reltol=1e-3, max_step=20e-12)
        vdd, gnd = sim.node("vdd"), sim.gnd
        sim.add(VoltageSource(vdd, gnd, dc=3))
        for chain in range(chains):
            rail, nodes = sim.node(f"s{chain}"), [sim.node(f"n{chain}_{k}") for k in range(51)]
            wave = Pulse(high=3, delay=1e-10 * (1 + chain % 10), rise=2e-10)
            sim.add(Resistor(vdd, rail, r=20), VoltageSource(nodes[0], gnd, wave=wave))
            for a, y in itertools.pairwise(nodes):
                sim.add(Mos1(y, a, rail, rail, device=p), Mos1(y, a, gnd, gnd, device=n), Capacitor(y, gnd, c=20e-15))
        sim.keep()
        sim.run(until=0)
        return sim

    build(20)  # compiles the models
    before, built = peak_megabytes(), []
    setup = seconds_for(lambda: built.append(build(int(transistors) // 100)))
    (sim,), iterations = built, built[0].statistics.newton_iterations
    seconds = seconds_for(lambda: sim.run(until=2e-9))
    return {
        "set-up s": round(setup, 2),
        "us per iteration": round(1e6 * seconds / (sim.statistics.newton_iterations - iterations)),
        "peak MB": peak_megabytes(),
        "MB for the circuit": peak_megabytes() - before,
    }


def low_pass(**options):
    sim = Simulation(**options)
    top, out = sim.node("top"), sim.node("out")
    sim.add(VoltageSource(top, sim.gnd, wave=Sine(amplitude=1, frequency=1e3)), Resistor(top, out, r=1e3))
    sim.add(Capacitor(out, sim.gnd, c=1e-7))
    return sim


def streamed(steps):
    with tempfile.TemporaryDirectory() as folder:
        sim = low_pass(vcd=Path(folder, "out.vcd"), max_step=1e-6)
        sim.keep()
        sim.run(until=int(steps) * 1e-6)
    return {"peak MB": peak_megabytes()}


def many_simulations(count):
    for _ in range(int(count)):
        low_pass().run(until=1e-3)
    gc.collect()
    return {"MB in use": int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() >> 20}


def round_trip(crossings):
    """From a crossing, through a process and a logic driver, back to the circuit. Compiled time is left out."""
    sim = Simulation()
    drive, cap, charging = sim.node("drive"), sim.node("cap", ic=0), sim.logic("charging", init=1)
    sim.add(LogicDriver(charging, drive), Resistor(drive, cap, r=1e3), Capacitor(cap, sim.gnd, c=1e-9))
    sim.keep()
    sim.run(until=0)
    compiled, advance = [], sim._engine._machine.advance

    def timed_advance(*arguments):
        began = time.perf_counter()
        status = advance(*arguments)
        compiled.append(time.perf_counter() - began)
        return status

    def control():
        for _ in range(int(crossings) // 2):
            yield sim.rises(cap, 2 / 3)
            charging.set(0)
            yield sim.falls(cap, 1 / 3)
            charging.set(1)

    sim._engine._machine.advance, began = timed_advance, time.perf_counter()
    sim.run(until=sim.process(control()))
    return {"us per crossing": round(1e6 * (time.perf_counter() - began - sum(compiled)) / int(crossings), 1)}


def new_model(_):
    def start(block):
        sim = Simulation()
        node = sim.node("node")
        sim.add(VoltageSource(node, sim.gnd, dc=1), block(node, sim.gnd))
        sim.run(until=0)

    start(lambda node, gnd: Resistor(node, gnd, r=1))
    return {"s to trace and compile Nmos": round(seconds_for(lambda: start(lambda d, s: Nmos(d, d, s, s))), 3)}


def start_up(_):
    low_pass().run(until=0)
    return {}


def measure(name, argument=0, **environment):
    began = time.perf_counter()
    command = [sys.executable, __file__, name, str(argument)]
    output = subprocess.run(command, env=os.environ | environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    result = json.loads(output) or {"s": round(time.perf_counter() - began, 2)}
    print(name, argument or "", *environment.keys() & {"MSKERNEL_LANES"} and ["scalar"], result, flush=True)


def main():
    with tempfile.TemporaryDirectory() as empty:
        for _ in ("first", "later"):
            measure("start_up", MSKERNEL_CACHE=empty)
    measure("new_model")
    measure("round_trip", 20_000)
    measure("acm_ring", 21)
    measure("acm_ring", 21, MSKERNEL_LANES="1")
    for name, sizes in [
        ("inverter_array", (4000, 40_000)),
        ("streamed", (10**6, 10**7)),
        ("many_simulations", (100, 1000, 5000)),
    ]:
        for size in sizes:
            measure(name, size)


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](sys.argv[2]))) if sys.argv[1:] else main()
