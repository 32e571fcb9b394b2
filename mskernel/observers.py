"""How the pytest plugin hears of a simulation without importing the simulator."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

#: Is told of each `Simulation` as it is made.
on_new_simulation: ContextVar[Callable[[Any], None]] = ContextVar("on_new_simulation")
