"""The errors and the warning that mskernel raises. Each message says where, what, and how to fix it."""

import sys
import warnings
from collections.abc import Iterable, Mapping
from types import FrameType

_NOT_USERS = ("mskernel", "blocks", "simpy", "contextlib", "functools")


class InputError(ValueError):
    """A circuit, model, argument or file that cannot be simulated as given."""


class FloatingNodeError(InputError):
    """Parts of the circuit have no DC path to ground. `nodes` names one node of each."""

    nodes: tuple[str, ...] = ()


class SimulationError(RuntimeError):
    """The simulation could not go on. Everything up to that moment stays readable."""


class SimulationWarning(UserWarning):
    """The simulation went on, but a result may not be what was meant."""


def warn(message: str) -> None:
    """Give a `SimulationWarning` from the user's line, however deep in the kernel this is called."""
    warnings.warn(message, SimulationWarning, stacklevel=1 + users_frame()[1])


def users_frame() -> tuple[FrameType, int]:
    """The innermost frame that runs a user's code, or else the outermost, and how far above the caller's it is."""
    frame, distance = sys._getframe(1), 0
    while frame.f_back and not is_users(frame.f_globals):
        frame, distance = frame.f_back, distance + 1
    return frame, distance


def is_users(namespace: Mapping[str, object]) -> bool:
    """Whether these are the globals of a module that is not ours."""
    return str(namespace.get("__name__")).partition(".")[0] not in _NOT_USERS


def listing(names: Iterable[str], most: int = 8) -> str:
    """Join names for a message: ``a, b and c``, or ``a, b and 40 more``."""
    unique = list(dict.fromkeys(names))
    if len(unique) > most:
        unique[most:] = [f"{len(unique) - most} more"]
    return " and ".join(filter(None, [", ".join(unique[:-1]), *unique[-1:]]))
