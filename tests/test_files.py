from pathlib import Path

import pytest

from mskernel import InputError, SimulationWarning
from mskernel.files import SourceFile

TEXT = "* café\nc1 a 0 10µ\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_way_of_saving_gives_the_same_text(encoding, newline):
    Path("deck").write_bytes(TEXT.replace("\n", newline).replace(" 0", "\xa00").encode(encoding))
    assert SourceFile.read("deck").text == TEXT


def test_an_error_has_the_file_the_line_and_a_caret():
    place = SourceFile("title\nr1\ta b oops\n", "deck.cir").place(13, 4)
    assert str(place.error("not a number")) == "deck.cir:2:8: not a number\n    r1 a b oops\n           ^^^^"
    with pytest.warns(SimulationWarning, match="deck.cir:2:8: odd"):
        place.warn("odd")


def test_an_included_path_is_relative_to_the_file_that_names_it():
    Path("top/lib").mkdir(parents=True)
    Path("top/lib/part").write_text("part")
    place = SourceFile("include", "top/deck").place(0)
    assert SourceFile.read("lib\\part", place).text == "part"
    with pytest.raises(InputError, match="top/deck:1:1: cannot read top/missing"):
        SourceFile.read("missing", place)


@pytest.mark.parametrize(
    ("content", "says"), [(b"\x7fELF\0\1\2\3" + b"x" * 99, "not a text"), (b"\xff\xfea", "damaged")]
)
def test_what_is_not_text_is_refused(content, says):
    Path("deck").write_bytes(content)
    with pytest.raises(InputError, match=says):
        SourceFile.read("deck")


def test_a_stray_windows_byte_does_not_spoil_the_utf_8_around_it():
    Path("deck").write_bytes("* café\n".encode("cp1252") + "c1 a 0 10µ\n".encode())
    assert SourceFile.read("deck").text == TEXT
