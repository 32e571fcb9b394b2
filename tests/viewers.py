"""Reading a VCD as the viewers do: through GTKWave's converters, and through wellen, which Surfer uses."""

import subprocess

import numpy as np
import pywellen


def through_gtkwave(path):
    """Each variable's (tick, value) changes by full name, after a trip through GTKWave's own format."""
    for command in (["vcd2fst", path, "trip.fst"], ["fst2vcd", "trip.fst", "-o", "trip.vcd"]):
        assert subprocess.run(command, check=True, capture_output=True).stderr == b""
    return through_wellen("trip.vcd")


def through_wellen(path):
    variables = list(pywellen.Waveform(str(path)).all_vars())
    waves = {variable.full_name: list(variable.signal) for variable in variables}
    assert len(waves) == len(variables), "two variables have one name"
    return waves


def assert_same(changes, trace, allowed=0.0, width=None):
    """A signal must match at every change, and a wave at every point of the trace within what thinning may drop."""
    ticks = np.array([tick for tick, _ in changes])
    values = np.array([np.nan if isinstance(value, str) else value for _, value in changes], float)
    expected = trace.values.astype(float)
    if trace.stepwise:
        expected = expected if width is None else expected % 2**width
        moments = np.union1d(ticks, trace.ticks)
        theirs, ours = (v[t.searchsorted(moments, "right") - 1] for t, v in ((ticks, values), (trace.ticks, expected)))
        np.testing.assert_allclose(theirs, ours, rtol=1e-15, err_msg=trace.name)
    else:
        assert (ticks[0], ticks[-1]) == (0, trace.ticks[-1]), trace.name
        theirs = np.interp(trace.ticks, ticks, values)
        np.testing.assert_allclose(theirs, expected, rtol=1e-14, atol=allowed, err_msg=trace.name)
