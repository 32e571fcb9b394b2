"""Control scripts against ngspice: what they print and what they write."""

import io
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from spice.scripts import NUMBER, table_error, tables, values
from support import ROOT, needs

from blocks.spice import Deck

pytestmark = needs("ngspice")


def echoed(printed):
    """The words of the lines that begin with out:, with numbers as numbers."""
    words = " \n ".join(re.findall(r"(?m)^out:.*", printed)).split(" ")
    return [float(word) if re.fullmatch(NUMBER, word) else word for word in words if word]


@pytest.mark.parametrize("deck", sorted((ROOT / "tests/spice/scripts").glob("*.cir")), ids=lambda path: path.stem)
def test_a_script_prints_and_writes_what_ngspice_does(deck):
    Path("peer").mkdir()
    shutil.copy(deck, "peer")
    done = subprocess.run(["ngspice", "-n", "-b", deck.name], cwd="peer", capture_output=True, text=True, timeout=60)
    assert not re.search("(?i)error|warning", done.stdout + done.stderr)
    Deck(deck).run(output=(output := io.StringIO()))

    ours, theirs = values(output.getvalue()), values(done.stdout)
    assert len(theirs) > 10
    assert ours.keys() == theirs.keys()
    for name, numbers in theirs.items():
        assert ours[name] == pytest.approx(numbers, rel=1e-3, abs=1e-20), name
    wanted = [each if isinstance(each, str) else pytest.approx(each, rel=1e-4) for each in echoed(done.stdout)]
    assert echoed(output.getvalue()) == wanted
    for path in set(Path("peer").iterdir()) - {Path("peer", deck.name)}:
        written, wanted = dict(tables(Path(path.name))), dict(tables(path))
        assert written.keys() == wanted.keys() != set()
        assert {name: error for name in wanted if (error := table_error(written[name], wanted[name])) > 1e-3} == {}
