"""A 10-bit SAR ADC with a switched capacitor array: INL, DNL and ENOB of chips with mismatch.

Run it with `mskernel run testbenches/sar_adc.py`. To try another control or comparator, such as one read from
Verilog, leave this file as it is and add `--view adc.control=FILE.py:NAME` or `--view adc.comparator=FILE.py:NAME`.
"""

import math

import numpy as np

from blocks import Capacitor, Clock, ClockedComparator, Nor, Not, Sine, Switch, VoltageSource
from mskernel import Block, BusOut, LogicIn, LogicOut, Pin, Simulation, param
from mskernel.spectrum import Spectrum, coherent
from mskernel.verify import Limit, Specification, check, measure, monte_carlo, sweep

BITS, VDD, CLOCK = 10, 1.8, 11e6
RATE, LSB = CLOCK / (BITS + 1), VDD / 2**BITS
SAMPLES = 256

SPECIFICATION = Specification(
    {
        "INL": Limit(high=1.0, unit="LSB"),
        "DNL": Limit(high=1.0, unit="LSB"),
        "ENOB": Limit(low=9.5, unit="bit"),
        "weights against capacitors": Limit(high=4 / 128, unit="LSB"),  # a weight comes from four thresholds
    },
    title="SAR ADC",
)


class SarControl(Block):
    """Samples for one clock period, then tries a bit in each of the next ten. All changes are on rising edges.

    `done` is 1 while the next sample is taken, and `code` is the last result from then on.
    """

    clock: LogicIn
    keep: LogicIn
    sample: LogicOut
    dac: BusOut
    code: BusOut
    done: LogicOut

    def digital(self, sim):
        self.code.set(0)
        self.done.set(0)
        while True:
            self.sample.set(1)
            self.dac.set(word := 0)
            yield sim.rises(self.clock)
            self.sample.set(0)
            self.done.set(0)
            for bit in reversed(range(self.dac.width)):
                self.dac.set(word | 1 << bit)
                yield sim.rises(self.clock)
                word |= (self.keep.value == 1) << bit
            self.code.set(word)
            self.done.set(1)


class SarAdc(Block):
    """Charge redistribution, sampling on the bottom plates. The supply is the reference."""

    vin: Pin
    vdd: Pin
    clock: LogicIn
    code: BusOut
    done: LogicOut
    unit: float = param(5e-15, "F", "the smallest capacitor", gt=0)
    mismatch: float = param(0.01, "", "standard deviation of one unit capacitor", ge=0)
    ron: float = param(100.0, "ohm", "of each switch", gt=0)

    def build(self, scope):
        top, middle, dac = scope.node("top"), scope.node("middle"), scope.bus("dac", BITS)
        sample, keep, strobe = scope.logic("sample"), scope.logic("keep"), scope.logic("strobe")
        scope.add(
            SarControl(self.clock, keep, sample, dac, self.code, self.done, name="control"),
            Not(self.clock, strobe),  # decide half a period after the array was switched
            ClockedComparator(middle, top, strobe, keep, delay=1e-9, name="comparator"),
            VoltageSource(middle, scope.gnd, dc=VDD / 2),
            Switch(top, middle, sample, ron=self.ron),
        )
        self.capacitors = []
        # One more unit capacitor, which never goes high, makes the total a power of two.
        for k, high in enumerate([*dac, scope.logic("never", init=0)]):
            units, plate, low = 2 ** (k % BITS), scope.node(f"plate{k}"), scope.logic(f"low{k}")
            c = self.unit * self.rng.normal(units, self.mismatch * math.sqrt(units))
            self.capacitors.append(scope.add(Capacitor(top, plate, c=c, name=f"c{k}")))
            scope.add(Nor([sample, high], low))
            for node, closed in ((self.vin, sample), (self.vdd, high), (scope.gnd, low)):
                scope.add(Switch(plate, node, closed, ron=self.ron))


class Bench:
    def __init__(self, seed, wave=None):
        self.sim = sim = Simulation(seed=seed, reltol=1e-3)
        vin, vdd = sim.node("vin"), sim.node("vdd")
        clock, self.code, self.done = sim.logic("clock"), sim.bus("code", BITS), sim.logic("done")
        self.source = sim.add(VoltageSource(vin, sim.gnd, dc=VDD / 2, wave=wave))
        sim.add(VoltageSource(vdd, sim.gnd, dc=VDD), Clock(clock, frequency=CLOCK, phase=180))
        self.adc = sim.add(SarAdc(vin, vdd, clock, self.code, self.done, name="adc"))
        sim.keep(vin, self.code, self.done)
        check.no_x(self.code, when=self.done)
        self.convert()  # from here on, each conversion starts with the sampling

    def convert(self):
        self.sim.run(until=check.within(2 / RATE, self.sim.rises(self.done)))
        return self.code.value

    def threshold(self, code):
        """The input at which the output reaches a code, by bisection to 1/128 LSB."""
        low, high = (code - 8) * LSB, (code + 8) * LSB
        for _ in range(10):
            self.source.set(middle := (low + high) / 2)
            low, high = (low, middle) if self.convert() >= code else (middle, high)
        return (low + high) / 2


def characterise(seed):
    """One chip. Its 1023 thresholds are sums of ten weights, so those at the major carries give them all."""
    static = Bench(seed)
    carries = np.array([static.threshold(2**bit) for bit in range(BITS)])
    offset = carries[0] + carries[1] - static.threshold(3)
    weights, bits = carries - offset, np.arange(1, 2**BITS)[:, None] >> np.arange(BITS) & 1
    linearity = measure.linearity(bits @ weights)
    capacitors = np.array([capacitor.c for capacitor in static.adc.capacitors])

    dynamic = Bench(seed, Sine(amplitude=0.49 * VDD, frequency=coherent(RATE / 20, RATE, SAMPLES)))
    codes = [dynamic.convert() for _ in range(SAMPLES)]
    return {
        "INL": linearity.worst_inl,
        "DNL": linearity.worst_dnl,
        "ENOB": Spectrum(codes, RATE, full_scale=2**BITS / 2).enob,
        "weights against capacitors": np.abs(weights - VDD * capacitors[:BITS] / capacitors.sum()).max() / LSB,
    }


if __name__ == "__main__":
    SPECIFICATION.check(sweep(characterise, monte_carlo(4)))
