"""Text that is put into the heads of loops, so that one without end is stopped by its passes and not by the clock.

Yosys has no such limit. But it logs each time that it meets a `$dump` task as a function, and cannot make a constant of
one. So the loops that it runs in a function are counted in its log, and a loop that it unrolls gets a step that stops
being constant. No value changes.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

#: What Yosys logs, with the place, as a loop in a function starts ("on") and at each pass ("off").
MARK = "Ignoring call to system function .dump"
#: What it says of an unrolled loop that has been stopped.
STOPPED = "Right hand side of 3rd expression"
_START, _PASS = (f"(1 ? 1'b1 : !$dump{each}())" for each in ("on", "off"))
_STOP = "$signed(!$dumpoff())"
_KEYWORD = re.compile(r"\\\S+|(?<![\w$`.])(?:(function|endfunction)\b|(for|while)\s*+\()")
_PUNCTUATION = re.compile(r"[();]")
_LONGEST_HEAD = 1000
_UNSAFE = re.compile(r'["\\]|`(?:if|els|end)')
_FIRST = re.compile(r"(?:\w++ )*?(\w++) ?= ?(.+)")
_SIGNED = re.compile(r"\b(?:integer|int|genvar)\s++(?!unsigned)([\w\s,]++)")
_UP = re.compile(r"(\w+)<.*;(?:\1=\1\+[1-9]\d*|\1\+\+|\+\+\1)")
_DOWN = re.compile(r"(\w+)>(=?).*;(?:\1=\1-1|\1--|--\1)")
_Edit = tuple[int, int, str]


def guards(code: str, passes: int) -> Iterator[_Edit]:
    """Each stretch of the code to replace, and by what."""
    signed = {name for names in _SIGNED.findall(code) for name in re.findall(r"\w+", names)}
    is_in_function = False
    for match in _KEYWORD.finditer(code):
        if match[1]:
            is_in_function = match[1] == "function"
        elif match[2] and len(spans := _parts(code, match.end())) == (3 if match[2] == "for" else 1):
            parts = [" ".join(code[start:end].split()) for start, end in spans]
            if _UNSAFE.search("".join(parts)) or not all(parts) or _plainly_ends(parts, signed):
                continue
            if is_in_function:
                yield match.start(), match.start(), f"if (!{_START}) begin end else "
            if match[2] == "for" and (step := _guarded_step(parts, passes, is_in_function)):
                yield *spans[2], step + "\n" * code.count("\n", *spans[2])
            elif is_in_function:
                start, end = spans[len(spans) // 2]
                yield from ((start, start, "("), (end, end, f") && {_PASS}"))


def _parts(code: str, start: int) -> list[tuple[int, int]]:
    """The stretches between the semicolons, up to the closing bracket."""
    spans, depth = [], 0
    for mark in _PUNCTUATION.finditer(code, start, start + _LONGEST_HEAD):
        depth += (mark[0] == "(") - (mark[0] == ")")
        if depth < 0 or mark[0] == ";":
            spans.append((start, mark.start()))
            start = mark.end()
        if depth < 0:
            return spans
    return []


def _plainly_ends(parts: list[str], signed: set[str]) -> bool:
    """Most loops count towards a bound. They are left as they are, because a guard slows Yosys down."""
    head = ";".join(parts[1:]).replace(" ", "")
    down = _DOWN.fullmatch(head)
    return bool(_UP.fullmatch(head) or (down and (down[1] in signed or not down[2])))


def _guarded_step(parts: list[str], passes: int, is_in_function: bool) -> str:
    if not (first := _FIRST.fullmatch(parts[0])) or not (following := _following(name := first[1], parts[2])):
        return ""
    # Outside a function, only the variable changes from pass to pass. So it must not come to a value twice.
    signs = [f"$unsigned({following}) === $unsigned({each})" for each in (name, first[2]) if not is_in_function]
    stride = re.fullmatch(rf"{name} ?([-+])((?:(?!\b{name}\b).)+)", following)
    if stride and (signs or re.search(rf"\b{name}\b", parts[1])):
        signs.append(f"{stride[1]}({name} - ({first[2]})) / ({stride[2]}) === {passes}")
    return f"{name} = {' || '.join(signs)} ? {_STOP} : ({following})" if signs else ""


def _following(name: str, step: str) -> str:
    """The variable's next value."""
    if step.replace(" ", "") in (f"{name}++", f"++{name}", f"{name}--", f"--{name}"):
        return f"{name} {'+' if '+' in step else '-'} 1"
    if not (match := re.fullmatch(rf"{name} ?([-+*/]|<<|>>)?= ?(.+)", step)):
        return ""
    return f"{name} {match[1]} ({match[2]})" if match[1] else match[2]
