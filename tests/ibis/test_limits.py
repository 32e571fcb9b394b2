"""A file that is past a limit is refused in little time and memory."""

import pytest
from capped import refusal
from support import ROOT

from blocks.ibis import IbisFile, to_spice
from mskernel.files import SourceFile

LINK = (ROOT / "testbenches/link.ibs").read_text()


@pytest.mark.parametrize(
    ("start", "repeated", "count", "says"),
    [
        ("", "[Rising Waveform]\nR_fixture=50\nV_fixture=0\n0 0\n1n 0\n", 20_000, "100 waveforms"),
        ("[Add Submodel]\n", "ODT_50 All\n", 20_000, "100 submodels"),
        ("[Rising Waveform]\n", "0 0\n", 1_000_000, "100,000 rows"),
        ("[Rising Waveform]\n", "10 ", 3_000_000, "100,000 characters"),
    ],
    ids=["waveforms", "submodels", "rows", "line"],
)
def test_it_is_refused_with_its_place(start, repeated, count, says):
    text = LINK.replace("[Ramp]", f"{start}{repeated * count}\n[Ramp]")
    assert says in refusal(lambda: to_spice(IbisFile(SourceFile(text)).buffer("DQ_IO")))
