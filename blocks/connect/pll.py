"""The parts of a charge-pump PLL: oscillator, phase-frequency detector, charge pump and divider."""

import math

from mskernel import (
    Block,
    BusIn,
    Currents,
    InputError,
    LogicIn,
    LogicOut,
    Node,
    Pin,
    Process,
    Simulation,
    Voltages,
    at_dc,
    ddt,
    internal,
    limit,
    max_step,
    maximum,
    minimum,
    param,
    sin,
    tanh,
    where,
)


class Vco(Block):
    """A voltage-controlled oscillator with a logic output, a sine output or both.

        f = clip(frequency + kvco (v(control) - center), fmin, fmax)
        cycles = phase / 360 + integral of f dt
        out = 1 during the first half of each cycle;  v(sine) = bias + amplitude sin(2 pi cycles)

    Each edge is located as a crossing of the node `cycles`. Jitter accumulates, as a free oscillator's does: after
    N periods it is sqrt(N) times `jitter`. It is a fixed share of the period, and the sine output cannot have it.
    """

    control: Pin
    out: LogicOut | None = None
    sine: Pin | None = None
    cycles: Node = internal()
    frequency: float = param(unit="Hz", doc="frequency with the control at center", gt=0)
    kvco: float = param(unit="Hz/V", doc="tuning gain")
    center: float = param(0.0, "V", "control voltage that gives `frequency`")
    fmin: float = param(0.0, "Hz", "lowest frequency", ge=0)
    fmax: float | None = param(None, "Hz", "highest frequency", gt=0)
    phase: float = param(0.0, "deg", "phase at time zero", ge=0, lt=360)
    jitter: float = param(0.0, "s", "rms error of one period, at `frequency`", ge=0)
    amplitude: float = param(1.0, "V", "peak of the sine")
    bias: float = param(0.0, "V", "middle of the sine")

    def check(self) -> None:
        if self.out is None and self.sine is None:
            raise InputError("connect out, sine or both")
        if not self.fmin <= self.frequency <= (self.fmax or math.inf):
            raise InputError(f"frequency = {self.frequency:g} Hz must be between fmin and fmax")
        if self.jitter and self.sine is not None:
            raise InputError("the sine output cannot have jitter. Leave it open, or put noise on the control pin.")
        if self.jitter * self.frequency > 0.05:
            raise InputError(f"jitter = {self.jitter:g} s must be at most a twentieth of the period")

    def analog(self, v: Voltages, i: Currents) -> None:
        f = maximum(self.frequency + self.kvco * (v[self.control] - self.center), self.fmin)
        if self.fmax is not None:
            f = minimum(f, self.fmax)
        cycles = v[self.cycles]
        i[self.cycles] += ddt(cycles / self.frequency) + where(at_dc(), cycles - self.phase / 360, -f / self.frequency)
        if self.sine is not None:
            v[self.sine] += self.bias + self.amplitude * sin(2 * math.pi * cycles)
            max_step(0.1 / maximum(f, self.frequency))

    def digital(self, sim: Simulation) -> Process:
        if self.out is None:
            return
        level = int(self.phase < 180)
        edge, spread = 1 - level / 2, self.jitter * self.frequency / math.sqrt(2)
        self.out.set(level)
        yield sim.wait(0)
        while True:
            yield sim.above(self.cycles, edge)
            level = 1 - level
            self.out.set(level)
            edge += self.rng.normal(0.5, spread) if spread else 0.5


