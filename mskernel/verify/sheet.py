"""A table that prints as text and displays as HTML."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape

from mskernel.tables import aligned
from mskernel.text import one_line
from mskernel.units import NOT_SI, engineering

_CELL = "padding:.25em .8em;border-bottom:1px solid #8884;vertical-align:top"
_FAILED = "color:#d12f2f;font-weight:600"


def shown(value: object, unit: str = "", digits: int = 4) -> str:
    """A value as a table or a message gives it."""
    if isinstance(value, float) or (isinstance(value, int) and unit):
        plain = unit in NOT_SI or (not unit and 1e-3 <= abs(value) < 1e4)
        text = f"{value:.{digits}g} {unit}" if plain else engineering(value, unit, digits)
        return text if unit else text.replace(" ", "")
    return str(getattr(value, "__name__", value))


@dataclass
class Sheet:
    headings: Sequence[str]
    #: The headings of the columns that hold numbers, which are set to the right.
    numeric: Sequence[str] = ()
    rows: list[tuple[Sequence[str], bool]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, *cells: str, failed: bool = False) -> None:
        self.rows.append((list(map(one_line, cells)), failed))

    def text(self) -> str:
        lines = [list(map(one_line, self.headings)), *(cells for cells, _ in self.rows)]
        right = [k for k, heading in enumerate(self.headings) if heading in self.numeric]
        return "\n".join([*aligned(lines, right), *self.notes])

    def html(self) -> str:
        body = "".join(self._html_row("td", cells, _FAILED if failed else "") for cells, failed in self.rows)
        head = self._html_row("th", list(map(one_line, self.headings)), "")
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f'<table style="border-collapse:collapse"><thead>{head}</thead><tbody>{body}</tbody></table>{notes}'

    def _html_row(self, tag: str, cells: Sequence[str], style: str) -> str:
        sides = ("right;white-space:nowrap" if heading in self.numeric else "left" for heading in self.headings)
        inner = "".join(
            f'<{tag} style="{_CELL};text-align:{side}">{escape(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f'<tr style="{style}">{inner}</tr>'


class Tabular:
    """A result that is a table in a terminal, in a notebook and in a report."""

    def _sheet(self) -> Sheet:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._sheet().text()

    def _repr_html_(self) -> str:
        return self._sheet().html()
