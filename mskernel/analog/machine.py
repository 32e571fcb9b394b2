"""The compiled functions that Python calls. Each takes its struct by `address`."""

import sys
from functools import cache
from types import SimpleNamespace

from mskernel.analog.integration import value_at
from mskernel.analog.newton import evaluate, evaluate_exactly, newton
from mskernel.analog.recording import observe
from mskernel.analog.stepping import accept, advance, begin, restart, sample
from mskernel.analog.thinning import thin
from mskernel.compile.library import load_library

ENTRY_POINTS = (accept, advance, begin, evaluate, evaluate_exactly, newton, observe, restart, sample, thin, value_at)


@cache
def machine() -> SimpleNamespace:
    return SimpleNamespace(**load_library(sys.modules[__name__]))
