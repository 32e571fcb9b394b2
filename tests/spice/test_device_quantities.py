"""Devices' own quantities in decks, against ngspice's raw files and closed forms."""

import json
import re
from pathlib import Path

import foundry
import numpy as np
import pytest
from spice import peer
from spice.helpers import run, write_cards

from mskernel import SimulationWarning
from mskernel.cli import main

DEVICES = """.model n nmos vto=1 kp=1m lambda=0.1 gamma=0.3 tox=10n cgso=1n cgdo=1n cj=1m rd=20
.model p pmos vto=-1 kp=1m lambda=0.1 gamma=0.3 cgso=1n cgdo=1n cj=1m
.model dm d cjo=1p rs=10
.model qn npn cje=1p cjc=1p vaf=50 | .model qp pnp cje=1p cjc=1p vaf=50
.model j pjf cgd=1p lambda=0.01 | .model sw sw ron=1k vt=0.1
vg g 0 sin(2 0.5 100meg) | vd d 0 sin(5 1 100meg) | vb b 0 sin(0.65 0.03 100meg) | vs s 0 -0.5
eg gn 0 g 0 -1 | ed dn 0 d 0 -1 | eb bn 0 b 0 -1
m1 d g 0 s n w=10u l=1u ad=10p as=10p
x1 dn gn inner
.subckt inner d g | m2 d g 0 0 p w=10u l=1u ad=10p | r2 d 0 1k m=2 | .ends
d1 b 0 dm | q1 d b 0 qn | q2 dn bn 0 qp | j1 dn 0 0 j
r1 d x 1k | c1 x 0 1p | l1 x y 1u | r3 y 0 1k | i1 0 y 1m
g1 y 0 g 0 1m | f1 y 0 vb 2 | b1 y 0 i=v(g)*1m | s1 d 0 g 0 sw"""
ASKED = {
    "m1": "vgs vds vbs vbd von vdsat gm gds gmb gmbs id ibd gbd cbd cbs",
    "m.x1.m2": "vgs vds von vdsat gm gds id cgs",
    "d1": "vd id gd cd",
    "q1": "vbe vbc ic ib gm gpi cpi",
    "q2": "vbe ic ib ie gm p",
    "j1": "vgs vgd id gm",
    "r1": "i p",
    "r.x1.r2": "i",
    "c1": "i p",
    "l1": "i",
    "i1": "current v p",
    "vd": "i p",
}
SAVE = ".save " + " ".join(f"@{device}[{name}]" for device, names in ASKED.items() for name in names.split())


def both(cards, capsys):
    """Our raw file and ngspice's: the types and the values of the devices' vectors, and the first vector."""
    deck = write_cards(cards)
    assert main(["run", deck, "--raw", "ours.raw"]) == 0
    capsys.readouterr()
    Path("theirs.raw").write_bytes(foundry.ngspice(Path(deck).read_text() + f"{peer.TIGHT}\n.end\n")[1])
    for path in ("ours.raw", "theirs.raw"):
        header = Path(path).read_bytes().partition(b"Binary:")[0].decode()
        yield dict(re.findall(r"(?m)^\t\d+\t(\S*@\S+)\t(\S+)", header)), peer.read_raw(path)[0][1]


@foundry.needs_ngspice
@pytest.mark.parametrize("analysis", [".op", ".dc vg 0 4 0.4"])
def test_names_types_and_values_are_those_of_ngspice(analysis, capsys):
    (our_types, ours), (their_types, theirs) = both(f"{DEVICES} | {SAVE} | {analysis}", capsys)
    assert our_types == their_types
    assert len(our_types) == sum(len(names.split()) for names in ASKED.values())
    for name in our_types.keys() - ({"@m1[cbd]", "@m1[cbs]"} if "dc" in analysis else set()):  # which it leaves at 0
        assert ours[name] == pytest.approx(theirs[name], rel=2e-4, abs=1e-30 if "[c" in name else 1e-11), name


@foundry.needs_ngspice
def test_savecurrents_gives_the_waves_of_ngspice(capsys):
    cards = f"{DEVICES} | .options savecurrents | .save v(g) @m1[gm] | .tran 10p 10n"
    (our_types, ours), (their_types, theirs) = both(cards, capsys)
    assert our_types == their_types
    assert "v(d)" not in ours
    late = theirs["time"] > 0.2e-9
    for name in our_types:
        error = np.interp(theirs["time"], ours["time"], ours[name]) - theirs[name]
        assert abs(error[late]).max() <= 0.01 * abs(theirs[name]).max() + 1e-10, name


