"""Checks a file against itself: each waveform is simulated in its own fixture."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from blocks.devices.passive import Capacitor, Resistor
from blocks.devices.sources import VoltageSource
from blocks.ibis.buffer import Buffer, Waveform
from blocks.ibis.cells import Driver
from blocks.ibis.corner import DRIVERS
from blocks.ibis.file import IbisFile
from blocks.ibis.switching import Switching
from blocks.ibis.syntax import CORNERS, Corner
from mskernel import InputError, Simulation, SimulationError, SimulationWarning, engineering

#: The share of its swing by which a waveform may be missed.
TOLERANCE = 0.02
_LEAST_SWING = 1e-3  # volts, for a waveform that does not move, as that of an open drain into ground


@dataclass(frozen=True)
class Replay:
    """How well one waveform of one corner is reproduced."""

    model: str
    corner: Corner
    edge: str
    fixture: str
    line: int
    #: The worst deviation at the table's points, as a fraction of its swing. NaN if it could not be simulated.
    error: float
    #: Why it is beyond the tolerance, and where the file contradicts itself.
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether the error is within 2 % of the swing."""
        return self.error <= TOLERANCE


def replay(file: IbisFile) -> Iterator[Replay]:
    """Simulate every waveform of every corner of every driver."""
    for model in file.models.values():
        for corner in CORNERS:
            if model.kind in DRIVERS and any(corner in each.columns.points for each in model.waveforms):
                buffer = file.buffer(model.name, corner=corner)
                for edge in ("rising", "falling"):
                    for waveform in getattr(buffer, edge):
                        error, notes = _judge(buffer, waveform, edge == "rising")
                        line = waveform.place.line
                        yield Replay(model.name, corner, edge, waveform._fixture, line, error, tuple(notes))


def _judge(buffer: Buffer, waveform: Waveform, rising: bool) -> tuple[float, list[str]]:
    times, recorded = np.transpose(waveform.points)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SimulationWarning)  # the notes say the same
            sim, driver = _in_fixture(buffer, waveform, rising)
            sim.run(until=times[-1])
    except (InputError, SimulationError) as error:
        return math.nan, [str(error).partition("\n")[0]]
    simulated = sim.trace(driver.pad).at(times)
    errors = abs(simulated - recorded) / max(waveform.swing, _LEAST_SWING)
    notes = [text for place, text in driver._switching.remarks if place is waveform.place]
    if errors[worst := errors.argmax()] > TOLERANCE:
        where = f"at {engineering(times[worst], 's')} it is {simulated[worst]:.4g} V, not {recorded[worst]:.4g} V"
        notes.insert(0, f"{where}: {_cause(buffer, driver._switching, waveform, rising, errors[0])}")
    return float(errors[worst]), notes


def _in_fixture(buffer: Buffer, waveform: Waveform, rising: bool) -> tuple[Simulation, Driver]:
    sim = Simulation(reltol=1e-5)
    pad, far = sim.node("pad"), sim.node("fixture")
    after = int(rising != buffer.inverting)
    data = sim.logic("data", init=1 - after)
    driver = sim.add(Driver(pad, data, buffer=buffer))
    sim.add(
        Resistor(pad, far, r=waveform.r_fixture),
        VoltageSource(far, sim.gnd, dc=waveform.v_fixture),
        Capacitor(pad, sim.gnd, c=waveform.c_fixture),
    )
    sim.keep(pad)
    sim.run(until=0.0)
    data.set(after)
    return sim, driver


def _cause(buffer: Buffer, edges: Switching, waveform: Waveform, rising: bool, first_error: float) -> str:
    edge, other = edges.towards(rising), edges.towards(not rising)
    if waveform not in edge.sources:
        fixtures = " and ".join(source._fixture for source in edge.sources)
        return f"no ku and kd fit this waveform as well as those into {fixtures}"
    if first_error > TOLERANCE / 2:
        level = buffer._level(not rising, waveform.r_fixture, waveform.v_fixture)
        ends = " and ".join(f"{source.points[-1][1]:.4g} V into {source._fixture}" for source in other.sources)
        return (
            f"it begins at {waveform.points[0][1]:.4g} V, but the opposite edge ends at {ends}, "
            f"and the I-V tables give {level:.4g} V"
        )
    k = np.concatenate([edge.ku, edge.kd])
    return f"with these I-V tables and this C_comp, it takes ku and kd from {k.min():.3g} to {k.max():.3g}"
