"""However a file was saved or typed, it gives the clean file's result, or a message that names the cause."""

import re
import unicodedata
from pathlib import Path

import pytest
from support import ROOT

from mskernel.cli import main

DECK = """divider
.include "Modèles/My parts.lib"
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


def commented(text, comment):
    return text.replace("\n", f"\n{comment}\n", 1)


def in_capitals(text, mark):
    """IBIS has scales, such as m and M, and names that differ by their case."""
    return re.sub(r"(?m)\[.*?\]|^[A-Za-z]+_[a-z]+", lambda m: m[0].upper(), text) if mark == "|" else upper(text)


def upper(text):
    return "µ".join(part.upper() for part in text.split("µ"))


SAVED = {
    **{
        encoding: lambda text, mark, encoding=encoding: commented(text, f"{mark} réglé à 25 °C").encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{
        page: lambda text, mark, page=page, words=words: (
            commented(text, f"{mark} @").encode().replace(b"@", words.encode(page))
        )
        for page, words in {"cp1251": "Модель", "cp1250": "źródło ť", "cp932": "抵抗の表", "gbk": "电阻"}.items()
    },
    "crlf": lambda text, _: text.replace("\n", "\r\n").encode(),
    "cr": lambda text, _: text.replace("\n", "\r").encode(),
    "crlf twice": lambda text, _: text.replace("\n", "\r\r\n").encode(),
    "tabs": lambda text, _: re.sub(" (?!parts)", "\t", text).encode(),
    "no-break spaces": lambda text, _: text.replace(" ", "\xa0").encode(),
    "no-break spaces on Windows": lambda text, _: text.replace(" ", "\xa0").encode("cp1252"),
    "zero-width spaces": lambda text, _: text.replace("5", "5\u200b").encode(),
    "minus signs": lambda text, _: text.replace(" -", " \u2212").encode(),
    "decomposed accents": lambda text, _: unicodedata.normalize("NFD", text).encode(),
    "capitals": lambda text, mark: in_capitals(text, mark).encode(),
    "backslashes": lambda text, _: text.replace("s/My", "s\\My").encode(),
    "indents and blank lines": lambda text, _: text.replace("\n", " \n\n ").encode(),
    "no final newline": lambda text, _: text.rstrip().encode(),
    "end-of-file mark": lambda text, _: text.rstrip().encode() + b"\x1a\0\0",
}


def outcome(capsys, suffix, data, library=None, name="file"):
    Path("Modèles").mkdir(exist_ok=True)
    Path("Modèles/My parts.lib").write_bytes(library or LIBRARY.encode())
    Path(f"{name}.{suffix}").write_bytes(data)
    command, *options = FORMATS[suffix][2]
    return main([command, f"{name}.{suffix}", *options]), *capsys.readouterr()


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("suffix", FORMATS)
def test_the_result_is_that_of_the_clean_file(capsys, suffix, way):
    text, mark, _ = FORMATS[suffix]
    status, clean, warned = outcome(capsys, suffix, text.encode())
    assert (status, warned) == (0, "") and clean
    assert outcome(capsys, suffix, SAVED[way](text, mark), SAVED[way](LIBRARY, "*"), "essai é") == (0, clean, "")


def test_the_clean_deck_is_right(capsys):
    printed = dict(map(str.split, outcome(capsys, "cir", DECK.encode())[1].splitlines()))
    assert float(printed["v(out)"]) == pytest.approx(-6 * 750 / 3100)


@pytest.mark.parametrize(
    ("suffix", "old", "new", "cause"),
    [
        ("cir", "4.7k", "4,7k", "decimal comma"),
        ("cir", "4.7k", "4,700.0", "thousands separator"),
        ("cir", "-3", "\u20133", "en dash"),
        ("cir", '"Modèles/My parts.lib"', "\u201cparts.lib\u201d", "quotation mark"),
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
