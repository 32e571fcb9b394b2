"""Event-driven mixed-signal simulation: SimPy testbenches around a compiled circuit solver."""

from typing import TYPE_CHECKING

from mskernel import lazy

if TYPE_CHECKING:
    from mskernel.exports import *  # noqa: F403
else:
    __getattr__, __dir__ = lazy.exports(__name__)

__version__ = "0.1.0"
