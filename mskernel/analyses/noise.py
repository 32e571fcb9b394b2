"""The noise analysis. One transposed solve per frequency gives every source's path to the output."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mskernel.analyses.small_signal import FREQUENCY, Linearisation, Phasors
from mskernel.compile.struct import Floats
from mskernel.errors import InputError, SimulationError, listing, warn
from mskernel.model.block import Block
from mskernel.model.equations import Origin
from mskernel.model.nets import Quantity
from mskernel.plotting import Curve, plot_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN_CONTRIBUTORS = 5
_WIDEST_STEP = 2.01  # the ratio of two frequencies up to which nothing is looked for between them


class NoiseSpectrum:
    """The noise at an output. `Simulation.noise` gives it."""

    def __init__(self, linear: Linearisation, frequencies: Floats, output: Quantity, source: Block | None) -> None:
        if frequencies[0] == 0:
            raise InputError("the noise analysis needs frequencies above 0 Hz")
        #: In hertz.
        self.frequencies = frequencies
        self._linear, self._output = linear, output
        paths = self._paths(frequencies)
        self._gain = None if source is None else np.abs(paths @ linear.stimulus(source))
        powers = self._powers(frequencies, paths)
        #: Each source's power density at the output, by name, the largest first.
        self.contributions = dict(sorted(powers.items(), key=lambda item: -_integral(frequencies, item[1])))

    @property
    def output(self) -> Floats:
        """The density at the output, per root hertz."""
        return np.sqrt(sum(self.contributions.values(), np.zeros_like(self.frequencies)))

    @property
    def input(self) -> Floats:
        """The density at the source that would give the same output, per root hertz."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.output / self._source_gain()

    def total(self, contributor: str | None = None) -> float:
        """The rms noise at the output from the first frequency to the last: all of it, or one source's."""
        if contributor is not None and contributor not in self.contributions:
            raise InputError(
                f"there is no noise source {contributor}. There is {listing(self.contributions) or 'none'}."
            )
        powers = self.contributions.values() if contributor is None else [self.contributions[contributor]]
        if self._is_too_coarse:
            warn(
                "these frequencies are too far apart to integrate the noise, and the total is off by 5 % or more. "
                "Give more of them, as decades(start, end) does."
            )
        return math.sqrt(sum(_integral(self.frequencies, power) for power in powers))

    def total_input(self) -> float:
        """The rms input-referred noise from the first frequency to the last."""
        gain = self._source_gain()
        if not gain.all():
            return math.inf
        return math.sqrt(sum(_integral(self.frequencies, power / gain**2) for power in self.contributions.values()))

    def plot(self) -> Figure:
        """Draw the output density, and its largest contributors."""
        unit = f"{self._output.unit}/\N{SQUARE ROOT}Hz"
        largest = [item for item in self.contributions.items() if item[1].any()][:SHOWN_CONTRIBUTORS]
        curves = [Curve(f"total at {self._output.name}", unit, self.frequencies, self.output)]
        curves += [Curve(name, unit, self.frequencies, np.sqrt(power)) for name, power in largest]
        return plot_curves(FREQUENCY, curves, log_x=True, log_y=True)

    def _source_gain(self) -> Floats:
        if self._gain is None:
            raise InputError("input-referred noise needs an input. Pass a source to noise().")
        return np.asarray(self._gain, float)

    def _paths(self, frequencies: Floats) -> Phasors:
        selector = np.zeros(self._linear.size, complex)
        np.add.at(selector, list(self._linear.circuit.pair(self._output)), [1, -1])
        selector[0] = 0
        return np.array([self._linear.solve(frequency, selector, transposed=True) for frequency in frequencies])

    def _powers(self, frequencies: Floats, paths: Phasors) -> dict[str, Floats]:
        powers: dict[str, Floats] = {}
        for group, injection in self._linear.snapshot.injections(Origin.NOISE):
            density, exponent = map(group.observed, injection.described_by)
            shaped = np.abs(paths[:, group.unknowns[:, injection.terminal]]) ** 2 / frequencies[:, None] ** exponent
            for block, level, shape in zip(group.blocks, density, shaped.T, strict=True):
                name = f"{block._full_name}.{injection.name}"
                if not -1e-40 <= level < math.inf:
                    raise SimulationError(f"the noise density of {name} is {level:g} here. It must be 0 or more.")
                powers[name] = powers.get(name, 0.0) + max(level, 0.0) * shape
        return powers

    @cached_property
    def _is_too_coarse(self) -> bool:
        """Wide steps are right for a power law, so see whether points within them change the total."""
        f = self.frequencies
        wide = np.flatnonzero(f[1:] > _WIDEST_STEP * f[:-1])
        if not len(wide):
            return False
        inner = np.concatenate([np.geomspace(f[k], f[k + 1], 6)[1:-1] for k in wide])
        more, order = self._powers(inner, self._paths(inner)), np.argsort(np.append(f, inner))
        coarse = sum(_integral(f, power) for power in self.contributions.values())
        fine = sum(
            _integral(np.append(f, inner)[order], np.append(power, more[name])[order])
            for name, power in self.contributions.items()
        )
        return not math.isclose(coarse, fine, rel_tol=0.1)


def _integral(f: Floats, power: Floats) -> float:
    """Join the points by power laws, which is exact for white and flicker noise."""
    low, high = power[:-1] * f[:-1], power[1:] * f[1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = (high - low) / np.log(high / low)
    usable = (low * high > 0) & (np.abs(high - low) > 1e-6 * low)
    return float(np.sum(np.where(usable, mean, (low + high) / 2) * np.diff(np.log(f))))
