"""Analyses other than transient."""


class Analyses:
    """The analyses of a `Simulation`."""
