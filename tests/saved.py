"""The ways in which editors and operating systems save one and the same text."""

import codecs

WAYS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "no-break spaces in Windows-1252": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
    "backslashes": lambda text: text.replace("modèles/", "modèles\\").encode(),
    "another letter case in paths": lambda text: text.replace("modèles/", "MODÈLES/").encode(),
    "no final newline": lambda text: text.rstrip("\n").encode(),
    "spaces at the ends of lines": lambda text: text.replace("\n", "  \n").encode(),
}
