import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from mskernel import SimulationWarning
from mskernel.compile.cache import cached


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MSKERNEL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_code_is_built_once_for_each_key():
    assert [
        cached("code", key, lambda code=code: code) for key, code in [(b"a", b"1"), (b"a", b"2"), (b"b", b"3")]
    ] == [
        b"1",
        b"1",
        b"3",
    ]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-1], lambda data: data[:-1] + b"!"])
def test_a_damaged_entry_is_built_again(folder, damage):
    cached("code", b"key", lambda: b"first")
    (entry,) = folder.glob("*.bin")
    entry.write_bytes(damage(entry.read_bytes()))
    assert cached("code", b"key", lambda: b"second") == b"second"


def test_a_cache_that_cannot_be_written_only_warns(folder):
    folder.write_text("a file in the way")
    with pytest.warns(SimulationWarning, match="MSKERNEL_CACHE"):
        assert cached("code", b"key", lambda: b"code") == b"code"


def test_runs_that_start_together_build_once():
    builds = []

    def build():
        builds.append(time.sleep(0.05))
        return b"code"

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: cached("code", b"key", build), range(4))) == [b"code"] * 4
    assert len(builds) == 1
