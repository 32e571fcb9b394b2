"""The grammar of .par files."""

import math
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from blocks.par.checks import check
from blocks.par.netlist import PARAMETERS, Element, Model, Netlist, Param
from blocks.par.tokens import Token, Tokens
from blocks.spelling import did_you_mean
from mskernel import InputError
from mskernel.files import SourceFile

MOST_RUNS = 100_000

_SPELLINGS = {"alimentación": "alimentacion", "npuntos": "nmuestras", "freq": "frec", "inl": "enl", "cp1": "cp11"}
_TYPES = {"dac": "convertidor", **{f"integrador{count}": "integrador" for count in (1, 2, 3)}}
_NODE, _BRANCH = "an input node", ("the sampled input node", "the other input node", "a weight")
#: What follows each block's label and output node.
_BLOCKS = {
    "fuente": ("an amplitude", "a frequency"),
    **{f"integrador{count}": _BRANCH * count for count in (1, 2, 3)},
    "comparador": (_NODE,),
    "cuantizador": (_NODE, "a number of bits"),
    "convertidor": (_NODE, "a number of bits"),
    "amplificador": (_NODE, "a gain"),
    "sumador": (_NODE, "a gain") * 2,
    "multiplicador": (_NODE, "a gain") * 2,
    "retraso": (_NODE,),
}
_SETTINGS = {
    "alimentacion": ("the analog high", "the analog low", "the digital high", "the digital low"),
    "nmuestras": ("the number of samples", "the oversampling ratio"),
}
_KEYWORDS = (*_BLOCKS, *_SETTINGS, "reloj", "output", "modelo", "param", "monte")


def read_par(source: str | PathLike[str] | SourceFile) -> Netlist:
    """Read and check a netlist. An `InputError` points at the first thing that is wrong."""
    if not isinstance(source, SourceFile):
        path = Path(source)
        if path.suffix.lower() != ".par":
            if path.is_file():
                SourceFile.read(path).expect(".par")
            raise InputError(f"{path} is not named like a netlist. End its name in .par.")
        if odd := [character for character in path.name if character in '<>:"|?*\\' or not character.isprintable()]:
            raise InputError(f"the name {path.name!r} has the invalid character {odd[0]!r}. Rename the file.")
        source = SourceFile.read(path)
    netlist = _Reader(source.expect(".par")).read()
    check(netlist)
    return netlist


def _spelled(token: Token) -> str:
    return _SPELLINGS.get(token.text, token.text)


def _hint(word: str, choices: Sequence[str]) -> str:
    return did_you_mean(word, choices, f"Use one of {', '.join(choices)}.")


