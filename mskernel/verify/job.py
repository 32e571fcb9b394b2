"""One point of a sweep, run in the same way wherever it runs."""

from __future__ import annotations

import io
import marshal
import pickle
import sys
import sysconfig
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from contextvars import Context, ContextVar
from copy import copy
from dataclasses import dataclass, field
from functools import lru_cache, partial
from numbers import Real as RealNumber
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from mskernel.errors import InputError
from mskernel.verify.configuration import Configuration, Use, in_force
from mskernel.verify.failures import describe
from mskernel.verify.inputs import Input
from mskernel.verify.watch import watch_for

CACHED_FUNCTION = type(lru_cache(len))
inside_a_point: ContextVar[bool] = ContextVar("inside_a_point", default=False)
# Compiling a model and catching warnings are both process-wide, and a Dask worker may have several threads.
_one_at_a_time = threading.RLock()


@dataclass
class Outcome:
    values: dict[str, float] = field(default_factory=dict)
    error: str = ""
    warnings: list[str] = field(default_factory=list)
    #: For each configuration of views around the sweep, what it was used for and the instances that it saw.
    views: list[tuple[list[Use], list[str]]] = field(default_factory=list)
    #: If the job is watched, all that the point's process had read by its end.
    inputs: frozenset[Input] = frozenset()


@dataclass
class Job:
    function: Callable[..., Any]
    configurations: tuple[Configuration, ...]
    #: An id for this sweep, if what its points read is to be noted.
    watched_as: str = ""

    def run(self, arguments: Mapping[str, Any]) -> Outcome:
        with _one_at_a_time, warnings.catch_warnings(record=True) as caught:
            watch = watch_for(self.watched_as) if self.watched_as else None
            warnings.resetwarnings()
            warnings.simplefilter("default")
            with watch.point() if watch else nullcontext():
                outcome = Context().run(self._attempt, arguments)
            outcome.inputs = watch.inputs if watch else frozenset()
        outcome.warnings = list(dict.fromkeys(str(w.message) for w in caught if w.category is not ResourceWarning))
        return outcome

    def _attempt(self, arguments: Mapping[str, Any]) -> Outcome:
        inside_a_point.set(True)
        configurations = [copy(configuration) for configuration in self.configurations]
        for configuration in configurations:
            configuration.uses, configuration.seen = {}, {}
        outcome = Outcome()
        try:
            with in_force(*configurations):
                outcome.values = as_values(self.function(**arguments))
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # sys.exit() and pytest.fail() end only their own point
            outcome.error = describe(error)
        outcome.views = [(list(each.uses), list(each.seen)) for each in configurations]
        return outcome

    def pack(self, things: Iterable[object]) -> list[bytes]:
        """The job itself, or the arguments of its points, for `run_packed` in another process."""
        import cloudpickle

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def reducer_override(self, thing: object) -> Any:
                if isinstance(thing, CodeType):  # cloudpickle would drop the file's name, which messages need
                    return marshal.loads, (marshal.dumps(thing),)
                if isinstance(thing, CACHED_FUNCTION) and thing.__module__ in (own_name, "__main__"):
                    return _cached, (thing.__wrapped__, thing.cache_parameters())  # pickle would send only its name
                return super().reducer_override(thing)

        def dumps(thing: object) -> bytes:
            Pickler(data := io.BytesIO()).dump(thing)
            return data.getvalue()

        # A script or a test file cannot be imported there, so its code goes along.
        module = _own_module(self.function)
        own_name = module and module.__name__
        by_value = module is not None and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
        if by_value:
            cloudpickle.register_pickle_by_value(module)
        try:
            return list(map(dumps, things))
        except Exception as error:
            raise InputError(
                f"the function or its arguments cannot be sent to another process ({error}). "
                "Have it make its own simulation, and use none from outside it, or pass workers=1."
            ) from None
        finally:
            if by_value:
                cloudpickle.unregister_pickle_by_value(module)


def _cached(function: Callable[..., Any], settings: Mapping[str, Any]) -> object:
    return lru_cache(**settings)(function)


def run_packed(arguments: bytes, job: bytes) -> Outcome:
    """The job is loaded afresh, so that one point leaves nothing behind for the next."""
    with _one_at_a_time:
        try:
            run = partial(Job.run, pickle.loads(job), pickle.loads(arguments))
        except Exception as error:
            return Outcome(error=f"a worker cannot load the function: {describe(error)}")
        return run()


def as_values(result: Any) -> dict[str, float]:
    """What a function measured, as numbers by name."""
    if result is None:
        return {}
    named = result._asdict() if hasattr(result, "_asdict") else result
    values = named if isinstance(named, Mapping) else {"value": result}
    for name, value in values.items():
        if not isinstance(name, str) or not isinstance(value, RealNumber | np.bool):
            kind = type(value).__name__
            raise InputError(f"measurements are a number, or a dict of numbers by name, but {name} is a {kind}")
    return {name: float(value) for name, value in values.items()}


def is_installed(code: Any) -> bool:
    """Whether a module, class or function belongs to Python, to an installed package or to mskernel."""
    name = code.__name__ if isinstance(code, ModuleType) else getattr(code, "__module__", None) or "builtins"
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    folders = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
    ours = name.partition(".")[0] in {"mskernel", "blocks", *sys.builtin_module_names}
    return name != "__main__" and (ours or file.startswith(folders))


def _own_module(function: Any) -> ModuleType | None:
    while isinstance(function, partial):
        function = function.func
    return None if is_installed(function) else sys.modules.get(function.__module__)
