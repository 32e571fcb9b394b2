"""A simulation's waves after the fact: its traces, and a VCD written from memory."""

from __future__ import annotations

import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mskernel.errors import InputError
from mskernel.events.signals import Signal
from mskernel.model.nets import Quantity
from mskernel.output import replacing
from mskernel.simulation import Simulation
from mskernel.traces.gtkw import SaveFile
from mskernel.traces.trace import Trace
from mskernel.traces.vcd import VcdStream


def kept_traces(sim: Simulation, top_level: bool = False) -> dict[Quantity | Signal[Any], Trace]:
    sim._start()
    nets: list[Any] = [*sim._design.quantities, *sim._requests.quantities.values(), *sim._design.signals]
    if top_level:
        nets = [net for net in nets if len(net._net.path if isinstance(net, Signal) else net._path) == 1]
    traces = {}
    for net in nets:
        with suppress(InputError):  # it was not kept
            traces[net] = sim.trace(net)
    return traces


def save_waves(sim: Simulation, path: Path) -> VcdStream:
    """Write a VCD up to the present time, and a GTKWave save file with its marker there. Gives the waves' source."""
    if (stream := sim._vcd) and stream.is_intact:
        sim._recorder.flush()
        with stream.path.open("rb") as written, replacing(path) as copy:
            shutil.copyfileobj(written, copy)
        SaveFile(path, stream.shown).write(sim.env.now, sim.env.now, stream.has_delta_pulse)
    else:
        stream = _from_memory(sim, path)
        stream.finish(marker=sim.env.now)
    return stream


def _from_memory(sim: Simulation, path: Path) -> VcdStream:
    traces = kept_traces(sim)
    stream = VcdStream(path, list(traces), sim._design.blocks, sim._settings.tolerances)
    waves = [traces[quantity] for quantity in stream.quantities]
    ticks = waves[0].ticks if waves else np.array([sim.env.now])
    # A trace has NaN for both X and Z, so signals come from their own histories.
    changes = {signal._net: signal._net.history.everything() for signal in stream.signals if signal._net.history}
    stream.write(ticks, np.array([wave.values for wave in waves]).T, changes)
    return stream
