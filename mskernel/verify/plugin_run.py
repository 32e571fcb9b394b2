"""One test that uses mskernel, under pytest: its simulation, its views and its verdicts."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from typing import TYPE_CHECKING, Any

from mskernel.errors import InputError
from mskernel.events.environment import Phase
from mskernel.events.idle_statements import warn_of_idle_calls
from mskernel.simulation import Simulation
from mskernel.verify import plugin_options as options
from mskernel.verify.configuration import Configuration, from_options, in_force
from mskernel.verify.specification import Verdict, on_verdict
from mskernel.verify.watchdog import WatchedSimulation

if TYPE_CHECKING:
    import pytest

_NOT_PASSED_ON = frozenset({"timeout", "views", "bridge"})
#: All that the `sim` marker takes.
KEYWORDS = _NOT_PASSED_ON.union(inspect.signature(Simulation).parameters)


def chosen_views(config: pytest.Config) -> Configuration:
    return from_options(options.value(config, "view"), config.invocation_params.dir)


class Run:
    def __init__(self, item: pytest.Item, marked: Mapping[str, Any]) -> None:
        self.item, self._timeout = item, marked.get("timeout")
        self.chosen = chosen_views(item.config)
        self.marked = Configuration(marked.get("views") or {}, marked.get("bridge"))
        self.fixture: WatchedSimulation | None = None
        self.newest: Simulation | None = None
        self.verdicts: list[Verdict] = []

    @property
    def sim(self) -> Simulation | None:
        """The fixture if that ran, or else the last simulation that the test made itself."""
        made = (sim for sim in (self.fixture, self.newest) if sim is not None and hasattr(sim, "env"))
        return next((sim for sim in made if sim.env.phase is Phase.RUNNING), None)

    def make_fixture(self, marked: Mapping[str, Any], seed: int | None) -> Simulation:
        arguments = {name: value for name, value in marked.items() if name not in _NOT_PASSED_ON}
        if seed is not None:
            arguments["seed"] = seed
        self.fixture = WatchedSimulation(**arguments)
        self.fixture.patience = options.value(self.item.config, "patience")
        return self.fixture

    @contextmanager
    def configured(self) -> Iterator[None]:
        token = on_verdict.set(self.verdicts.append)
        try:
            with in_force(self.chosen, self.marked):
                yield
        finally:
            on_verdict.reset(token)

    def callable_for(self, function: Callable[..., Any], fixtures: Mapping[str, Any], is_process: bool) -> Any:
        """What pytest is to call in place of the test's function."""
        checked = self.fixture if inspect.isfunction(function) else None

        @wraps(function)
        def call(**arguments: Any) -> Any:
            __tracebackhide__ = True
            if checked:
                warn_of_idle_calls(function.__code__, checked, dict(fixtures), function.__globals__)
            if inspect.iscoroutinefunction(function):
                raise InputError(f"{function.__name__}() is async. Make it a plain def, and write yield for await.")
            if not is_process:
                return function(**arguments)
            if not isinstance(sim := arguments["sim"], Simulation):
                raise InputError(f"{function.__name__}() yields, so its sim must be a Simulation, not {sim!r}")
            return WatchedSimulation.run_test(arguments["sim"], function(**arguments), self._timeout)

        return call if checked or is_process else function

    def finish(self) -> None:
        __tracebackhide__ = True
        self.marked.check_all_used()
        for checker in self.fixture._design.checkers if self.fixture else ():
            checker.stop()
