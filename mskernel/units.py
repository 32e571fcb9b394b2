"""Numbers as engineers write them."""

import math

#: Units that take no prefix: nobody writes 500 mdB.
NOT_SI = ("dB", "dBFS", "dBc", "deg", "degC", "LSB", "bit", "%", "ppm", "UI")
_PREFIXES = dict(zip(range(-15, 13, 3), [*"fpnum", "", *"kMGT"], strict=True))


def engineering(value: float, unit: str = "", digits: int = 4) -> str:
    """Format a value with an SI prefix: ``engineering(2.5e-6, "s")`` is ``2.5 us``.

    Decibels, degrees, LSB, percent and the like get no prefix.
    """
    rounded = float(f"{value:.{digits}g}")
    exponent = 3 * math.floor(math.log10(abs(rounded)) / 3) if rounded and math.isfinite(rounded) else 0
    if exponent not in _PREFIXES or unit in NOT_SI:
        exponent = 0
    return f"{rounded / 10.0**exponent:.{max(digits, 3)}g} {_PREFIXES[exponent]}{unit}".rstrip()
