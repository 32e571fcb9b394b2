"""The functions to which ngspice's compatibility modes give other values. ngbehavior chooses the modes."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from blocks.spice.expressions.functions import FUNCTIONS, PARAMETER_FUNCTIONS, Function, choose

#: In its PSpice mode, ngspice's exp() goes on as a straight line from here.
_LINEAR_FROM = 14.0


def _whole_power(x: Any, y: Any) -> Any:
    """x to the nearest whole y, with its sign."""
    whole = np.floor(abs(y) + 0.5)
    return (1 - 2 * (whole - 2 * np.floor(whole / 2))) * np.power(abs(x), choose(y < 0, -whole, whole))


def _hspice_power(x: Any, y: Any) -> Any:
    return choose(x < 0, _whole_power(x, y), np.power(abs(x), y))


def _ltspice_power(x: Any, y: Any) -> Any:
    return choose(x < 0, choose(y == np.floor(y), _whole_power(x, y), 0.0), np.power(abs(x), y))


def _pspice_exp(x: Any) -> Any:
    bent = choose(x > _LINEAR_FROM, _LINEAR_FROM, x)
    return np.exp(bent) * (1 + x - bent)


_HSPICE, _LTSPICE = Function(_hspice_power, 2, 2), Function(_ltspice_power, 2, 2)
#: For each mode, what it changes in sources and in parameters. A later one comes over an earlier one.
_CHANGES = {
    "lt": ({"^": _LTSPICE, "pow": _LTSPICE}, {"^": _LTSPICE}),
    "hs": ({"^": _HSPICE}, {"^": _HSPICE}),
    "ps": ({"exp": Function(_pspice_exp)}, {}),
}


@cache
def functions_of(dialects: frozenset[str], behavioural: bool) -> dict[str, Function]:
    functions = dict(FUNCTIONS if behavioural else PARAMETER_FUNCTIONS)
    for dialect, (in_sources, in_parameters) in _CHANGES.items():
        if dialect in dialects:
            functions |= in_sources if behavioural else in_parameters
    if "ps" in dialects:
        functions["pwr"] = functions["pow"]
    return functions
