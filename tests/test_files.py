from pathlib import Path

import pytest
from capped import refusal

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


def test_an_included_path_may_be_in_another_case_if_it_can_only_mean_one_file():
    Path("Lib").mkdir()
    for name in ("Part", "twin", "TWIN"):
        Path("Lib", name).write_text(name)
    place = SourceFile("include", "deck").place(0)
    assert [SourceFile.read(path, place).text for path in (".\\LIB\\part", "lib/TWIN")] == ["Part", "TWIN"]
    with pytest.raises(InputError, match="deck:1:1: .*Twin could be TWIN or twin"):
        SourceFile.read("lib/Twin", place)


def test_names_in_another_code_page_stay_distinct():
    Path("deck").write_bytes(bytes([0x81, 32, 0x8D, 32, 0x8F]))
    assert len(set(SourceFile.read("deck").text.split())) == 3


def test_a_file_of_too_many_lines_is_refused():
    Path("deck").write_bytes(b"\n" * 50_000_000)
    assert "5,000,000 lines" in refusal(lambda: SourceFile.read("deck").lines, megabytes=300)
