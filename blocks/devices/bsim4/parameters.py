"""BSIM4's kind of section of the model card, and one transistor's view of the card."""

from blocks.devices.bsim.parameters import SharedLocal, SharedSection, given
from mskernel import Expr

SIZE_TERMS: dict[str, tuple[str, ...]] = {}
FOLLOWS: dict[str, str] = {}


class Section(SharedSection):
    _size_terms, _follows = SIZE_TERMS, FOLLOWS


class Local(SharedLocal):
    _size_terms = SIZE_TERMS
    length: Expr  # as printed
    width: Expr
    weff_cj: Expr  # for the junctions
    vt_barrier: Expr  # for pockets and tunnelling
    vfbsd: Expr  # the flat-band voltage over source and drain

    def own(self, name: str) -> Expr:
        """A parameter that the transistor may give in place of its card's."""
        return given(getattr(self.device, name), getattr(self.card, name))

    def mode(self, name: str) -> int:
        """A mode that the transistor may give in place of its card's."""
        own = getattr(self.device, name)
        chosen: int = getattr(self.card, name) if own is None else own
        return chosen
