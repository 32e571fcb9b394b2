"""What a netlist tells an instance beside its parameters: its multiplicity, its temperature and the options.

They are given as parameters are, under names that no parameter can have.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from blocks.veriloga.values import traced
from mskernel import ZERO_CELSIUS, Expr, Parameters, param, temperature

MFACTOR, TEMP, DTEMP, OPTIONS = "$mfactor", "$temp", "$dtemp", "$options"
#: What $simparam gives where no deck says otherwise. As in ngspice, a deck's scale does not reach a module.
_SIMULATOR = {"gmin": 1e-12, "gdev": 0.0, "scale": 1.0, "shrink": 0.0, "sourceScaleFactor": 1.0, "tnom": 27.0}


class Options(Parameters):
    """Those of a deck's options that $simparam reads."""

    gmin: float = param(_SIMULATOR["gmin"], "S")
    tnom: float = param(_SIMULATOR["tnom"], "degC")
    reltol: float = param(1e-3)
    epsmin: float = param(1e-28)


FROM_DECK = ("gmin", "tnom", "reltol", "epsmin")
FIELDS: dict[str, tuple[Any, Any]] = {
    MFACTOR: (float, param(1.0, "", "parallel copies", gt=0)),
    TEMP: (float, param(None, "degC", "in place of the simulation's temperature", gt=-ZERO_CELSIUS)),
    DTEMP: (float, param(0.0, "K", "added to the temperature")),
    OPTIONS: (Options, param(Options())),
}


def multiplicity(given: Mapping[str, Any]) -> Expr:
    return traced(given.get(MFACTOR, 1.0))


def kelvin(given: Mapping[str, Any]) -> Expr:
    ambient = temperature() if given.get(TEMP) is None else given[TEMP] + ZERO_CELSIUS
    return traced(ambient + given.get(DTEMP, 0.0))


def simulator_parameters(given: Mapping[str, Any]) -> dict[str, Any]:
    return _SIMULATOR | {name: getattr(given[OPTIONS], name) for name in FROM_DECK if OPTIONS in given}
