"""However a file was saved or typed, it gives the clean file's result, or a message that names the cause."""

import re
import unicodedata
from pathlib import Path

import pytest
from saved import WAYS
from support import ROOT

from mskernel.cli import main

COMMENT = "réglé à 25 °C"
DECK = """divider
.include "modèles/parts.lib"
.param gain=2
v1 in 0 dc -3 ; supply
r1 in mid 4.7k
+ m=2
x1 mid half r=1.5k
e1 out 0 mid 0 {gain}
c1 out 0 2.2µ
.op
"""
LIBRARY = "* parts\n.subckt half a r=1\nr1 a 0 {r/2}\n.ends\n"
PAR = """alimentación 1.5 -1.5 1.5 -1.5;
nmuestras 64 4; reloj frec=64e3; output temp o1;
fuente vin x 0.5 4e3;
integrador1 i1 o1 x y 0.25;
comparador k1 y o1;
"""
IBIS = (ROOT / "testbenches/link.ibs").read_text()
#: The text, its mark for a comment, and the command that shows all that it means.
FORMATS = {
    "cir": (DECK, "*", ["run"]),
    "par": (PAR, "#", ["run"]),
    "ibs": (IBIS, "|", ["export", "--to", "spice", "--model", "DQ_IO"]),
}


def in_capitals(text):
    """IBIS has scales, such as m and M, and names that differ by their case."""
    if text.startswith("[IBIS"):
        return re.sub(r"(?m)\[.*?\]|^[A-Za-z]+_[a-z]+", lambda match: match[0].upper(), text)
    return "µ".join(part.upper() for part in text.split("µ"))


def with_comment_in(page, words):
    return lambda text: text.encode().replace(COMMENT.encode(), words.encode(page))


SAVED = WAYS | {
    "UTF-32": lambda text: text.encode("utf-32"),
    "Cyrillic comments": with_comment_in("cp1251", "Модель"),
    "Polish comments": with_comment_in("cp1250", "źródło"),
    "Japanese comments": with_comment_in("cp932", "抵抗の表"),
    "Chinese comments": with_comment_in("gbk", "电阻"),
    "CR CR LF": lambda text: text.replace("\n", "\r\r\n").encode(),
    "zero-width spaces": lambda text: text.replace("5", "5\u200b").encode(),
    "minus signs": lambda text: text.replace(" -", " \u2212").encode(),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "capitals": lambda text: in_capitals(text).encode(),
    "indents and blank lines": lambda text: text.replace("\n", " \n\n ").encode(),
    "end-of-file mark": lambda text: text.rstrip().encode() + b"\x1a\0\0",
}


def outcome(capsys, suffix, data, library=None, name="file"):
    Path("modèles").mkdir(exist_ok=True)
    Path("modèles/parts.lib").write_bytes(library or LIBRARY.encode())
    Path(f"{name}.{suffix}").write_bytes(data)
    command, *options = FORMATS[suffix][2]
    return main([command, f"{name}.{suffix}", *options]), *capsys.readouterr()


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("suffix", FORMATS)
def test_the_result_is_that_of_the_clean_file(capsys, suffix, way):
    text, mark, _ = FORMATS[suffix]
    status, clean, warned = outcome(capsys, suffix, text.encode())
    assert (status, warned) == (0, "") and clean
    saved = SAVED[way](text.replace("\n", f"\n{mark} {COMMENT}\n", 1))
    assert outcome(capsys, suffix, saved, SAVED[way](LIBRARY), "essai é") == (0, clean, "")


def test_the_clean_deck_is_right(capsys):
    printed = dict(map(str.split, outcome(capsys, "cir", DECK.encode())[1].splitlines()))
    assert float(printed["v(out)"]) == pytest.approx(-6 * 750 / 3100)


@pytest.mark.parametrize(
    ("suffix", "old", "new", "cause"),
    [
        ("cir", "4.7k", "4,7k", "decimal comma"),
        ("cir", "4.7k", "4,700.0", "thousands separator"),
        ("cir", "-3", "\u20133", "en dash"),
        ("cir", '"modèles/parts.lib"', "\u201cparts.lib\u201d", "quotation mark"),
        ("par", "0.25", "0,25", "decimal comma"),
        ("par", "64e3", "6,4e4", "decimal comma"),
        ("par", "-1.5", "\u20131.5", "en dash"),
        ("ibs", "0.75V", "0,75V", "decimal comma"),
        ("ibs", "1.3pF", "1,3pF", "decimal comma"),
        ("ibs", "-35.28m", "-35,28m", "decimal comma"),
        ("ibs", "0.05n", "0,05n", "decimal comma"),
        ("ibs", "0.609/128p", "0,609/128p", "decimal comma"),
        ("ibs", "1.1nH", "1,1nH", "decimal comma"),
        ("ibs", "-0.3 ", "\u20130.3 ", "en dash"),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_line_and_cause(capsys, suffix, old, new, cause):
    text = FORMATS[suffix][0]
    status, printed, message = outcome(capsys, suffix, text.replace(old, new, 1).encode())
    assert (status, printed) == (2, "")
    assert f"file.{suffix}:{text[: text.index(old)].count(chr(10)) + 1}:" in message and cause in message
