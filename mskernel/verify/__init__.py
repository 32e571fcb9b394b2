"""Measurements, checkers, specifications, views, sweeps and reports."""

from typing import TYPE_CHECKING

from mskernel import lazy

if TYPE_CHECKING:
    from mskernel.verify.exports import *  # noqa: F403
else:
    __getattr__, __dir__ = lazy.exports(__name__)
