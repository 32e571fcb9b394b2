"""The public names of `mskernel.verify`, which imports this when the first one is used."""

from mskernel.verify import check, measure
from mskernel.verify.bridges import Bridge
from mskernel.verify.comparison import Comparison, Difference, compare
from mskernel.verify.configuration import views
from mskernel.verify.plans import Plan, Point, corners, grid, monte_carlo, normal, uniform
from mskernel.verify.report import Report
from mskernel.verify.results import Results
from mskernel.verify.specification import Limit, Line, Specification, Verdict
from mskernel.verify.sweeps import sweep
from mskernel.verify.view import View

__all__ = [
    "Bridge",
    "Comparison",
    "Difference",
    "Limit",
    "Line",
    "Plan",
    "Point",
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