class PhaseFrequencyDetector(Block):
    """The three-state detector: a rising `reference` sets `up`, a rising `feedback` sets `down`.

    Once both are set, both are cleared `reset_delay` later. Edges that come in that time are lost, as in the
    circuit of two flip-flops and a gate. So `up` is longer than `down` by the time that the reference leads.
    """

    reference: LogicIn
    feedback: LogicIn
    up: LogicOut
    down: LogicOut
    reset_delay: float = param(0.0, "s", "time for which both outputs are 1", ge=0)
    delay: float = param(0.0, "s", "from an edge to its output", ge=0)

    def digital(self, sim: Simulation) -> Process:
        up = down = False
        self._show(up, down, 0.0)
        while True:
            reference, feedback = sim.rises(self.reference), sim.rises(self.feedback)
            yield reference | feedback
            up, down = up or reference.triggered, down or feedback.triggered
            if up and down:
                if self.reset_delay:
                    self._show(up, down, self.delay)
                    yield sim.wait(self.reset_delay)
                up = down = False
            self._show(up, down, self.delay)

    def _show(self, up: bool, down: bool, delay: float) -> None:
        self.up.set(up, delay, transport=True)
        self.down.set(down, delay, transport=True)


class ChargePump(Block):
    """Delivers `current` to `out` while `up` is 1, and draws it while `down` is 1. X or Z there is an error.

        current out of `out` = current ((1 + mismatch/2) up a - (1 - mismatch/2) down b) - leakage - v(out) / rout
        a = tanh(v(supply, out) / headroom), b = tanh(v(out) / headroom);  both are 1 without a supply pin

    With a `supply` pin the output stays between it and ground, and the up current is drawn from it. The switches
    are ideal, so the shortest pulse delivers its exact charge. A capacitor on `out` needs an `ic` or `rout`.
    """

    up: LogicIn
    down: LogicIn
    out: Pin
    supply: Pin | None = None
    current: float = param(100e-6, "A", "mean of the two currents", gt=0)
    mismatch: float = param(0.0, "", "up current less down current, over their mean", gt=-2, lt=2)
    leakage: float = param(0.0, "A", "always drawn from the output")
    rout: float | None = param(None, "ohm", "output resistance to ground; None is infinite", gt=0)
    headroom: float = param(0.1, "V", "how near a rail the currents fade, if there is a supply pin", gt=0)

    def analog(self, v: Voltages, i: Currents) -> None:
        source = where(self.up.value == 1, self.current * (1 + self.mismatch / 2), 0)
        sink = where(self.down.value == 1, self.current * (1 - self.mismatch / 2), 0)
        if self.supply is None:
            i[self.out] += sink - source
        else:
            i[self.supply, self.out] += source * tanh(limit(v[self.supply, self.out] / self.headroom, 1))
            i[self.out] += sink * tanh(limit(v[self.out] / self.headroom, 1))
        i[self.out] += self.leakage
        if self.rout is not None:
            i[self.out] += v[self.out] / self.rout


class Divider(Block):
    """Divides a clock by `ratio`, or by the number on the `modulus` bus.

    The output starts at 0, rises with the first rising clock edge, and is high for half of the input's periods; an
    odd ratio uses a falling edge for that. The bus is read as the output rises, and sets the length of the period
    that then begins, so a modulator clocked by the output makes a fractional divider.
    """

    clock: LogicIn
    out: LogicOut
    modulus: BusIn | None = None
    ratio: int | None = param(None, doc="needed unless there is a modulus bus", ge=1)
    delay: float = param(0.0, "s", "from clock to output", ge=0)

    def check(self) -> None:
        if (self.modulus is None) == (self.ratio is None):
            raise InputError("give either a ratio or a modulus bus")

    def digital(self, sim: Simulation) -> Process:
        self.out.set(0)
        yield sim.rises(self.clock)
        while True:
            ratio = self._ratio(sim)
            self.out.set(1, self.delay, transport=True)
            for _ in range(ratio // 2):
                yield sim.rises(self.clock)
            if ratio % 2:
                yield sim.falls(self.clock)
            self.out.set(0, self.delay, transport=True)
            for _ in range(ratio - ratio // 2):
                yield sim.rises(self.clock)

    def _ratio(self, sim: Simulation) -> int:
        if self.modulus is None:
            return self.ratio or 1
        if not isinstance(ratio := self.modulus.value, int) or ratio < 1:
            raise InputError(
                f"at {sim.now:g} s, {self.modulus.name} is {ratio}, but the divider that drives {self.out.name} "
                "needs a number of 1 or more. Drive the bus, or give it an init value."
            )
        return ratio
