"""Limits and tables whose corners are rounded by parabolas, which meet the straight lines with the same slope."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mskernel import Expr, InputError, Parameters, Table, Value, clip, limited, lookup, no_event, param, where

#: The largest share of a segment that one corner takes. Just under a half keeps two corners' points apart.
_MOST_ROUNDED = 0.499999


def rounding(x: Value, knee: Value) -> Expr:
    """What turns the corner of max(x, 0) into a parabola, from -knee to knee."""
    depth = knee - where(x < 0, -x, x)
    return no_event(where(depth > 0, depth**2 / (4 * knee), 0))


def rounded_clip(x: Value, low: Value, high: Value, knee: Value) -> Expr:
    """x, kept between low and high, with each corner rounded over `knee` on either side."""
    return clip(x, low, high) + rounding(x - low, knee) - rounding(high - x, knee)


def without_leaps(x: Value, low: Value, high: Value) -> Expr:
    """x, but Newton stops between low and high on its way past both. It would else never see the slope there."""

    def rule(new: Expr, old: Expr) -> Expr:
        leaps = ((old < low) & (new > high)) | ((old > high) & (new < low))
        return where(leaps & (low <= high), (low + high) / 2, new)

    return limited(x, rule)


class RoundedTable(Parameters):
    """Straight lines through points, with rounded corners. `through` makes one."""

    lines: Table = param()
    #: Near each corner: the distance to the nearer end of its parabola, and the factor of that distance squared.
    depths: Table = param()
    bends: Table = param()
    #: The ends of the steepest segment.
    steep_from: float = param()
    steep_to: float = param()

    @classmethod
    def through(cls, x: ArrayLike, y: ArrayLike, reach: float, is_share: bool, holds_ends: bool) -> RoundedTable:
        """Each corner is rounded as far as `reach`, which may be a share of the shorter segment beside it.

        Beyond its ends the table is level if it `holds_ends`, and else goes on with its last slopes.
        """
        corners, values = np.asarray(x, float), np.asarray(y, float)
        xs = np.pad(corners, 1, "reflect", reflect_type="odd")
        ys = np.pad(values, 1, "edge") if holds_ends else np.pad(values, 1, "reflect", reflect_type="odd")
        widths = np.diff(xs)
        slopes, shorter = np.diff(ys) / widths, np.minimum(widths[:-1], widths[1:])
        reaches = reach * (shorter if is_share else np.ones_like(shorter))
        if np.any(reaches > (1 - _MOST_ROUNDED) * shorter):
            raise InputError(f"the rounded corners overlap. Round them over at most {shorter.min() / 2:g}.")
        reaches = np.clip(reaches, 4 * np.spacing(abs(corners)), _MOST_ROUNDED * shorter)
        around = list(zip(corners, reaches, np.diff(slopes) / (4 * reaches), strict=True))
        steepest = abs(slopes[1:-1]).argmax()
        return cls(
            lines=list(zip(xs, ys, strict=True)),
            depths=[point for at, d, _ in around for point in ((at - d, 0), (at, d), (at + d, 0))],
            bends=[(at + side * d, bend) for at, d, bend in around for side in (-1, 1)],
            steep_from=corners[steepest],
            steep_to=corners[steepest + 1],
        )

    def at(self, x: Value) -> Expr:
        x = without_leaps(x, self.steep_from, self.steep_to)
        return lookup(self.lines, x, extend=True) + no_event(lookup(self.bends, x) * lookup(self.depths, x) ** 2)
