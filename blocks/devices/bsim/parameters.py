"""How a section of the model card is declared, and how one transistor reads it."""

import inspect
import math
from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple

from blocks.devices.bsim.functions import SILICON_PERMITTIVITY
from blocks.devices.junction import Gap
from mskernel import Expr, Parameters, Value, param, where

#: The default of a value that follows from others. Unlike None it is a number, so all cards share their code.
UNSET = math.inf
#: Declares a parameter x that depends on the size as x + lx / L + wx / W + px / (L W), and with it lx, wx and px.
Binned = Annotated[float, "binned"]


class _SameAs(NamedTuple):
    name: str
    with_size_terms: bool


def same_as(name: str, with_size_terms: bool = False) -> Any:
    """Declare a parameter whose default is the value of another."""
    return _SameAs(name, with_size_terms)


def given(value: Value, otherwise: Value) -> Expr:
    return where(value < UNSET, value, otherwise)


class SharedSection(Parameters):
    """The parameters of one effect. Each model has a subclass with tables of its own, which its sections fill."""

    #: The names of each binned parameter's terms in length, width and area.
    _size_terms: ClassVar[dict[str, tuple[str, ...]]]
    #: The parameters whose default is the value of another, which is declared before them.
    _follows: ClassVar[dict[str, str]]

    def __init_subclass__(cls, kw_only: bool = False) -> None:
        kinds = inspect.get_annotations(cls)
        for name, kind in list(kinds.items()):
            default = vars(cls)[name]
            if isinstance(default, _SameAs):
                cls._follows[name] = default.name
                setattr(cls, name, param(UNSET, doc=f"`{default.name}` if not given"))
            if kind is Binned:
                cls._size_terms[name] = terms = tuple(prefix + name.rstrip("_") for prefix in "lwp")
                kinds |= dict.fromkeys((name, *terms), float)
                for term in terms:
                    setattr(cls, term, 0.0)
                if isinstance(default, _SameAs) and default.with_size_terms:
                    cls._follows.update(zip(terms, cls._size_terms[default.name], strict=True))
        cls.__annotations__ = kinds
        super().__init_subclass__()

    def _fill_in(self, defaults: dict[str, float], stated: Collection[str]) -> None:
        """Give a whole card these defaults, and those that follow from its other values."""
        values = vars(self)
        if "k1" in stated or "k2" in stated:
            defaults = defaults | {"k1": 0.53, "k2": -0.0186}
        values |= {name: value for name, value in defaults.items() if name not in stated}
        for name in ("k1", "k2"):
            if name not in stated:
                values |= dict.fromkeys(self._size_terms[name], 0.0)
        for name, other in self._follows.items():
            if name not in stated and name not in defaults:
                values[name] = values[other]


class SharedLocal:
    """The parameters of one transistor: its own, and its card's at its size.

    The effects that do not depend on the bias then correct them in turn, and add the values listed here.
    """

    _size_terms: ClassVar[dict[str, tuple[str, ...]]]
    # Widths are those of one finger.
    leff: Expr  # for the current
    weff: Expr
    leff_cv: Expr  # for the charge
    weff_cv: Expr
    m: Expr
    fingers: Expr  # of all the parallel copies
    bin_weights: tuple[Expr, Expr, Expr]
    kelvin: Expr
    nominal: Expr
    warming: Expr  # T / Tnom - 1
    rise: Expr  # T - Tnom
    vt: Expr  # kT/q
    vt_nominal: Expr
    cox: Expr  # per area, of the electrical thickness
    phi: Expr  # the surface potential in inversion
    xdep0: Expr  # the depth of the depletion layer with no body bias
    vbi: Expr  # the built-in potential of source and drain
    litl: Expr  # the length over which the drain's field falls off
    k1ox: Expr
    # The substrate and the gate are silicon, unless BSIM4's mtrlmod says otherwise.
    permittivity: Value = SILICON_PERMITTIVITY
    gate_permittivity: Value = SILICON_PERMITTIVITY
    gap = Gap()

    def __init__(self, device: Any) -> None:
        self.device: Any = device
        self.card: Any = device.model

    def __getattr__(self, name: str) -> Expr:
        value: Expr = getattr(self.card, name)
        if name in self._size_terms:
            for term, weight in zip(self._size_terms[name], self.bin_weights, strict=True):
                value = value + getattr(self.card, term) * weight
        setattr(self, name, value)
        return value

    if TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None: ...

    def before(self, version: float) -> Expr:
        """Whether the card was written for a version earlier than this one."""
        return self.version < version
