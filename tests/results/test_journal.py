"""The sweep journal is the one file that users keep for mskernel to read."""

import json
import runpy
import shutil
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

from mskernel import InputError, SimulationWarning
from mskernel.verify import grid, sweep
from mskernel.verify.fingerprint import fingerprint

# Release 0.1.0 wrote the journal there, with Python 3.11, 3.12 and 3.13 in turn. Never change either file.
FORMAT_1 = ROOT / "tests/data/journal_format_1"
ARGUMENTS = {"x": 1, "more": (2.5, "text", None, [True])}


def scaled(x, k=1, more=None):
    if Path("stop").exists() and x == 2:
        raise KeyboardInterrupt
    return {"y": k * x}


def run(function=scaled, stop=False):
    Path("stop").touch() if stop else Path("stop").unlink(missing_ok=True)
    with suppress(KeyboardInterrupt):
        return sweep(function, grid(x=[1, 2], more=[ARGUMENTS["more"]]), workers=1, resume="journal")


def tamper():
    """Change the noted result, so that a later sweep shows whether it used it."""
    Path("journal").write_text(Path("journal").read_text().replace('"y": 1.0', '"y": 7.0'))


@pytest.fixture
def old_sweep():
    shutil.copytree(FORMAT_1, ".", dirs_exist_ok=True)

    def run():
        Path("calls").write_text("")
        with pytest.warns(SimulationWarning) as caught:
            results = runpy.run_path("bench.py", run_name="__main__")["results"]
        return results["v"], Path("calls").read_text().split(), "\n".join(str(each.message) for each in caught)

    return run


def test_format_1_resumes_by_its_own_rule_and_says_what_that_cannot_see(old_sweep):
    values, calls, warned = old_sweep()
    assert (values, calls) == (pytest.approx([0.5, 1, 1.5, 2]), ["3", "4"])
    assert "2 of 4 results come from journal, a journal of format 1" in warned and "model file" in warned
    assert "first x=1: mind this" in warned


def test_format_1_loses_nothing_and_its_new_points_follow_the_new_rule(old_sweep):
    Path("fail 4").touch()
    old_sweep()
    assert Path("journal").read_bytes().startswith((FORMAT_1 / "journal").read_bytes())
    assert old_sweep()[1] == ["4"]
    Path("part.lib").write_text(Path("part.lib").read_text() + "* edited\n")
    _, calls, warned = old_sweep()
    assert calls == ["3", "4"] and "part.lib changed" in warned


def test_format_1_still_sees_a_changed_function(old_sweep):
    Path("bench.py").write_text(Path("bench.py").read_text().replace("GAIN = 1", "GAIN = 2"))
    values, _, warned = old_sweep()
    assert values == pytest.approx([1, 2, 3, 4]) and "function has changed" in warned


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ('{"format": "mskernel sweep journal", "version": 3}\n', "has format 3.*Upgrade mskernel"),
        ("my notes", "journal:1:1: this is not a sweep's journal"),
        ("cos\nmkdir\n(S'obeyed'\ntR.", "not a sweep's journal"),  # a pickle
    ],
)
def test_another_file_is_refused_and_left_alone(text, says):
    Path("journal").write_text(text)
    with pytest.raises(InputError, match=says):
        run()
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"journal": text}


def test_damaged_lines_cost_only_themselves():
    run(stop=True)
    tamper()
    header, entry = Path("journal").read_bytes().splitlines()
    changes = [
        (b"7.0", b"\"__import__('os').mkdir('obeyed')\""),
        (b'"views": []', b'"views": [[[[[], 1, 2, []]], []]]'),
    ]
    damaged = [b"\0" * 99, b"\xff\xfe", b"[" * 10**5, b"7", *(entry.replace(*change) for change in changes), entry[:50]]
    Path("journal").write_bytes(b"\r\n".join([header, entry, *damaged]))
    assert list(run()["y"]) == [7, 2]
    assert not list(Path().iterdir())


def test_a_changed_function_starts_again_and_wipes_nothing():
    run(stop=True)
    tamper()
    with pytest.warns(SimulationWarning, match="function has changed"):
        run(partial(scaled, k=3), stop=True)
    assert '"y": 3.0' in Path("journal").read_text()
    assert list(run()["y"]) == [7, 2]


def test_the_line_that_first_lists_the_inputs_can_be_damaged_too():
    def attempt():
        with pytest.warns(SimulationWarning, match="1 of 4 points failed"):
            return sweep(lambda x: {"y": 1 / x}, grid(x=[4, 2, 1, 0]), workers=1, resume="journal")["y"][:3]

    attempt()
    tamper()
    header, first, *rest = Path("journal").read_bytes().splitlines(keepends=True)
    Path("journal").write_bytes(b"".join([header, first[100:], *rest]))
    assert list(attempt()) == [0.25, 0.5, 7]


@dataclass(slots=True)
class Slotted:
    value: int


def test_arguments_that_differ_are_told_apart():
    a, b = [1], [2]
    kinds = [Fraction, Decimal, Slotted, date.fromordinal, np.float32, bytearray, lambda k: {k}, lambda k: Path(str(k))]

    def values():
        return [*(kind(k) for kind in kinds for k in (1, 2)), [a, b, a], [a, b, b], np.sin, np.cos, json, pytest]

    assert len(set(map(fingerprint, values()))) == len(values())
    assert list(map(fingerprint, values())) == list(map(fingerprint, values()))
