"""Suggestions for a name that a file gets wrong."""

import difflib
from collections.abc import Iterable
from itertools import islice

_MOST_COMPARED = 20_000  # so that an error in a huge file still comes at once
_LONGEST = 100


def did_you_mean(word: str, known: Iterable[str], otherwise: str = "", likeness: float = 0.6) -> str:
    """A sentence that offers the closest known name, or `otherwise` if none is close."""
    close = difflib.get_close_matches(word[:_LONGEST], islice(known, _MOST_COMPARED), 1, likeness)
    return f"Did you mean {close[0]}?" if close else otherwise


def with_suggestion(problem: str, word: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """A message, followed by that sentence if a known name is close."""
    hint = did_you_mean(word, known, likeness=likeness)
    return f"{problem}. {hint}" if hint else problem
