"""A 1 Gbit/s bus with two chips on it, with and without on-die termination in the far one.

    driver ---- 1 ns of line ---- receiver ---- 0.9 ns of line ---- far chip

Without termination, each bit comes back from the far end and lands on a later one at the receiver.
Run it with `mskernel run testbenches/ibis_link.py`. It draws both eyes in ibis_link.png.
"""

import warnings
from pathlib import Path

from blocks.channel import LossyLine, Prbs, bit_errors, eye
from blocks.ibis import Driver, IbisFile, Receiver, Terminator
from mskernel import Simulation
from mskernel.plotting import stacked_axes

RATE = 1e9
BITS = 127
SKIPPED = 10  # bits, while the line fills
LATENCY = 1.9e-9  # from the start of a bit at the driver's input to its middle at the receiver

ibis = IbisFile(Path(__file__).with_name("link.ibs"))


def board_trace(sim, start, end, delay):
    losses = {"r": 1e9 * delay, "r_skin": 4e9 * delay, "loss_tangent": 0.015}
    return LossyLine(start, sim.gnd, end, sim.gnd, z0=50, delay=delay, **losses)


def send(far_model):
    """Returns the bit errors, the ringbacks and the eye at the receiver's die."""
    sim = Simulation(reltol=1e-3)
    near, middle, far = sim.node("near"), sim.node("middle"), sim.node("far")
    data, received = sim.logic("data"), sim.logic("received")
    source = sim.add(Prbs(data, rate=RATE, order=7))
    receiver = sim.add(Receiver(middle, received, buffer=ibis.buffer("RX_OPEN", pin="RX", package=True), name="rx"))
    sim.add(
        Driver(near, data, buffer=ibis.buffer(pin="DQ", package=True)),
        board_trace(sim, near, middle, 1e-9),
        board_trace(sim, middle, far, 0.9e-9),
        Terminator(far, buffer=ibis.buffer(far_model, pin="RX", package=True)),
    )
    sim.keep(receiver.die, received)
    sim.run(until=BITS / RATE + LATENCY)
    errors = bit_errors(source.bits(BITS), sim.trace(received), RATE, start=LATENCY)
    return errors, len(receiver.ringbacks), eye(sim.trace(receiver.die), RATE, level=0.9, start=SKIPPED / RATE)


warnings.filterwarnings("ignore", ".*rang back")  # they are counted below
results = {"unterminated": send("RX_OPEN"), "terminated": send("RX_ODT")}

figure, stack = stacked_axes(("time from the centre of the eye", "s"), [(case, "V") for case in results])
for axes, (case, (errors, ringbacks, opening)) in zip(stack, results.items(), strict=True):
    print(f"{case:<14}{errors:>3} errors in {BITS} bits, {ringbacks:>3} ringbacks, eye {opening}")
    opening.plot(axes)
figure.savefig("ibis_link.png", dpi=110)

assert results["unterminated"][0] > 0, "the open line should lose bits"
errors, ringbacks, opening = results["terminated"]
assert (errors, ringbacks) == (0, 0), "the terminated line is not clean"
assert opening.height > 0.6 and opening.width > 0.8 / RATE, f"the eye is only {opening}"
print("All checks passed. The eyes are in ibis_link.png.")
