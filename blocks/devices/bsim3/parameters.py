"""BSIM3's kind of section of the model card, and one transistor's view of the card."""

from blocks.devices.bsim.functions import floored
from blocks.devices.bsim.parameters import UNSET, SharedLocal, SharedSection
from mskernel import Expr, Value, clip, where

SIZE_TERMS: dict[str, tuple[str, ...]] = {}
FOLLOWS: dict[str, str] = {}


class Section(SharedSection):
    _size_terms, _follows = SIZE_TERMS, FOLLOWS


class Local(SharedLocal):
    _size_terms = SIZE_TERMS

    def floored(self, x: Value, knee: float, floor: float | None = None, in_3_0: float = -UNSET) -> Expr:
        """x, bent below `knee` towards `floor`. Version 3.0 has no bends: it cuts x off at `in_3_0`, if at all."""
        is_cut, floor = self.before(3.1), knee / 2 if floor is None else floor
        least = max(in_3_0, -1e30)
        return floored(x, where(is_cut, least, knee), where(is_cut, least, floor))

    def checked(self, value: Value, least: float, most: float = UNSET) -> Expr:
        """A value that paramchk=1 keeps in range."""
        return where(self.paramchk == 1, clip(value, least, most), value)
