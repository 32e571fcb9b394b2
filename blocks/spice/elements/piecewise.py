"""The points of a pwl source: on its card or in a file."""

from __future__ import annotations

import re

import numpy as np

from blocks.spice.context import Reading
from blocks.spice.inputs.samples import Samples

_FILE = re.compile(r"(pwlfile|file)(?![^\s=\"'])\s*(=?)")
_FILE_NAME = re.compile(r"\"([^\"]*)\"|'([^']*)'|((?:[^\s()]|\([^\s()]*\))+)")


def read_points(reading: Reading) -> list[float]:
    """Times and values in turn."""
    factors = _scale_factors(reading)
    cursor = reading.cursor
    if keyword := cursor.field(_FILE):
        if not (name := cursor.match(_FILE_NAME)):
            raise cursor.expected("a file name")
        samples = reading.context.samples(cursor.as_written(name), cursor.last())
        if not (factors := factors | _scale_factors(reading)):
            samples.warn_of_units("Give time_scale_factor= or value_scale_factor= after pwl.")
        numbers = _from_file(samples, is_ltspice=keyword.groups() == ("file", "="))
    else:
        numbers = reading.pairs()
    scales = factors.get("time_scale_factor", 1.0), factors.get("value_scale_factor", 1.0)
    return [number * scales[index % 2] for index, number in enumerate(numbers)]


def _scale_factors(reading: Reading) -> dict[str, float]:
    factors = {}
    while name := reading.cursor.keyword("time_scale_factor", "value_scale_factor"):
        factors[name] = reading.number(f"a value for {name}")
        if name == "time_scale_factor" and factors[name] <= 0:
            raise reading.cursor.last().error("time_scale_factor must be above 0")
    return factors


def _from_file(samples: Samples, is_ltspice: bool) -> list[float]:
    rows, width = samples.values.shape
    # Further columns are other signals, unless they are plainly further pairs.
    if width % 2 or (width > 2 and rows > 1 and samples.file.lines[samples.lines[0] - 1].count("(") != width // 2):
        raise samples.place(0).error(f"pwl takes two columns, a time and a value, but this row has {width}")
    points, has_plus = samples.values.reshape(-1, 2).copy(), samples.has_plus.reshape(-1, 2)
    # In LTspice, +1m is 1 ms after the point before. An instrument that signs its times signs its values too.
    if is_ltspice and not has_plus[:, 1].any():
        for index in np.flatnonzero(has_plus[1:, 0]):
            points[index + 1, 0] += points[index, 0]
    for index in np.flatnonzero(points[1:, 0] < points[:-1, 0]):
        raise samples.place((index + 1) // (width // 2)).error(
            f"the times must not fall, but {points[index + 1, 0]:g} follows {points[index, 0]:g}"
        )
    return points.ravel().tolist()
