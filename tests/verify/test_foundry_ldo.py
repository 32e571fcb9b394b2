"""The sky130 LDO passes its specification, agrees with ngspice, and fails once its design is spoilt."""

import runpy
from pathlib import Path

import foundry
import numpy as np
import pytest
from spice import peer

from mskernel.cli import main
from mskernel.verify import check, grid, measure

TESTBENCH = foundry.ROOT / "testbenches/foundry_ldo.py"
WORST = {"supply": 3.0, "celsius": 125}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """The testbench, with the library where an installation has it."""
    root = tmp_path_factory.mktemp("pdk")
    (tech := root / "sky130A/libs.tech").mkdir(parents=True)
    (tech / "combined").symlink_to(foundry.SKY130.parent)
    (tech / "cells").symlink_to(foundry.SKY130.parents[1] / "cells")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PDK_ROOT", str(root))
        yield runpy.run_path(str(TESTBENCH))


def test_without_the_library_it_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setenv("PDK_ROOT", "nowhere")
    assert main(["run", str(TESTBENCH)]) == 2
    assert "there is no nowhere/sky130A/libs.tech/combined/sky130.lib.spice. Install" in capsys.readouterr().err


@foundry.needs_pdks
def test_both_views_meet_the_specification(bench, capsys):
    bench["verify"](grid(corner=["ss_hh"]), grid(supply=[3.0], celsius=[125]), workers=1)
    assert capsys.readouterr().out.count(" ok\n") == 2 * 9
    assert 'class="fail"' not in Path("foundry_ldo.html").read_text()


def spoilt(bench, old, new, corner, **conditions):
    Path("spoilt.spice").write_text(bench["NETLIST"].read_text().replace(old, new))
    return bench["characterise_sky130"](corner, Path("spoilt.spice").absolute(), **conditions)


@foundry.needs_pdks
def test_a_narrow_pass_device_misses_the_dropout(bench):
    with pytest.raises(AssertionError, match=r"dropout is \S+ m?V, and must be <= 300 mV"):
        bench["SPECIFICATION"].check(spoilt(bench, "m=350", "m=70", "ss_hh", **WORST))


@foundry.needs_pdks
def test_thin_oxide_in_the_amplifier_leaves_the_safe_area(bench):
    with pytest.raises(check.Violation, match=r"ldo.chip.xminus.msky130_fd_pr__nfet_01v8 .* beyond vds_max = 1.98 V"):
        spoilt(bench, "g5v0d10v5 w=20 l=2", "01v8 w=20 l=2", "ff_ll", supply=3.6, celsius=125)


def copy(name, supply, load, voltage="0", current="0"):
    """One LDO for ngspice, with a voltage in its loop or a current into it."""
    return f"""x{name} {supply} out{name} tap{name} fb{name} 0 ldo
i{name} out{name} 0 {load}\nr{name} out{name} p{name} 1\nc{name} p{name} 0 10u
v{name} fb{name} tap{name} 0 ac {voltage}\niprobe{name} 0 tap{name} 0 ac {current}
"""


def phase_margin(ac, by_voltage, by_current):
    """Middlebrook's double injection."""
    of_voltage = -ac[f"v(tap{by_voltage})"] / ac[f"v(fb{by_voltage})"]
    forward = -ac[f"i(v{by_current})"]
    of_current = (1 - forward) / forward
    gain, frequency = (of_voltage * of_current - 1) / (of_voltage + of_current + 2), np.log(ac["frequency"].real)
    crossover = measure.crossing((frequency, np.log(abs(gain))), 0)
    return measure.value_at((frequency, np.degrees(np.angle(-gain))), crossover)


@foundry.needs_pdks
@foundry.needs_ngspice
def test_ngspice_gives_the_same_figures(bench):
    deck = f"""ldo\n{foundry.sky130("ss_hh")}.include "{bench["NETLIST"]}"\n.temp 125\n.options reltol=1e-5
vquiet quiet 0 3\nvlight light 0 3 ac 1\nvfull full 0 3 ac 1
{copy("a", "light", "1m pwl(0 1m 1u 1m 2u 50m 21u 50m 22u 1m)")}{copy("b", "full", "50m")}
{copy("c", "quiet", "1m", voltage=1)}{copy("d", "quiet", "1m", current=1)}
{copy("e", "quiet", "50m", voltage=1)}{copy("f", "quiet", "50m", current=1)}
.ac dec 20 1k 10meg\n.dc vfull 3 1.8 -0.005\n.tran 50n 24u\n.end\n"""
    Path("theirs.raw").write_bytes(foundry.ngspice(deck)[1])
    ac, dc, tran = (vectors for _, vectors in peer.read_raw("theirs.raw"))
    light, full = dc["v(outa)"][0], dc["v(outb)"][0]
    theirs = {
        "load regulation": light - full,
        "dropout": measure.crossing((dc["v(full)"], dc["v(outb)"]), 0.99 * full) - 0.99 * full,
        "ground current": -dc["i(vlight)"][0] - 1e-3,
        "phase margin": min(phase_margin(ac, "c", "d"), phase_margin(ac, "e", "f")),
        "PSRR at 1 kHz": -20 * np.log10(max(abs(ac["v(outa)"][0]), abs(ac["v(outb)"][0]))),
        "dip": light - tran["v(outa)"].min(),
        "overshoot": tran["v(outa)"].max() - light,
    }
    ours = bench["characterise_sky130"]("ss_hh", **WORST)
    assert ours["output"] == pytest.approx(max(light, full, key=lambda volts: abs(volts - 1.8)), abs=1e-5)
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=0.002)
