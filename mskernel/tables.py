"""Rows of text, lined up for a terminal."""

from collections.abc import Container, Sequence


def aligned(rows: Sequence[Sequence[str]], right: Container[int] = ()) -> list[str]:
    """A line for each row. The columns whose numbers are in `right` are set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join((cell.rjust if k in right else cell.ljust)(widths[k]) for k, cell in enumerate(row)).rstrip()
        for row in rows
    ]
