"""The sweep journal is the one file that users keep for mskernel to read."""

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from mskernel import InputError, SimulationWarning
from mskernel.verify import grid, sweep
from mskernel.verify.fingerprint import fingerprint

# As the first release wrote it. Never change this: every later release has to read it.
VERSION_1 = """\
{"format": "mskernel sweep journal", "version": 1}
{"function": "FUNCTION", "point": "48485fce3395f8f5c24e883b571f234e", \
"values": {"y": 7.0, "z": NaN}, "warnings": ["mind this"], "views": []}
"""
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


def test_version_1_is_read():
    run(stop=True)
    header, entry = Path("journal").read_text().splitlines()
    assert header == VERSION_1.splitlines()[0]
    Path("journal").write_text(VERSION_1.replace("FUNCTION", json.loads(entry)["function"]))
    with pytest.warns(SimulationWarning, match="mind this"):
        assert list(run()["y"]) == [7, 2]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ('{"format": "mskernel sweep journal", "version": 2}\n', "has format 2.*Upgrade mskernel"),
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