class _Reader:
    def __init__(self, file: SourceFile) -> None:
        self._tokens, self._netlist = Tokens(file), Netlist(file)
        self._given: dict[str, Token] = {}

    def read(self) -> Netlist:
        while self._tokens.peek().text:
            if not self._tokens.skip(";"):
                self._statement(self._tokens.name("a statement"))
        return self._netlist

    def _statement(self, start: Token) -> None:
        tokens, netlist, keyword = self._tokens, self._netlist, _spelled(start)
        if keyword in (*_SETTINGS, "reloj", "output"):
            self._claim(keyword, start)
        if keyword in _BLOCKS:
            self._element(keyword)
        elif keyword in _SETTINGS:
            netlist.settings[keyword] = [tokens.value(what) for what in _SETTINGS[keyword]]
        elif keyword == "output":
            netlist.settings[keyword] = [tokens.expect("temp", "snr", "psd"), tokens.name("the output node")]
        elif keyword == "reloj":
            netlist.clock = Model(keyword, start, self._assignments(keyword))
        elif keyword == "param":
            self._param()
        elif keyword == "monte":
            tokens.skip("=")
            self._monte(start)
        elif keyword == "modelo":
            self._model()
            if _spelled(tokens.peek()) in _KEYWORDS:
                return  # a published netlist leaves this `;` out
        else:
            raise start.place.error(f"syntax error: no statement begins with this. {_hint(keyword, _KEYWORDS)}")
        tokens.expect(";")

    def _claim(self, what: str, token: Token) -> None:
        if what in self._given:
            raise token.place.error(f"{what} is given twice. It is also on line {self._given[what].place.line}.")
        self._given[what] = token

    def _new_name(self, kind: str) -> Token:
        name = self._tokens.name(f"the name of the {kind}")
        self._claim(f"the {kind} name {name.text}", name)
        return name

    def _element(self, keyword: str) -> None:
        tokens, kind = self._tokens, _TYPES.get(keyword, keyword)
        label, out = self._new_name("block"), tokens.name("the output node")
        if kind == "fuente" and tokens.peek(1).text == "=":
            tokens.expect("ampl")
            tokens.expect("=")
        inputs, values = [], []
        for what in _BLOCKS[keyword]:
            if what.endswith("node"):
                inputs.append(tokens.name(what))
            else:
                values.append(tokens.value(what))
        model = tokens.name("the name of a model") if kind in PARAMETERS and tokens.skip("modelo") else None
        self._netlist.elements[label.text] = Element(kind, label, out, inputs, values, model)

    def _model(self) -> None:
        word, kinds = self._tokens.name("the type of the model"), [kind for kind in PARAMETERS if kind != "reloj"]
        kind = _TYPES.get(word.text, word.text)
        if kind not in kinds:
            raise word.place.error(f"there is no such type of model. {_hint(kind, kinds)}")
        name = self._new_name("model")
        self._netlist.models[name.text] = Model(kind, name, self._assignments(kind))

    def _assignments(self, kind: str) -> dict[str, Token]:
        tokens, values = self._tokens, {}
        while tokens.peek().is_name and _spelled(tokens.peek()) not in _KEYWORDS:
            word = tokens.take()
            name = _spelled(word)
            if name not in PARAMETERS[kind]:
                raise word.place.error(f"{word.text} is not a parameter of {kind}. {_hint(name, PARAMETERS[kind])}")
            if name in values:
                raise word.place.error(f"{name} is given twice")
            tokens.expect("=")
            values[name] = tokens.value(f"the value of {name}")
        return values

    def _param(self) -> None:
        tokens, name = self._tokens, self._new_name("param")
        tokens.expect("=")
        if not tokens.peek().is_name:
            kind, numbers = "fixed", [self._number("a number")]
        else:
            form = tokens.expect("sweep", "gauss", "uniforme", "monte")
            if form.text == "monte":
                self._monte(form)
                form = tokens.expect("gauss", "uniforme")
            tokens.expect("(")
            kind, numbers = form.text, self._sweep(form) if form.text == "sweep" else self._distribution(form)
            tokens.expect(")")
        self._netlist.params[name.text] = Param(name, kind, numbers)

    def _distribution(self, form: Token) -> list[float]:
        first, second = self._number("a number"), self._number("a second number")
        if form.text == "gauss" and second < 0:
            raise form.place.error("a standard deviation cannot be negative")
        if form.text == "uniforme" and not 0 <= second - first < math.inf:
            raise form.place.error("uniforme takes the low end first, and a finite range")
        return [first, second]

    def _sweep(self, form: Token) -> list[float]:
        self._repeat(form)
        scale, steps = self._tokens.expect("lin", "dec").text, self._count("steps")
        first, last = self._number("the first value"), self._number("the last value")
        if scale == "lin":
            return [float(f"{first * (1 - k / steps) + last * (k / steps):.15g}") for k in range(steps + 1)]
        if not 0 < first <= last:
            raise form.place.error("a dec sweep needs a first value above 0, and a last one that is not below it")
        count = math.floor(steps * (math.log10(last) - math.log10(first)) + 1e-9) + 1
        if count > MOST_RUNS:
            raise form.place.error(f"this sweep has {count} runs, and the limit is {MOST_RUNS}")
        return [float(f"{value:.13g}") for value in 10 ** (math.log10(first) + np.arange(count) / steps)]

    def _monte(self, start: Token) -> None:
        self._repeat(start)
        self._netlist.monte_runs = self._count("runs")

    def _repeat(self, token: Token) -> None:
        if self._netlist.repeat:
            raise token.place.error("there can be only one sweep or monte in a netlist")
        self._netlist.repeat = token

    def _count(self, what: str) -> int:
        token = self._tokens.number(f"the number of {what}")
        if not (float(token.text).is_integer() and 1 <= float(token.text) <= MOST_RUNS):
            raise token.place.error(f"the number of {what} must be a whole number from 1 to {MOST_RUNS}")
        return int(float(token.text))

    def _number(self, what: str) -> float:
        return float(self._tokens.number(what).text) + 0.0  # NumPy takes -0 for a negative width
