import json
from pathlib import Path

import pytest
from support import ROOT

from mskernel.cli import main

LINK, CORPUS = ROOT / "testbenches/link.ibs", ROOT.parent / "shared/corpus/ibis"


def report_of(capsys, *arguments, status=0):
    assert main([*map(str, arguments), "--json"]) == status
    return json.loads(capsys.readouterr().out)


def edited(old, new):
    assert old in LINK.read_text()
    Path("edited.ibs").write_text(LINK.read_text().replace(old, new))
    return "edited.ibs"


def test_listing(capsys):
    assert main(["ibis", str(LINK)]) == 0
    assert "DQ_IO    i/o    2 rising and 2 falling waveforms" in capsys.readouterr().out
    report = report_of(capsys, "ibis", LINK)
    assert [model["name"] for model in report["models"]] == ["RX_OPEN", "RX_ODT", "DQ_IO"]
    assert report["components"][0]["pins"][0] == {"name": "1", "signal": "DQ", "model": "DQ_IO"}


def test_check_replays_every_waveform_of_every_corner(capsys):
    waveforms = report_of(capsys, "ibis", LINK, "--check")["waveforms"]
    expected = [
        ("DQ_IO", corner, edge) for corner in ("typ", "min", "max") for edge in ["rising"] * 2 + ["falling"] * 2
    ]
    assert [(each["model"], each["corner"], each["edge"]) for each in waveforms] == expected
    assert list(waveforms[0]) == ["model", "corner", "edge", "error"]
    assert all(0 < each["error"] < 0.001 for each in waveforms)


def test_check_fails_on_an_edge_that_starts_where_the_other_does_not_end(capsys):
    start = next(line for line in LINK.read_text().splitlines() if line.startswith("0.00n"))
    report = report_of(capsys, "ibis", edited(f"{start}\n0.05n   0.0000", "0 0.1 0 0\n0.05n 0"), "--check", status=1)
    (failed,) = [each for each in report["waveforms"] if each["error"] > 0.02]
    assert (failed["corner"], failed["edge"], failed["error"]) == ("typ", "rising", pytest.approx(0.1 / 1.04, rel=0.05))
    assert "it begins at 0.1 V, but the opposite edge ends at 0 V into 50 ohm to 0 V" in report["notes"][0]["notes"][0]
    assert "1 of 12 waveforms" in report["error"]


def test_check_fails_on_a_third_waveform_that_the_others_contradict(capsys):
    third = "[Rising Waveform]\nR_fixture=50\nV_fixture=.9\n0 .36 NA NA\n1n .36 NA NA\n3n 1.42 NA NA\n[Submodel]"
    report = report_of(capsys, "ibis", edited("[Submodel]", third), "--check", status=1)
    (failed,) = [each for each in report["waveforms"] if each["error"] > 0.02]
    assert failed["error"] > 0.9 and "no ku and kd fit" in report["notes"][0]["notes"][0]


def test_a_bad_file_is_bad_input(capsys):
    report = report_of(capsys, "ibis", edited("1.2nH", "1.2.nH"), "--check", status=2)
    assert report["error"].startswith("edited.ibs:12:8: '1.2.nH' is not a number")


def test_export(capsys):
    arguments = ["export", str(LINK), "--model", "DQ_IO", "--to", "spice", "--corner", "min"]
    assert main(arguments) == 0
    text = capsys.readouterr().out
    assert "Hold vcc at 1.7 V" in text and text.endswith(".ends\n")
    assert report_of(capsys, *arguments)["text"] == text
    assert main([*arguments, "-o", "dq.sub"]) == 0
    assert Path("dq.sub").read_text() == text


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["--to", "spice"], "RX_OPEN, RX_ODT and DQ_IO"),
        (["--to", "vhdl"], "Use --to spice"),
        (["--to", "spice", "--model", "nothing"], "no model called nothing"),
        (["--to", "spice", "--model", "DQ_IO", "-o", "no/folder"], "cannot write"),
    ],
)
def test_a_wrong_export_is_explained(capsys, arguments, says):
    assert says in report_of(capsys, "export", LINK, *arguments, status=2)["error"]


@pytest.mark.skipif(not CORPUS.is_dir(), reason="the corpus is absent")
@pytest.mark.parametrize(
    ("name", "models", "waveforms"),
    [
        ("at16245", 2, 2),
        ("bird57ex", 1, 6),
        ("cbt", 3, 0),
        ("hct1g08", 2, 12),
        ("max232", 4, 0),
        ("sample1_original", 14, 96),
        ("sample2", 7, 42),
        ("sn74lvc2t45", 12, 96),
    ],
)
def test_vendors_files_replay(capsys, name, models, waveforms):
    report = report_of(capsys, "ibis", CORPUS / f"{name}.ibs", "--check")
    assert (len(report["models"]), len(report["waveforms"])) == (models, waveforms)
    assert all(each["error"] < 0.02 for each in report["waveforms"])