def test_saved_currents_obey_kirchhoff_at_every_point():
    plot = run(f"{DEVICES} | .options savecurrents | .tran 1n 20n")["tran"]
    for total in (
        plot["i(vg)"] + plot["@m1[ig]"],
        plot["i(vs)"] + plot["@m1[ib]"],
        plot["i(eg)"] - plot["@m.x1.m2[ig]"],
        plot["i(vb)"] + plot["@d1[id]"] + plot["@q1[ib]"],
        plot["@r1[i]"] - plot["@c1[i]"] - plot["@l1[i]"],
        sum(plot[f"@m1[i{pin}]"] for pin in "dgsb"),
        sum(plot[f"@m.x1.m2[i{pin}]"] for pin in "dgsb"),
        sum(plot[f"@q2[i{pin}]"] for pin in "cbes"),
    ):
        assert abs(total).max() < 2e-7
    assert min(np.ptp(plot[name]) for name in ("@m1[ig]", "@c1[i]", "@q1[ib]")) > 1e-5


def test_a_measure_reads_a_quantity_in_time():
    cards = ".model n nmos vto=1 kp=1m | vg g 0 pwl(0 0 1m 3) | vd d 0 5 | m1 d g 0 0 n | c1 g 0 1u | .tran 10u 1m"
    cards += " | .meas tran t when @m1[gm]=1m | .meas tran q integ @c1[i]"
    measures = run(f"{cards} | .meas tran k find par('@m1[gm]/@m1[id]') at=1m").measures
    assert measures == pytest.approx({"t": 2e-3 / 3, "q": 3e-6, "k": 1.0}, rel=1e-4)


def test_save_in_a_control_block_holds_from_there_on():
    results = run("v1 a 0 2 | r1 a 0 1k | .control | op | save @r1[p] | dc v1 1 2 1 | save all | tran 1 2 | .endc")
    assert [list(plot) for plot in results.plots] == [
        ["v(a)", "i(v1)"],
        ["v(v-sweep)", "@r1[p]"],
        ["time", "v(a)", "i(v1)", "@r1[p]"],
    ]
    assert results["dc"]["@r1[p]"] == pytest.approx([1e-3, 4e-3])


@pytest.mark.parametrize("analysis", [".op", ".dc vd 4 5 1", ".tran 1n 2n"])
def test_i_of_any_element_is_the_current_into_its_first_pin_under_the_key_of_a_current(analysis):
    pins = {"d1": "id", "m1": "i_d", "q1": "ic", "j1": "i_d", "r1": "i"}
    plot = run(f"{DEVICES} | {analysis} | .save " + " ".join(f"@{name}[i]" for name in pins)).plots[0]
    expected = run(f"{DEVICES} | {analysis} | .save " + " ".join(f"@{name}[{pin}]" for name, pin in pins.items()))
    for name, pin in pins.items():
        assert plot.kinds[f"i({name})"] == "current"
        assert plot.vectors[f"i({name})"] is plot[f"@{name}[i]"]
        assert plot[f"@{name}[i]"][0] == pytest.approx(expected.plots[0][f"@{name}[{pin}]"][0], rel=1e-4)


def test_a_small_signal_current_still_comes_from_an_ammeter():
    plot = run("v1 a 0 ac 1 | c1 a 0 1u | .ac lin 1 1k 1k | .save @c1[i]")["ac"]
    assert plot["@c1[i]"] == pytest.approx([2j * np.pi * 1e-3])


@pytest.mark.parametrize("analysis", [".op", ".dc v1 0 1 1", ".tran 1 2"])
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("@m.x1.m1[gn]", "has no quantity gn. It has .* gm, gds"),
        ("@m.x1.m2[gm]", "there is no device m.x1.m2. x1 has x1.m1"),
        ("@m7[gm]", "there is no device m7. There is v1 and x1"),
    ],
)
def test_a_wrong_name_gets_the_right_ones(analysis, name, message):
    with pytest.warns(SimulationWarning, match=message):
        results = run(
            f"v1 a 0 1 | x1 a s | .subckt s a | m1 a a 0 0 n | .ends | .model n nmos | .save {name} | {analysis}"
        )
    assert "v(a)" in results.plots[0]


def test_json_has_the_operating_point_under_the_names_of_the_raw_file(capsys):
    deck = write_cards(
        ".model n nmos vto=1 kp=1m | v1 a 0 3 | m1 a a 0 0 n | .save v(a) @m1[id] @m1[vth] @m1[gm] | .op"
    )
    assert main(["run", deck, "--json"]) == 0
    expected = {"v(a)": 3, "i(@m1[id])": 2e-3, "v(@m1[vth])": 1, "@m1[gm]": 2e-3}
    assert json.loads(capsys.readouterr().out)["op"] == pytest.approx(expected)
