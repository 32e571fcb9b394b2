"""Writes a buffer as an ngspice subcircuit with the same equations as the blocks.

Each edge has a timer, a capacitor whose voltage is the time into that edge's tables in nanoseconds. It runs
while its edge is the present one. Meanwhile the other follows the point at which its table would be entered.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator

from blocks.ibis.buffer import Buffer, warn
from blocks.ibis.curves import table_of
from blocks.ibis.switching import Switching, switching
from mskernel import Table, engineering

_NANO = 1e-9
_FOLLOWING = 100  # how many times as fast as a fade an idle capacitor follows its target


def to_spice(buffer: Buffer) -> str:
    """A subcircuit with the pins pad, vcc and vss, then `in` for a driver, then `en` if that can be disabled."""
    drives = buffer.pullup is not None or buffer.pulldown is not None
    edges = switching(buffer) if drives else None
    remarks = [*buffer.remarks, *(edges.remarks if edges else ())]
    warn(remarks)
    name = re.sub(r"\W", "_", buffer.name, flags=re.ASCII) or "buffer"
    inputs = ["in", "en"][: drives + (drives and buffer.can_release)]
    comments = [f"IBIS buffer {name}, written by mskernel for ngspice. Hold vcc at {buffer.vcc:g} V above vss."]
    if drives:
        comments.append(f"Logic ({', '.join(inputs)}) is 1 when more than 0.5 V above vss. Give it sharp edges.")
        comments += ["It inverts."] * buffer.inverting + ["en is active low."] * (buffer.active_low and "en" in inputs)
    if edges:
        comments.append(f"Keep the steps of .tran within about {engineering(edges.fade, 's', 3)}.")
    comments += [f"Note: {remark.text}" for remark in remarks]
    die = "die" if buffer.package and (buffer.package.r or buffer.package.l) else "pad"
    cards = [
        f".subckt {name} {' '.join(['pad', 'vcc', 'vss', *inputs])}",
        *_passives(buffer, die),
        *_clamps(buffer, die, drives),
        *(_driver(buffer, edges, die) if edges else ()),
        ".ends",
    ]
    lines = [line for text in comments for line in _wrapped(f"* {_inert(text)}", "* ")]
    return "\n".join([*lines, *(line for card in cards for line in _wrapped(card, "+ "))]) + "\n"


def _inert(comment: str) -> str:
    """Printable ASCII. Even in a comment, two backslashes at the end of a line would join the next card on."""
    return re.sub(r"[^ -~]|\\", "?", comment)


def _wrapped(text: str, continuation: str) -> list[str]:
    return textwrap.wrap(text, 118, subsequent_indent=continuation, break_on_hyphens=False, break_long_words=False)


def _pwl(x: str, table: Table) -> str:
    return f"pwl({x}, {', '.join(f'{a:.14g},{b:.9g}' for a, b in table)})"


def _passives(buffer: Buffer, die: str) -> Iterator[str]:
    if package := buffer.package:
        lead = "lead" if package.r and package.l else die if package.l else "pad"
        yield f"Cpkg pad vss {package.c:.9g}"
        yield from [f"Lpkg pad {lead} {package.l:.9g}"] * bool(package.l)
        yield from [f"Rpkg {lead} die {package.r:.9g}"] * bool(package.r)
    yield f"Ccomp {die} vss {buffer.c_comp:.9g}"
    yield f"Rleak {die} vss 1e12"
    if buffer.c_comp_vcc:
        yield f"Ccompvcc {die} vcc {buffer.c_comp_vcc:.9g}"
    if buffer.c_ac:
        yield f"Cac {'mid' if buffer.r_ac else die} vss {buffer.c_ac:.9g}"
        yield from [f"Rac {die} mid {buffer.r_ac:.9g}"] * bool(buffer.r_ac)


def _against(die: str, rail: str, table: Table) -> str:
    return _pwl(f"v(vcc,{die})" if rail == "vcc" else f"v({die},vss)", table)


def _clamps(buffer: Buffer, die: str, drives: bool) -> Iterator[str]:
    gates = {"all": "", "driving": "v(drive) * ", "non-driving": "(1 - v(drive)) * " if drives else ""}
    for number, clamp in enumerate(buffer.clamps, 1):
        if drives or clamp.mode != "driving":
            rail = "vcc" if clamp.rail == "vcc" else "vss"
            yield f"Bclamp{number} {die} {rail} I = {gates[clamp.mode]}{_against(die, rail, clamp.table)}"


def _logic(nodes: str, inverted: bool) -> str:
    return f"(v({nodes}) > 0.5) ? {int(not inverted)} : {int(inverted)}"


def _driver(buffer: Buffer, edges: Switching, die: str) -> Iterator[str]:
    yield f"Bdrive drive 0 V = {_logic('en,vss', buffer.active_low) if buffer.can_release else 1}"
    if edges.delay:
        yield "Edata data 0 in vss 1"
        yield f"Tdelay data 0 late 0 z0=1k td={edges.delay:.9g}"
        yield "Rdelay late 0 1k"
    yield f"Bhigh high 0 V = {_logic('late' if edges.delay else 'in,vss', buffer.inverting)}"
    yield from _edge(edges, True)
    yield from _edge(edges, False)
    for k in ("ku", "kd"):
        yield f"B{k} {k} 0 V = (v(high) > 0.5) ? v({k}r) + v({k}r_offset) : v({k}f) + v({k}f_offset)"
    for k, table, rail in (("ku", buffer.pullup, "vcc"), ("kd", buffer.pulldown, "vcc" if buffer.ecl else "vss")):
        if table:
            yield f"B{k}_current {die} {rail} I = v(drive) * v({k}) * {_against(die, rail, table)}"


def _edge(edges: Switching, rising: bool) -> Iterator[str]:
    edge, (own, other) = edges.towards(rising), "rf" if rising else "fr"
    present = f"(v(high) {'>' if rising else '<'} 0.5)"
    times, fade = edge.times / _NANO, edges.fade / _NANO
    end, follow = times[-1] + fade, _FOLLOWING / fade

    reached = _pwl(f"v(ku{other}) - v(kd{other})", [(x, time / _NANO) for x, time in _held(edge.entries)])
    early = f"(v(t{other}) < {edges.towards(not rising).settled / _NANO:.9g})"
    yield f"Bentry{own} entry{own} 0 V = max({edges.delay / _NANO:.9g}, {early} ? {reached} : 0)"
    running = f"min(1 - 1e-9 * v(t{own}), ({end:.9g} - v(t{own})) / {fade:.9g})"  # the slope lets DC find the end
    yield f"Bt{own} 0 t{own} I = {present} ? {running} : (v(entry{own}) - v(t{own})) * {follow:.9g}"
    yield f"Ct{own} t{own} 0 {_NANO:g}"
    for k, values in (("ku", edge.ku), ("kd", edge.kd)):
        offset, gap = f"{k}{own}_offset", f"v({k}{other}) + v({k}{other}_offset) - v({k}{own})"
        yield f"B{k}{own} {k}{own} 0 V = {_pwl(f'v(t{own})', _held(table_of(times, values)))}"
        yield f"B{offset} 0 {offset} I = {present} ? -v({offset}) / {fade:.9g} : ({gap} - v({offset})) * {follow:.9g}"
        yield f"C{offset} {offset} 0 {_NANO:g}"


def _held(table: Table) -> Table:
    """The table with flat ends, because pwl() extends the end segments."""
    return [(table[0][0] - 1, table[0][1]), *table, (table[-1][0] + 1, table[-1][1])]
