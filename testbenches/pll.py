"""A charge-pump PLL from 10 to 80 MHz: lock time and bandwidth against linear theory.

Run it with `mskernel run testbenches/pll.py`, then look at it locking with `gtkwave pll.gtkw`.
"""

import numpy as np
from numpy.polynomial import Polynomial

from blocks import Capacitor, ChargePump, Divider, PhaseFrequencyDetector, Resistor, Sine, Vco, VoltageSource
from mskernel import Simulation
from mskernel.verify import Limit, Specification, check, grid, measure, sweep

REFERENCE, N, KVCO, PUMP = 10e6, 8, 50e6, 50e-6
R, C1, C2 = 4e3, 800e-12, 50e-12
START_ERROR = 0.02  # how far too slow the VCO starts: little enough that no cycle slips
LOCKED = 0.5e-9  # the edges are this close from the lock time on
SETTLED = 12e-6

# The open loop is ZERO(s) / POLES(s).
ZERO = PUMP * KVCO / N * Polynomial([1, R * C1])
POLES = Polynomial([0, 0, C1 + C2, R * C1 * C2])


def by_theory():
    """The phase error after a step of frequency, from its partial fractions, and the closed loop's response."""
    closed, times, frequencies = POLES + ZERO, np.linspace(0, 20e-6, 4000), np.geomspace(1e4, 1e6, 2000)
    residue = Polynomial(POLES.coef[2:]) * START_ERROR
    lag = sum(residue(pole) / closed.deriv()(pole) * np.exp(pole * times) for pole in closed.roots()).real
    gain = np.abs(ZERO(2j * np.pi * frequencies) / closed(2j * np.pi * frequencies))
    # The theory ignores that the loop samples, at 35 times its bandwidth.
    return Specification(
        {
            "frequency": Limit.near(N * REFERENCE, 1e-5, "Hz"),
            "largest lag": Limit.near(lag.max(), 0.03, "s"),
            "lock time": Limit.near(measure.settling_time((times, lag), LOCKED, final=0), 0.03, "s"),
            "bandwidth": Limit.near(measure.crossing((frequencies, gain), 0.5**0.5), 0.03, "Hz"),
        },
        title="PLL",
    )


def run_loop(until, start_error=0.0, wobble=None, vcd=None):
    """The times of the rising edges of the reference and of the feedback, and the output's trace."""
    sim = Simulation(vcd=vcd)
    reference, feedback, up, down, out = map(sim.logic, ["reference", "feedback", "up", "down", "out"])
    modulation, control, zero = sim.node("modulation"), sim.node("control", ic=0.0), sim.node("zero", ic=0.0)
    sim.add(
        VoltageSource(modulation, sim.gnd, wave=wobble),
        Vco(modulation, reference, frequency=REFERENCE, kvco=REFERENCE, phase=359.99, name="source"),
        PhaseFrequencyDetector(reference, feedback, up, down, reset_delay=0.2e-9, name="detector"),
        ChargePump(up, down, control, current=PUMP, name="pump"),
        Resistor(control, zero, r=R, name="r"),
        Capacitor(zero, sim.gnd, c=C1, name="c1"),
        Capacitor(control, sim.gnd, c=C2, name="c2"),
        Vco(control, out, frequency=N * REFERENCE * (1 - start_error), kvco=KVCO, phase=359.99, name="vco"),
        Divider(out, feedback, ratio=N, name="divider"),
    )
    sim.dump(control, reference, feedback, up, down)
    check.stays_within(control, -0.5, 0.5)
    sim.run(until=until)
    ours, theirs = (measure.crossings(sim.trace(clock), 0.5, "rise") for clock in (reference, feedback))
    count = min(len(ours), len(theirs))
    return ours[:count], theirs[:count], sim.trace(out)


def lock():
    reference, feedback, out = run_loop(25e-6, START_ERROR, vcd="pll.vcd")
    lag = reference, feedback - reference
    return {
        "frequency": measure.frequency(out.between(23e-6, 25e-6)),
        "largest lag": measure.maximum(lag),
        "lock time": measure.settling_time(lag, LOCKED, final=0),
    }


def jitter_transfer(frequency):
    """Wobble the reference, and compare the sines that fit the two clocks' edges."""
    reference, feedback, _ = run_loop(SETTLED + 2 / frequency, wobble=Sine(amplitude=1e-3, frequency=frequency))
    steady = np.arange(len(reference)) / REFERENCE
    angle, late = 2 * np.pi * frequency * steady, steady > SETTLED
    shapes = np.column_stack([np.sin(angle), np.cos(angle), np.ones_like(angle)])[late]
    given, followed = (np.linalg.lstsq(shapes, (edges - steady)[late])[0][:2] for edges in (reference, feedback))
    return {"gain": np.hypot(*followed) / np.hypot(*given)}


if __name__ == "__main__":
    locking = lock()
    response = sweep(jitter_transfer, grid(frequency=np.geomspace(180e3, 450e3, 6)))
    bandwidth = measure.crossing((response["frequency"], response["gain"]), 0.5**0.5, "fall")
    by_theory().check(locking | {"bandwidth": bandwidth})
