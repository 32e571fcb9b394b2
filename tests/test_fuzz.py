"""A little of what `python tests/fuzz.py` does for as long as it is asked to."""

import pytest
from fuzz import TARGETS, Fuzzer


@pytest.mark.parametrize("reader", TARGETS)
def test_a_damaged_file_gives_a_result_or_a_located_error(reader):
    fuzzer = Fuzzer(reader, seed=0)
    fuzzer.warm_up()
    fuzzer.run(100)
    assert not fuzzer.faults
    assert fuzzer.outcomes["refused"] and fuzzer.outcomes["read"]


def test_each_kind_of_fault_is_noticed(monkeypatch, tmp_path):
    (tmp_path / "sample").write_text("1")
    (tmp_path / "target.py").write_text("""
from pathlib import Path
from mskernel import InputError
SAMPLES, SPARE = [Path("sample")], "word"
def read(path):
    with open("calls", "a") as calls:
        calls.write(".")
        call = calls.tell()
    if call == 1:
        raise InputError("it has no place")
    while call == 2:
        pass
    return bytes(2**40) if call == 3 else 1 / (call - 4) and None
""")
    monkeypatch.setitem(TARGETS, "faulty", tmp_path / "target.py")
    monkeypatch.setattr("fuzz.SECONDS_TO_READ", 0.1)
    fuzzer = Fuzzer("faulty", seed=0)
    fuzzer.run(5)
    assert [kind.split()[0] for kind in fuzzer.faults] == ["InputError", "it", "MemoryError", "ZeroDivisionError"]
    assert fuzzer.outcomes == {"fault": 4, "read": 1}
