"""Measurements, checkers, specifications, views, sweeps and reports."""

from mskernel.verify import check, measure
from mskernel.verify.bridges import Bridge
from mskernel.verify.comparison import Comparison, compare
from mskernel.verify.configuration import View, views
from mskernel.verify.plans import Plan, corners, grid, monte_carlo, normal, uniform
from mskernel.verify.report import Report
from mskernel.verify.results import Results
from mskernel.verify.specification import Limit, Specification, Verdict
from mskernel.verify.sweeps import sweep

__all__ = [
    "Bridge",
    "Comparison",
    "Limit",
    "Plan",
    "Report",
    "Results",
    "Specification",
    "Verdict",
    "View",
    "check",
    "compare",
    "corners",
    "grid",
    "measure",
    "monte_carlo",
    "normal",
    "sweep",
    "uniform",
    "views",
]
