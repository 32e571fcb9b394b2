"""XSPICE's filesource: the columns of a file of samples, as waveforms."""

from __future__ import annotations

import numpy as np

from blocks.devices.xspice.tables import FileSource, Waves
from blocks.spice.context import Reading
from blocks.spice.elements.piecewise import Corners, lines
from blocks.spice.inputs.cards import Card


def waves_from_file(model: FileSource, outputs: int, card: Card, reading: Reading) -> Waves:
    named_at = card.place(max(card.written.rfind(model.file), 0), len(model.file))
    samples = reading.context.samples(model.file, named_at)
    times, *columns = samples.values.T
    if len(columns) < outputs:
        raise samples.place(0).error(f"this row needs {outputs + 1} values: a time, and one for each output")
    if model.timescale == 1 and not model.amplscale:
        samples.warn_of_units("Give timescale= or amplscale= on the model.")
    times = model.timeoffset + model.timescale * (np.cumsum(times) if model.timerelative else times)
    for row in (np.flatnonzero(times[1:] < times[:-1]) + 1).tolist():
        raise samples.place(row).error(f"the times must not fall, but {times[row]:g} follows {times[row - 1]:g}")
    scales, offsets = [*model.amplscale, *[1.0] * outputs], [*model.amploffset, *[0.0] * outputs]
    shapes = []
    for column, scale, offset in zip(columns[:outputs], scales, offsets, strict=False):
        at, values = times, scale * column + offset
        if model.amplstep:  # each value holds up to the next time, and jumps there
            at, values = np.repeat(at, 2)[1:], np.repeat(values, 2)[:-1]
        shapes.append(lines(Corners(np.column_stack([at, values])), 1.0, 0.0, None))
    if reading.conditions.analysis == "tran" and reading.conditions.tstop > times[-1] * (1 + 1e-9):
        message = f"{samples.file.path.name} ends at {times[-1]:g} s. Its last values hold, where ngspice gives 0."
        reading.context.warn_once(card, message)
    return Waves(levels=[each.offset for each in shapes], waves=[each.wave for each in shapes if each.wave])
