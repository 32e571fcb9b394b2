"""IHP SG13G2's devices, from their Verilog-A, against the same source compiled by OpenVAF for ngspice."""

from pathlib import Path

import pytest
from foundry import IHP, needs_ihp, needs_osdi, ngspice
from spice.peer import plots_of

from blocks.spice import Deck, subcircuit
from mskernel import Simulation
from mskernel.analog.variants import Variants

pytestmark = needs_ihp
SOURCES = [IHP / "va/psp103/psp103.va", IHP / "va/r3_cmc/r3_cmc.va"]
NOISE = ".noise v(out) vin dec 1 1k 1g"
MODULES = "".join(f'.osdi "{IHP}/osdi/{source.stem}.osdi"\n' for source in SOURCES)


def libraries(mos, resistors="typ"):
    return f'.lib "{IHP}/models/cornerMOSlv.lib" mos_{mos}\n.lib "{IHP}/models/cornerRES.lib" res_{resistors}\n'


@needs_osdi
def test_a_stage_at_a_corner_agrees_with_ngspice():
    circuit = f"""{libraries("ss", "wcs")}.temp 125
vdd vdd 0 1.2
vin in 0 0.42 ac 1
x1 out in 0 0 sg13_lv_nmos w=4u l=0.2u ng=2 m=2
x2 out 0 0 rhigh w=0.5u l=10u m=3
x3 vdd out 0 rppd w=0.5u l=10u
"""
    for analysis, vector in ((".op", "v(out)"), (".ac lin 1 2g 2g", "v(out)"), (NOISE, "onoise_spectrum")):
        printed, raw = ngspice(f"title\n{circuit}{analysis}\n.end\n", SOURCES)
        assert raw, printed
        Path("deck.cir").write_text(f"title\n{MODULES}{circuit}{analysis}\n")
        ours = Deck("deck.cir").run().plots[0].vectors[vector]
        assert ours == pytest.approx(plots_of(raw)[0][1][vector], rel=1e-4, abs=0)


def test_all_sizes_and_corners_of_a_transistor_are_one_variant():
    sizes = [(0.15, 0.13, 1), (0.74, 0.13, 1), (1.48, 0.13, 2), (10, 10, 1), (40, 1, 8), (2, 0.2, 3)]
    cards = "".join(
        f"x{k} d d 0 0 sg13_lv_nmos w={w}u l={length}u ng={ng}\n" for k, (w, length, ng) in enumerate(sizes)
    )
    sim, devices = Simulation(), []
    for corner in ("tt", "ss", "ff", "tt_mismatch"):
        Path("sizes.lib").write_text(f"{MODULES}{libraries(corner)}.subckt sizes d\n{cards}.ends\n")
        placed = sim.add(subcircuit("sizes.lib", "sizes")(sim.node(corner)))
        devices += [placed.device(f"x{k}.nsg13_lv_nmos") for k in range(len(sizes))]
    assert len(Variants(None).sort(devices)) == 1
