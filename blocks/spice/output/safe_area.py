"""What `.options warn=1` says about devices that leave their safe operating area."""

from __future__ import annotations

from collections import defaultdict

from blocks.spice.inputs.cards import Card
from mskernel.verify import check


def warn_of_excursions(excursions: list[check.Excursion], analysis: Card, most: int) -> None:
    """Of each kind of limit, the `most` largest get a warning each, at the analysis's card. The rest are counted."""
    by_rating = defaultdict(list)
    for each in excursions:
        by_rating[each.rating].append(each)
    for rating, found in by_rating.items():
        largest = set(sorted(found, key=lambda each: each.limit - abs(each.peak))[:most])
        for each in found:
            if each in largest:
                analysis.warn(str(each))
        if rest := len(found) - len(largest):
            analysis.warn(f"{rating} is passed {rest:,} more times, by less. To see those, raise .options maxwarns.")
