"""Measurements, checkers, specifications, views, sweeps and reports."""

from mskernel.verify import measure

__all__ = ["measure"]
