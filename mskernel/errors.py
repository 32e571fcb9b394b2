"""The errors and the warning that mskernel raises. Each message says where, what, and how to fix it."""

from collections.abc import Iterable


class InputError(ValueError):
    """A circuit, model, argument or file that cannot be simulated as given."""


class FloatingNodeError(InputError):
    """Parts of the circuit have no DC path to ground. `nodes` names one node of each."""

    nodes: tuple[str, ...] = ()


class SimulationError(RuntimeError):
    """The simulation could not go on. Everything up to that moment stays readable."""


class SimulationWarning(UserWarning):
    """The simulation went on, but a result may not be what was meant."""


def listing(names: Iterable[str], most: int = 8) -> str:
    """Join names for a message: ``a, b and c``, or ``a, b and 40 more``."""
    unique = list(dict.fromkeys(names))
    if len(unique) > most:
        unique[most:] = [f"{len(unique) - most} more"]
    return " and ".join(filter(None, [", ".join(unique[:-1]), *unique[-1:]]))
