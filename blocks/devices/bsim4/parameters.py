"""How a section of the model card is declared, and how one transistor reads it."""

import inspect
import math
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from mskernel import Expr, Parameters, Value, param, where

#: The default of a value that follows from others. Unlike None it is a number, so all cards share their code.
UNSET = math.inf
#: Declares a parameter x that depends on the size as x + lx / L + wx / W + px / (L W), and with it lx, wx and px.
Binned = Annotated[float, "binned"]

#: The names of each binned parameter's terms in length, width and area.
SIZE_TERMS: dict[str, tuple[str, ...]] = {}
#: The parameters whose default is the value of another, which is declared before them.
FOLLOWS: dict[str, str] = {}


class _SameAs(NamedTuple):
    name: str
    with_size_terms: bool


def same_as(name: str, with_size_terms: bool = False) -> Any:
    """Declare a parameter whose default is the value of another."""
    return _SameAs(name, with_size_terms)


def given(value: Value, otherwise: Value) -> Expr:
    return where(value < UNSET, value, otherwise)


class Section(Parameters):
    """The parameters of one effect."""

    def __init_subclass__(cls, kw_only: bool = False) -> None:
        kinds = inspect.get_annotations(cls)
        for name, kind in list(kinds.items()):
            default = vars(cls)[name]
            if isinstance(default, _SameAs):
                FOLLOWS[name] = default.name
                setattr(cls, name, param(UNSET, doc=f"`{default.name}` if not given"))
            if kind is Binned:
                SIZE_TERMS[name] = terms = tuple(prefix + name.rstrip("_") for prefix in "lwp")
                kinds |= dict.fromkeys((name, *terms), float)
                for term in terms:
                    setattr(cls, term, 0.0)
                if isinstance(default, _SameAs) and default.with_size_terms:
                    FOLLOWS.update(zip(terms, SIZE_TERMS[default.name], strict=True))
        cls.__annotations__ = kinds
        super().__init_subclass__()


class Local:
    """The parameters of one transistor: its own, and its card's at its size.

    The effects that do not depend on the bias then correct them in turn, and add the values listed here.
    """

    # From geometry.py. Widths are those of one finger.
    length: Expr  # as printed
    width: Expr
    leff: Expr  # for the current
    weff: Expr
    leff_cv: Expr  # for the charge
    weff_cv: Expr
    weff_cj: Expr  # for the junctions
    m: Expr
    fingers: Expr  # of all the parallel copies
    bin_weights: tuple[Expr, Expr, Expr]
    # From temperature.py.
    kelvin: Expr
    nominal: Expr
    warming: Expr  # T / Tnom - 1
    rise: Expr  # T - Tnom
    vt: Expr  # kT/q
    vt_nominal: Expr
    vt_barrier: Expr  # for pockets and tunnelling
    # From doping.py.
    cox: Expr  # per area, of the electrical thickness
    phi: Expr  # the surface potential in inversion
    xdep0: Expr  # the depth of the depletion layer with no body bias
    vbi: Expr  # the built-in potential of source and drain
    vfbsd: Expr  # the flat-band voltage over source and drain
    litl: Expr  # the length over which the drain's field falls off
    k1ox: Expr

    def __init__(self, device: Any) -> None:
        self.device: Any = device
        self.card: Any = device.model

    def __getattr__(self, name: str) -> Expr:
        value: Expr = getattr(self.card, name)
        if name in SIZE_TERMS:
            for term, weight in zip(SIZE_TERMS[name], self.bin_weights, strict=True):
                value = value + getattr(self.card, term) * weight
        setattr(self, name, value)
        return value

    if TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None: ...

    def own(self, name: str) -> Expr:
        """A parameter that the transistor may give in place of its card's."""
        return given(getattr(self.device, name), getattr(self.card, name))

    def mode(self, name: str) -> int:
        """A mode that the transistor may give in place of its card's."""
        own = getattr(self.device, name)
        chosen: int = getattr(self.card, name) if own is None else own
        return chosen

    def before(self, version: float) -> Expr:
        """Whether the card was written for a version earlier than this one."""
        return self.version < version


class Bias(NamedTuple):
    """Voltages from the lower end of the channel, with the signs of an N channel."""

    vgs: Expr
    vds: Expr
    vbs: Expr
