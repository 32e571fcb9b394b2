import re

import numpy as np
import pytest
from support import ROOT

from blocks.ibis import IbisFile, to_spice
from mskernel import InputError, SimulationWarning
from mskernel.files import SourceFile

LINK = (ROOT / "testbenches/link.ibs").read_text()


def read(text):
    return IbisFile(SourceFile(text, "part.ibs"))


def changed(old, new):
    assert old in LINK
    return LINK.replace(old, new)


def meaning(text):
    return [to_spice(read(text).buffer(pin="DQ", corner=corner, package=True)) for corner in ("typ", "max")]


def reverse_pulldown(text):
    return re.sub(r"(?s)(\[Pulldown\]\n)(.*?)(?=\[)", lambda m: m[1] + "".join(m[2].splitlines(True)[::-1]), text)


SPELLINGS = {
    "crlf": LINK.replace("\n", "\r\n"),
    "tabs": re.sub(" +", "\t", LINK),
    "indented": re.sub("(?m)^", "  ", LINK),
    "keywords": re.sub(r"\[.*?\]", lambda match: match[0].upper().replace(" ", "_"), LINK),
    "subparameters": changed("R_fixture = 50", "r_FIXTURE=0.05kOhms").replace("Model_type I/O", "MODEL_TYPE i/o"),
    "comment character": LINK.replace("|", "%").replace("[File Name]", "[Comment Char] %_char | old\n[File Name]"),
    "comment character in a table": changed("\n0.50n", "\n[Comment Char] |_char\n0.50n"),
    "mega": changed("R_fixture = 50", "R_fixture = 0.00005M"),
    "capital scale": changed("1.5pF  1.3pF", "1.5PF  +.13E-11F"),
    "unit apart": changed("Vinl = 0.75V", "Vinl = 750 mV"),
    "descending": reverse_pulldown(LINK),
    "rows of NA": changed("[Pullup]\n", "[Pullup]\n-2 NA NA NA\n"),
    "pin columns": changed("R_pin  L_pin  C_pin", "C_pin R_pin L_pin").replace("90m    1.1nH  NA", "NA 90m 1.1n"),
    "brackets in notes": changed("[Component]", "[Notes] see\n  [Model] x and\n[1] or [2\n[Component]"),
    "enclosed": changed("[End]", "[Define Package Model] x\n[Manufacturer] y\n[Row] 1\n[End Package Model]\n[End]\n[x"),
    "test data": changed("[Submodel]", "[Test Data] t\n[Rising Waveform Near]\n0 1 2 3\n[Test Load] l\n[Submodel]"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spelling_does_not_change_the_meaning(name):
    assert meaning(SPELLINGS[name]) == meaning(LINK)


def test_a_file_lists_what_it_has():
    file = read(LINK)
    assert (file.version, list(file.models)) == ("5.0", ["RX_OPEN", "RX_ODT", "DQ_IO"])
    assert file.selectors == {"RX_CHOICE": ["RX_OPEN", "RX_ODT"]}
    assert [(pair.pin, pair.inverting_pin, pair.vdiff) for pair in file.components["LINK18"].pairs] == [("3", "4", 0.1)]


def test_buffers_are_picked_by_model_selector_pin_or_signal():
    file = read(LINK)
    picked = [file.buffer("dq_io"), file.buffer("RX_CHOICE"), file.buffer(pin=1), file.buffer("RX_ODT", pin="RX")]
    assert [buffer.name for buffer in picked] == ["DQ_IO", "RX_OPEN", "DQ_IO", "RX_ODT"]


def test_a_corner_takes_its_column_and_typ_for_na():
    buffer = read(LINK).buffer(pin="DQ", corner="min", package=True)
    assert (buffer.vcc, buffer.c_comp, [each.v_fixture for each in buffer.rising]) == (1.7, 1.3e-12, [0, 1.7])
    assert (buffer.package.r, buffer.package.l, buffer.package.c) == (0.09, 1.1e-9, 0.2e-12)
    assert [clamp.table[0] for clamp in buffer.clamps if clamp.rail == "gnd"] == [(-1.8, -0.3), (-1.8, -16.2e-3)]


@pytest.mark.parametrize("ramp", ["1.2/0.4n", "1200mV / 400pS", "3V/1nS", "3e9"])
def test_a_ramp_is_a_slope(ramp):
    text = re.sub("dV/dt_r.*", f"dV/dt_r {ramp} NA/NA NA", LINK)
    assert read(text).buffer("DQ_IO", corner="min").ramp.rising == pytest.approx(3e9)


@pytest.mark.parametrize(
    ("more", "levels"),
    [
        ("[Model Spec]\nVinh 1.2 1.1 1.3", (0.75, 1.1, 0.75, 1.1)),
        ("[Model Spec]\nVinh+ 1.3 NA NA\nVinh- 1.1 NA NA\nVinl+ .7 NA NA\nVinl- .5 NA NA", (0.5, 1.3, 1.1, 0.7)),
        (
            "[Receiver Thresholds]\nVth=.9\nVinh_ac=.2\nVinh_dc=.1\nVinl_ac=-.2\nVinl_dc=-.1\n"
            "Threshold_sensitivity=0.5\nReference_supply Power_clamp_ref",
            (0.65, 1.05, 0.75, 0.95),
        ),
    ],
)
def test_later_thresholds_override_vinl_and_vinh(more, levels):
    found = read(changed("[Voltage Range]", f"{more}\n[Voltage Range]")).buffer("RX_OPEN", corner="min").thresholds
    assert (found.low, found.high, found.stay_low, found.stay_high) == pytest.approx(levels)


def test_split_and_corner_capacitances_replace_c_comp():
    split = changed("Vinl =", "C_comp_pullup 1p NA NA\nC_comp_gnd_clamp 2p NA NA\nVinl =")
    buffer = read(split).buffer("DQ_IO")
    assert (buffer.c_comp_vcc, buffer.c_comp) == (1e-12, 2e-12)
    buffer = read(split.replace("[Ramp]", "[C Comp Corner]\nC_comp 4p 5p 3p\n[Ramp]")).buffer("DQ_IO", corner="min")
    assert (buffer.c_comp_vcc, buffer.c_comp) == (0, 5e-12)


def test_time_counts_from_the_first_row():
    late = read(re.sub(r"(?m)^(\d\.\d\dn)", r"1\1", LINK)).buffer("DQ_IO")
    assert np.array(late.rising[0].points) == pytest.approx(np.array(read(LINK).buffer("DQ_IO").rising[0].points))


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("Vinl = 0.75V", "Vinl = 0,75V", "'0,75V' is not a number"),
        ("R_fixture = 50", "R_fixture = 1meg", "M for mega"),
        ("R_fixture = 50", "R_fixture = 1e999", "beyond the limit"),
        ("1.5pF  1.3pF  1.7pF", "1.5pF 1.3pF", "three values"),
        ("[Package]", "[Package", "no closing"),
        ("[File Rev]", "[Comment Char] #", "#_char"),
        ("[File Rev]   1.0", "[Pullup]", r"belongs to a \[Model\]"),
        ("[Model]  RX_ODT", "[Model]  RX_OPEN", "already a"),
        ("[Pullup]", "[Pulldown]", "already"),
        ("Polarity Non-Inverting", "Polarity Upside-Down", "one of non-inverting, inverting"),
        ("0.50n", "0.50p", "before the one above"),
        ("[Ramp]", "[Algorithmic Model]", "never closed"),
        ("R_load = 50", "dV/dt_r 1/0 NA NA", "more than 0"),
        ("[End]", "[Notes]", "cut short"),
    ],
)
def test_errors_point_at_their_line(old, new, says):
    line = LINK[: LINK.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=rf"^part.ibs:{line}:\d+: .*{says}"):
        read(changed(old, new))


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("[Pullup]", "[Pullupp]", "not an IBIS keyword"),
        ("Vmeas", "C_cmp", "not a subparameter"),
        ("-0.6   0    NA  NA", "-2.6 0 NA NA", "out of order"),
        ("-0.6   0    NA  NA", "-1.8 0 NA NA", "given twice"),
    ],
)
def test_likely_slips_are_warned_of(old, new, says):
    with pytest.warns(SimulationWarning, match=says):
        read(changed(old, new))


@pytest.mark.parametrize(
    ("choice", "says"),
    [
        ({"model": "DQ_I0"}, "Did you mean DQ_IO"),
        ({"pin": "VDD"}, "is POWER"),
        ({"pin": "99"}, "no pin or signal called 99"),
        ({"pin": "DQ", "model": "RX_ODT"}, "cannot use RX_ODT"),
        ({"model": "DQ_IO", "corner": "fast"}, "corner must be"),
        ({}, "say which"),
    ],
)
def test_a_wrong_choice_is_explained(choice, says):
    with pytest.raises(InputError, match=says):
        read(LINK).buffer(**choice)
