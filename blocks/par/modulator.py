"""From a netlist to a simulation, once for each run that it asks for."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blocks import sampled
from blocks.par.checks import has_snr
from blocks.par.effects import warn_of_no_effect
from blocks.par.netlist import GROUND, Element, Model, Netlist
from blocks.par.tokens import Token
from mskernel import Block, InputError, Real, Simulation, SimulationError
from mskernel.spectrum import Spectrum, sample

CELSIUS = 26.85  # the format's noise is that of 300 K
_LARGEST_OUTPUT = 1e100
_CLOCK = {
    "frec": "frequency",
    "dc": "duty",
    "srd": "sampling_reduction",
    "ird": "integration_reduction",
    "jitter": "aperture_jitter",
}
#: The parameters that are 0 or 1: the block's name for each, and what the two mean.
_SWITCHES = {"int_type": ("settling", (False, True)), "htype": ("undecided", ("hold", "random"))}
_WITHOUT_EFFECT = ("cp11", "cp12", "cp13")  # they cancel in the sampled noise


class Run(NamedTuple):
    """One point of a sweep, or one Monte Carlo draw."""

    #: The value of each param.
    values: Mapping[str, float]
    seed: int = 0


def runs(netlist: Netlist, seed: int = 0) -> list[Run]:
    """One for each point of the sweep or each Monte Carlo run, or else just one."""
    if netlist.monte_runs:
        return [_drawn(netlist, seed + k) for k in range(netlist.monte_runs)]
    first, params = _drawn(netlist, seed), netlist.params
    sweep = [{name: value} for name, param in params.items() if param.kind == "sweep" for value in param.numbers]
    return [Run({**first.values, **point}, seed) for point in sweep] or [first]


def _drawn(netlist: Netlist, seed: int) -> Run:
    """The run with this seed, at the first point of any sweep."""
    values = {}
    for name, (_, kind, numbers) in netlist.params.items():
        values[name] = numbers[0]
        if kind in ("gauss", "uniforme"):
            rng = np.random.default_rng([seed % 2**64, *name.encode()])
            values[name] = float((rng.normal if kind == "gauss" else rng.uniform)(numbers[0], numbers[1]))
    return Run(values, seed)


class Modulator:
    """One run of a netlist, the first unless another is given. `options` go to the `Simulation`."""

    def __init__(
        self, netlist: Netlist, run: Run | None = None, *, vcd: Path | str | None = None, **options: Any
    ) -> None:
        assert netlist.clock
        self.netlist, self._run = netlist, run or _drawn(netlist, 0)
        self.count, self.oversampling = (int(self._value(size)) for size in netlist.settings["nmuestras"])
        self.sim = sim = Simulation(vcd=vcd, seed=self._run.seed, temperature=CELSIUS, **options)
        #: The signal of each node.
        self.nodes = {name: sim.real(name) for name in [*(each.out.text for each in netlist.elements.values()), GROUND]}
        self._clock = sim.logic(self._spare("clock"))
        for element in netlist.elements.values():
            with element.label.place.blame():
                sim.add(self._block(element))
        with netlist.clock.name.place.blame():
            timing = {_CLOCK[name]: value for name, value in self._arguments(netlist.clock).items()}
            self.clock = sim.add(sampled.SamplingClock(self._clock, **timing))
        #: Holds sample n from the n-th rising edge on.
        self.output = self._strobed(netlist.settings["output"][1].text)
        sim.keep(self.output)
        if not netlist._has_been_built:  # only now, so that a value out of range gets its error and nothing else
            netlist._has_been_built = True
            warn_of_no_effect(netlist)

    @property
    def duration(self) -> float:
        """To the middle of the last integration phase."""
        return (self.count - (1 - self.clock.duty) / 2) / self.clock.frequency

    @cached_property
    def samples(self) -> NDArray[np.float64]:
        """The output stream. Asking for it runs the simulation."""
        with self._blame():
            self.sim.run(until=self.duration)
        rate = self.clock.frequency
        return sample(self.sim.trace(self.output), rate, self.count, start=self.clock.duty / 2 / rate)

    @cached_property
    def spectrum(self) -> Spectrum:
        """That of the samples, with the first source as its signal."""
        if (peak := np.abs(self.samples).max()) > _LARGEST_OUTPUT:
            raise SimulationError(
                f"the output reaches {peak:.3g} V, so it has no spectrum. Check the gains and weights."
            )
        rate, tone = self.clock.frequency, self._value(self.netlist.sources[0].values[1])
        return Spectrum(self.samples, rate, bandwidth=rate / 2 / self.oversampling, frequency=tone or None)

    @property
    def snr(self) -> float | None:
        """In dB, with harmonics counted as noise. It is None if the first source is not in the band."""
        return self.spectrum.sndr if has_snr(self.netlist) else None

    @contextmanager
    def _blame(self) -> Iterator[None]:
        """Some values are found wrong only as the run starts. Point at the block that the message names."""
        try:
            yield
        except InputError as error:
            elements = self.netlist.elements
            named = [elements[word].label for word in re.findall(r"\w+", str(error))[1:2] if word in elements]
            message = re.sub(r", in clocked\(\) \(.*?, line \d+\)", "", str(error))
            raise (named or self.netlist.settings["output"])[0].place.error(message) from None

    def _spare(self, name: str) -> str:
        while name in self.nodes:
            name += "_"
        return name

    def _strobed(self, node: str) -> Real:
        """An integrator's output moves again in its sampling phase, so the value at the edge has to be held."""
        if all(each.kind != "integrador" or each.out.text != node for each in self.netlist.elements.values()):
            return self.nodes[node]
        held = self.sim.real(self._spare(f"{node}_sampled"))
        self.sim.add(sampled.Amplifier(self.nodes[node], self._clock, held))
        return held

    def _value(self, token: Token) -> float:
        return float(token.text) if token.is_number else self._run.values[token.text]

    def _arguments(self, model: Model) -> dict[str, Any]:
        arguments: dict[str, Any] = {}
        for name, token in model.values.items():
            value = self._value(token)
            if name in _SWITCHES:
                if value not in (0, 1):
                    raise token.place.error(f"{name} must be 0 or 1, not {value:g}")
                arguments[_SWITCHES[name][0]] = _SWITCHES[name][1][int(value)]
            elif name not in _WITHOUT_EFFECT:
                arguments[name] = value
        return arguments

    def _block(self, element: Element) -> Block:
        inputs, values = [self.nodes[node.text] for node in element.inputs], list(map(self._value, element.values))
        clock, out, name = self._clock, self.nodes[element.out.text], element.label.text
        high, low, digital_high, digital_low = map(self._value, self.netlist.settings["alimentacion"])
        model = self.netlist.models[element.model.text] if element.model else None
        more = self._arguments(model) if model else {}
        match element.kind:
            case "fuente":
                return sampled.SineSource(clock, out, amplitude=values[0], frequency=values[1], name=name)
            case "integrador":
                with (model.name if model else element.label).place.blame():
                    parts = sampled.IntegratorModel(**more)
                return sampled.Integrator(inputs[::2], inputs[1::2], clock, out, weights=values, model=parts, name=name)
            case "comparador":
                return sampled.Comparator(inputs[0], clock, out, low=digital_low, high=digital_high, name=name, **more)
            case "cuantizador" | "convertidor":
                more |= {"bits": int(values[0]) if values[0].is_integer() else values[0], "low": low, "high": high}
                converter = sampled.Quantizer if element.kind == "cuantizador" else sampled.Dac
                return converter(
                    inputs[0], clock, out, digital_low=digital_low, digital_high=digital_high, name=name, **more
                )
            case "amplificador":
                return sampled.Amplifier(inputs[0], clock, out, gain=values[0], name=name, **more)
            case "sumador":
                return sampled.Adder(inputs, clock, out, gains=values, name=name, **more)
            case "multiplicador":
                return sampled.Multiplier(inputs[0], inputs[1], clock, out, gain=values[0] * values[1], name=name)
        return sampled.Delay(inputs[0], clock, out, name=name)
