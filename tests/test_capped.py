import pytest
from capped import Killed, capped, refusal

from mskernel import InputError


def spin():
    while True:
        pass


def refuse(message):
    raise InputError(message)


def test_a_result_and_a_located_error_come_back():
    assert capped(lambda: 6 * 7) == 42
    assert refusal(lambda: refuse("a.cir:1:2: no")) == "a.cir:1:2: no"
    with pytest.raises(AssertionError):
        refusal(lambda: refuse("nowhere"))


def test_the_caps_bite():
    with pytest.raises(AssertionError, match="MemoryError"):
        capped(lambda: len(bytes(2**31)))
    with pytest.raises(Killed, match="time"):
        capped(spin, seconds=0.05)
