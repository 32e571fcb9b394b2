"""What a .par file says. A value stays the token that it was written as: a number, or the name of a param."""

from dataclasses import dataclass, field
from typing import NamedTuple

from blocks.par.tokens import Token
from mskernel.files import SourceFile

GROUND = "gnd"
_CONVERTER = ("eoff", "egain", "enl")
_STAGE = ("gerr", "gnl1", "gnl2", "onoise", "osp", "osn")

#: The parameters of each type of model, and of the clock.
PARAMETERS = {
    "integrador": (
        *("a0", "a01", "a02", "a03", "a04", "gm", "imax", "osp", "osn", "inpsd"),
        *("c2", "cp2", "clo", "cp11", "cp12", "cp13", "alpha", "beta", "ron", "sigma", "int_type"),
    ),
    "comparador": ("voff", "vhis", "htype"),
    "cuantizador": _CONVERTER,
    "convertidor": _CONVERTER,
    "sumador": _STAGE,
    "amplificador": _STAGE,
    "reloj": ("frec", "dc", "ird", "srd", "jitter"),
}


class Element(NamedTuple):
    kind: str
    label: Token
    out: Token
    inputs: list[Token]
    #: Weights, gains, bits, or an amplitude and a frequency.
    values: list[Token]
    model: Token | None


class Model(NamedTuple):
    """A `modelo`, or the `reloj`."""

    kind: str
    name: Token
    values: dict[str, Token]


class Param(NamedTuple):
    name: Token
    #: "fixed", "sweep", "gauss" or "uniforme".
    kind: str
    #: The value, all the values of a sweep, or the two numbers of a distribution.
    numbers: list[float]


@dataclass
class Netlist:
    """A checked .par file, as `read_par` gives it."""

    file: SourceFile
    #: The words after `alimentacion`, `nmuestras` and `output`.
    settings: dict[str, list[Token]] = field(default_factory=dict)
    clock: Model | None = None
    elements: dict[str, Element] = field(default_factory=dict)
    models: dict[str, Model] = field(default_factory=dict)
    params: dict[str, Param] = field(default_factory=dict)
    #: Where a sweep or Monte Carlo runs are asked for.
    repeat: Token | None = None
    monte_runs: int = 0
    #: So that its warnings come once, and not for each run.
    _has_been_built: bool = field(default=False, init=False, repr=False, compare=False)

    @property
    def output(self) -> str:
        """ "temp", "snr" or "psd"."""
        return self.settings["output"][0].text

    @property
    def sources(self) -> list[Element]:
        return [element for element in self.elements.values() if element.kind == "fuente"]

    def fixed(self, token: Token, what: str) -> float:
        """A value that has to be the same in every run."""
        if token.is_number:
            return float(token.text)
        if self.params[token.text].kind != "fixed":
            raise token.place.error(f"{what} cannot be swept or randomised. Give it a number.")
        return self.params[token.text].numbers[0]
