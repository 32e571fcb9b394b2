"""The GTKWave save file that opens a VCD ready to read: grouped, zoomed to fit, analog traces tall."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from vcd.gtkw import GTKWColor, GTKWFlag, GTKWSave

from mskernel.errors import warn
from mskernel.events.signals import Bus, Logic, Signal
from mskernel.model.nets import Quantity
from mskernel.output import WRITE_ERRORS, write_text

WINDOW = (1400, 900)
NAMES_WIDTH = 230
EXTRA_ROWS = 3
MOST_SHOWN = 300
ALL_OPEN = 16  # with more variables than this, the groups inside blocks start closed


class Shown(NamedTuple):
    path: tuple[str, ...]
    item: Quantity | Signal[Any]


class SaveFile:
    def __init__(self, vcd: Path, variables: Sequence[Shown]) -> None:
        self._vcd, self._variables = vcd, variables
        self._view: tuple[float, int, bool] | None = None

    def write(self, end_tick: int, marker: int, has_delta_pulse: bool) -> None:
        """One that the user has saved from GTKWave is left alone. The VCD is whole without it, so a failure warns."""
        path, view = self._vcd.with_suffix(".gtkw"), (_zoom_to_fit(end_tick), marker, has_delta_pulse)
        if view != self._view and not _was_saved_by_gtkwave(path):
            try:
                write_text(path, _text(self._vcd, self._variables, *view))
                self._view = view
            except WRITE_ERRORS as error:
                warn(str(error))


def _was_saved_by_gtkwave(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return b"\n[*] GTKWave Analyzer" in file.read(100)
    return False


def _text(vcd: Path, variables: Sequence[Shown], zoom: float, marker: int, has_delta_pulse: bool) -> str:
    text = io.StringIO()
    save = GTKWSave(text)
    if vcd.name.isprintable() and '"' not in vcd.name:
        # Given both names, GTKWave looks for the VCD beside the save file. With one, it looks in the working folder.
        save.dumpfile(vcd.name, abspath=False)
        save.savefile(vcd.with_suffix(".gtkw").name, abspath=False)
    if has_delta_pulse:  # GTKWave's reader of VCD drops it. This has the file read as FST, which draws it.
        text.write("[optimize_vcd]\n")
    save.size(*WINDOW)
    save.signals_width(NAMES_WIDTH)
    save.sst_expanded(False)
    save.zoom_markers(zoom, marker)
    groups: dict[str, list[Shown]] = {"analog": [], "digital": []}
    for shown in sorted(variables, key=lambda shown: len(shown.path))[:MOST_SHOWN]:
        at_top = "analog" if isinstance(shown.item, Quantity) else "digital"
        groups.setdefault(at_top if len(shown.path) == 2 else f"inside {shown.path[1]}", []).append(shown)
    for title, members in groups.items():
        if members:
            with save.group(title, closed=title.startswith("inside") and len(variables) > ALL_OPEN):
                for shown in members:
                    _add_trace(save, shown)
    return text.getvalue()


def _zoom_to_fit(end_tick: int) -> float:
    # At zoom z, GTKWave draws 200 pixels for every 2**-z ticks.
    pixels = WINDOW[0] - NAMES_WIDTH - 70
    return math.floor(-50 * math.log2(max(end_tick, 10) * 200 / pixels)) / 50  # coarse, so that it seldom changes


def _add_trace(save: GTKWSave, shown: Shown) -> None:
    name, item = ".".join(shown.path), shown.item
    if isinstance(item, Logic):
        save.trace(name, datafmt="bin")
    elif isinstance(item, Bus):
        bits = f"[{item.width - 1}:0]" if item.width > 1 else ""
        save.trace(name + bits, datafmt="signed" if item.signed else "dec")
    else:
        style = GTKWFlag.analog_interpolated if isinstance(item, Quantity) else GTKWFlag.analog_step
        save.trace(name, datafmt="real", color=GTKWColor.cycle, extraflags=style | GTKWFlag.analog_fullscale)
        for _ in range(EXTRA_ROWS):
            save.blank(analog_extend=True)
