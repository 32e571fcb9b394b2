"""A card whose text a script has changed. Errors still point into the file."""

from __future__ import annotations

from blocks.spice.inputs.cards import Card
from mskernel.files import Place


class Rewritten(Card):
    """What differs from the original is blamed on the command `changed_by`, or else on where the difference begins."""

    def __init__(self, original: Card, written: str, changed_by: Card | None = None) -> None:
        vars(self).update(written=written)
        super().__init__(original.file, original._start, original._end, original._line, "", original._is_script)
        self.original, self._changed_by = original, changed_by

    def place(self, start: int = 0, length: int | None = None) -> Place:
        ours, theirs = self.text, self.original.text
        same = _alike(ours, theirs)
        if start < same:
            return self.original.place(start, length)
        if self._changed_by:
            return self._changed_by.place()
        if len(ours) - start <= _alike(ours[same:][::-1], theirs[same:][::-1]):
            return self.original.place(start + len(theirs) - len(ours), length)
        return self.original.place(same)


def _alike(one: str, other: str) -> int:
    """For how many characters two texts begin alike."""
    return next((k for k, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other)))
