"""A simulation's waves after the fact: its traces, and a VCD written from memory."""

from __future__ import annotations

import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mskernel.errors import InputError
from mskernel.events.signals import Signal
from mskernel.model.nets import Quantity
from mskernel.simulation import Simulation
from mskernel.traces.gtkw import write_save_file
from mskernel.traces.trace import Trace
from mskernel.traces.vcd import VcdStream


def kept_traces(sim: Simulation, top_level: bool = False) -> dict[Quantity | Signal[Any], Trace]:
    sim._start()
    nets: list[Any] = [*sim._design.quantities, *sim._design.signals]
    if top_level:
        nets = [net for net in nets if len(net._net.path if isinstance(net, Signal) else net._path) == 1]
    traces = {}
    for net in nets:
        with suppress(InputError):  # it was not kept
            traces[net] = sim.trace(net)
    return traces


def save_waves(sim: Simulation, path: Path) -> None:
    """Write a VCD up to the present time, and a GTKWave save file with its marker there."""
    if stream := sim._vcd:
        sim._recorder.flush()
        shutil.copyfile(stream.path, path)
    else:
        stream = _from_memory(sim, path)
    write_save_file(path, stream._shown, sim.env.now)
    save_file = path.with_suffix(".gtkw")
    marked = re.sub(r"(?m)^(\*\S+) \S+", rf"\1 {sim.env.now}", save_file.read_text(encoding="utf-8"), count=1)
    save_file.write_text(marked, encoding="utf-8")


def _from_memory(sim: Simulation, path: Path) -> VcdStream:
    traces = kept_traces(sim)
    stream = VcdStream(path, list(traces), sim._design.blocks, sim._settings.tolerances)
    waves = {net: trace.values for net, trace in traces.items() if isinstance(net, Quantity)}
    ticks = traces[next(iter(waves))].ticks if waves else np.array([sim.env.now])
    # A trace has NaN for both X and Z, so signals come from their own histories.
    signals = [net._net for net in traces if isinstance(net, Signal)]
    stream.write(ticks, waves, {net: net.history.everything() for net in signals if net.history})
    return stream
