"""Corners, temperatures, sizes and Monte Carlo points of the three foundry libraries share their compiled models."""

import foundry
import pytest
from spice.helpers import run

from mskernel.compile import model_code


def ihp(section):
    return f'.hdl "{foundry.IHP}/va/psp103/psp103.va"\n.lib "{foundry.IHP}/models/cornerMOSlv.lib" {section}\n'


CASES = {
    "sky130": ([foundry.sky130(each) for each in ("tt", "ss", "ff_mm")], "sky130_fd_pr__{}fet_01v8", ""),
    "gf180": ([foundry.gf180(), foundry.gf180("ss"), foundry.gf180("ff", mismatch=1)], "{}fet_03v3", "u"),
    "ihp": ([ihp(each) for each in ("mos_tt", "mos_ss", "mos_ff_mismatch")], "sg13_lv_{}mos", "u"),
}


@foundry.needs_pdks
@foundry.needs_ihp
@pytest.mark.parametrize("process", CASES)
def test_only_the_first_corner_needs_new_code(process):
    heads, device, unit = CASES[process]
    trips, known = [], []
    for head, celsius, w, l in zip(heads, (27, 125, -40), (1, 7, 2.5), (0.3, 2, 0.5), strict=True):
        size = f"w={w}{unit} l={l}{unit}"
        inverter = f"xn y y 0 0 {device.format('n')} {size} | xp y y d d {device.format('p')} {size}"
        trips.append(run(f"{head} | v1 d 0 1.2 | {inverter} | .temp {celsius} | .op")["op"]["v(y)"][0])
        known.append(model_code._compile.cache_info().misses)
    assert len(set(trips)) == 3
    assert known[0] == known[1] == known[2]
