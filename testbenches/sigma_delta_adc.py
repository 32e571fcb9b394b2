"""A 16-bit sigma-delta ADC: anti-alias filter, reference, second-order modulator, decimator and a reader of its words.

Run it with `mskernel run testbenches/sigma_delta_adc.py`, then look at the result with `gtkwave sigma_delta_adc.gtkw`.
"""

import math
import os
import shlex

from blocks import Capacitor, Resistor, Sine, VoltageReference, VoltageSource
from blocks.sampled import CicDecimator, FirDecimator, IntegratorModel, Sampler, SamplingClock, SecondOrder
from mskernel import Simulation
from mskernel.spectrum import Spectrum, coherent

CLOCK, RATIO, ORDER = 2.56e6, 128, 3
HALF_BAND = [3, 0, -25, 0, 150, 256, 150, 0, -25, 0, 3]
WORD_RATE, WORDS, SETTLING_WORDS = CLOCK / RATIO / 2, 512, 16
FULL_SCALE = 2**19  # the word for an input as large as the reference
TONE, AMPLITUDE, REFERENCE = coherent(500, WORD_RATE, WORDS), 0.7, 1.25
R, C = 10e3, 1e-9
AMPLIFIER = IntegratorModel(a0=2000, settling=True, gm=3e-4, imax=1e-4, clo=1e-12, ron=1e3, inpsd=7e-9)

# The modulator samples between the solver's steps, so the solver must be as accurate as the converter.
sim = Simulation(vcd="sigma_delta_adc.vcd", reltol=1e-7)
supply, vref, vin, filtered = map(sim.node, ["supply", "vref", "vin", "filtered"])
clock, cic_ready, ready = map(sim.logic, ["clock", "cic_ready", "ready"])
x, reference, y = map(sim.real, ["x", "reference", "y"])
bits, cic_word, word = (
    sim.bus(name, width, signed=True) for name, width in [("bits", 2), ("cic_word", 23), ("word", 22)]
)
sim.add(
    VoltageSource(supply, sim.gnd, dc=3.3),
    VoltageReference(supply, vref, vref=REFERENCE, reglin=0, tc=0, npp=0),
    VoltageSource(vin, sim.gnd, wave=Sine(amplitude=AMPLITUDE, frequency=TONE)),
    Resistor(vin, filtered, r=R),
    Capacitor(filtered, sim.gnd, c=C),
    SamplingClock(clock, frequency=CLOCK),
    Sampler(filtered, clock, x),
    Sampler(vref, clock, reference),
    SecondOrder(x, clock, y, bits, reference, model=AMPLIFIER, name="modulator"),
    CicDecimator(bits, clock, cic_word, cic_ready, ratio=RATIO, order=ORDER, name="cic"),
    FirDecimator(cic_word, clock, word, ready, cic_ready, taps=HALF_BAND, ratio=2, shift=11, name="half_band"),
)
sim.dump(vin, filtered, vref, clock, bits, cic_word, ready, word)
sim.keep()


def read_words():
    words = []
    for _ in range(SETTLING_WORDS + WORDS):
        yield sim.rises(ready)
        words.append(word.value)
    return words[SETTLING_WORDS:]


def expected_gain():
    """Of the RC filter, the CIC filter and the half-band filter, at the tone."""
    angle = 2 * math.pi * TONE / CLOCK
    cic = (math.sin(RATIO * angle / 2) / (RATIO * math.sin(angle / 2))) ** ORDER
    half_band = sum(tap * math.cos((k - 5) * RATIO * angle) for k, tap in enumerate(HALF_BAND)) / sum(HALF_BAND)
    return cic * half_band / math.hypot(1, 2 * math.pi * TONE * R * C)


spectrum = Spectrum(sim.run(until=sim.process(read_words())), WORD_RATE, full_scale=FULL_SCALE)
measured = spectrum.amplitude / FULL_SCALE * REFERENCE / expected_gain()
print(f"{spectrum}\nThe tone of {AMPLITUDE} V reads {measured:.5f} V.")
assert spectrum.enob > 15, f"ENOB is only {spectrum.enob:.2f}"
assert math.isclose(measured, AMPLITUDE, rel_tol=1e-3), "the gain is out by more than 0.1 %"
print("All checks passed. See the waves with: gtkwave", shlex.quote(os.path.abspath("sigma_delta_adc.gtkw")))
