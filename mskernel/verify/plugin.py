"""The pytest plugin: its hooks, and telling our tests from those of a suite that has a `sim` of its own.

pytest loads this in every suite on the machine. So it imports the simulator only for a test that uses it, and its
wrappers have the old style, which pytest 7 needs. Those must not raise, so the checks are in plain hooks.
"""

from __future__ import annotations

import inspect
import random
import re
import sys
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

import pytest

from mskernel.errors import InputError
from mskernel.observers import on_new_simulation
from mskernel.verify import plugin_options as options

if TYPE_CHECKING:
    from mskernel.simulation import Simulation
    from mskernel.verify.plugin_run import Run

Wrapper = Generator[None, Any, None]
_MARKER = "sim(timeout=None, views=None, bridge=None, **options): the sim fixture's Simulation options, and more"
_TESTS = "mskernel-tests"


def pytest_addoption(parser: pytest.Parser, pluginmanager: pytest.PytestPluginManager) -> None:
    conftests = [plugin for name, plugin in pluginmanager.list_name_plugin() if name.endswith("conftest.py")]
    # Of two plugins' fixtures with one name, pytest takes the later. Ours must not hide one that is there already.
    if not any(_offers_a_sim(plugin) for plugin in pluginmanager.get_plugins() if plugin not in conftests):
        pluginmanager.register(_Fixture(), "mskernel-fixture")
    if conftests:  # one of them has loaded this plugin, too late for the hook below
        options.add(parser, options.FLAGS)


@pytest.hookimpl(hookwrapper=True)
def pytest_load_initial_conftests(early_config: pytest.Config, parser: pytest.Parser, args: list[str]) -> Wrapper:
    """Our options come after the suite's, and only if given, as a conftest.py that is found later may have them too."""
    known = early_config.known_args_namespace
    unknown = [*parser.parse_known_and_unknown_args(args)[1], *known.file_or_dir]  # --flag=a\ b passes for a path
    given = {word.partition("=")[0] for word in unknown} & options.FLAGS.keys()
    options.drop_values(known.file_or_dir, args, given)
    yield
    options.add(parser, options.FLAGS if getattr(known, "help", False) else given)


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", _MARKER)
    options.answer_getoption(config, "--sim-")
    config.pluginmanager.register(_Tests(config), _TESTS)
    if _is_asked_for(config):
        from mskernel.verify.plugin_report import Summary

        summary = Summary(config)
        if not hasattr(config, "workerinput"):
            config.pluginmanager.register(summary)


def pytest_collection_finish(session: pytest.Session) -> None:
    options.answer_getoption(session.config, "sim_")  # any sooner, these would hide the defaults of a suite's own


class _Fixture:
    @pytest.fixture
    def sim(self, request: pytest.FixtureRequest) -> Simulation:
        """A new `Simulation`. Give it options with ``@pytest.mark.sim(reltol=1e-6)``."""
        tests: Any = request.config.pluginmanager.get_plugin(_TESTS)
        run: Run = tests.run_of(request.node)
        return run.make_fixture(_marked(request.node, has_our_fixture=True), tests.seed)


@pytest.hookimpl(tryfirst=True)
def pytest_pycollect_makeitem(collector: Any, name: str, obj: Any) -> list[pytest.Function] | None:
    """pytest refuses a generator as a test, but one that takes `sim` is a process."""
    if collector.istestfunction(obj, name) and _is_process(obj):
        items = list(collector._genfunctions(name, obj))
        if _is_imported() or any(map(_has_our_fixture, items)):
            return items
    return None


class _Tests:
    """The hooks around each test. One has a `Run` only once there is a sign that it uses mskernel."""

    def __init__(self, config: pytest.Config) -> None:
        seed = options.value(config, "seed")
        if seed is not None and not re.fullmatch(r"-?\d+|random", seed):
            raise pytest.UsageError(f"{options.flag_for(config, 'seed')} takes an integer or 'random', not {seed}")
        self.seed = None if seed is None else random.SystemRandom().randrange(10**9) if seed == "random" else int(seed)
        self._runs: dict[pytest.Item, Run] = {}
        self._refusals: dict[pytest.Item, InputError] = {}

    def run_of(self, item: pytest.Item, marked: Mapping[str, Any] | None = None) -> Run:
        from mskernel.verify.plugin_run import Run

        if item not in self._runs:
            self._runs[item] = Run(item, marked or {})
        return self._runs[item]

    @pytest.hookimpl(hookwrapper=True, specname="pytest_runtest_setup")
    def pytest_runtest_setup_watched(self, item: pytest.Item) -> Wrapper:
        try:
            if (marked := _marked(item, _has_our_fixture(item))) or _is_asked_for(item.config):
                self.run_of(item, marked)
            _refuse_what_has_no_effect(item, marked)
        except InputError as error:
            self._refusals[item] = error
        with self._watching(item):
            yield

    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        if item in self._refusals:
            raise self._refusals.pop(item)

    @pytest.hookimpl(hookwrapper=True, specname="pytest_runtest_call")
    def pytest_runtest_call_watched(self, item: pytest.Item) -> Wrapper:
        with self._watching(item):
            yield

    @pytest.hookimpl(trylast=True)
    def pytest_runtest_call(self, item: pytest.Item) -> None:
        """This is reached only if the test has passed."""
        __tracebackhide__ = True
        if item in self._runs:
            self._runs[item].finish()

    @pytest.hookimpl(hookwrapper=True)
    def pytest_pyfunc_call(self, pyfuncitem: pytest.Function) -> Wrapper:
        function = pyfuncitem.obj
        if pyfuncitem not in self._runs and not (_is_process(function) and _is_imported()):
            yield
            return
        pyfuncitem.obj = self.run_of(pyfuncitem).callable_for(function, pyfuncitem.funcargs, _is_process(function))
        yield
        pyfuncitem.obj = function

    @pytest.hookimpl(hookwrapper=True)
    def pytest_runtest_makereport(self, item: pytest.Item, call: pytest.CallInfo[None]) -> Wrapper:
        if call.excinfo and _is_imported():
            from mskernel.verify.plugin_report import hide_the_kernel

            hide_the_kernel(call.excinfo, item.config)
        outcome = yield
        if call.when == "teardown":
            self._runs.pop(item, None)  # or every simulation would be kept
        elif item in self._runs and not outcome.excinfo:
            from mskernel.verify.plugin_report import add_to_report

            add_to_report(outcome.get_result(), self._runs[item], call)

    @contextmanager
    def _watching(self, item: pytest.Item) -> Iterator[None]:
        token = on_new_simulation.set(lambda sim: setattr(self.run_of(item), "newest", sim))
        try:
            with self._runs[item].configured() if item in self._runs else nullcontext():
                yield
        finally:
            on_new_simulation.reset(token)


def _is_imported() -> bool:
    return "mskernel.simulation" in sys.modules


def _is_asked_for(config: pytest.Config) -> bool:
    """Whether there is an option that bears on every test."""
    return bool(options.value(config, "view") or options.value(config, "report"))


def _is_process(function: Any) -> bool:
    return inspect.isgeneratorfunction(function) and "sim" in inspect.signature(function).parameters


def _offers_a_sim(plugin: object) -> bool:
    for name, member in getattr(plugin if inspect.ismodule(plugin) else type(plugin), "__dict__", {}).items():
        if inspect.isfunction(member) or type(member).__name__ == "FixtureFunctionDefinition":  # from pytest 8.4 on
            marker = vars(member).get("_pytestfixturefunction") or vars(member).get("_fixture_function_marker")
            if marker and (marker.name or name) == "sim":
                return True
    return False


def _is_ours(fixture: pytest.FixtureDef[Any]) -> bool:
    return getattr(fixture.func, "__module__", "") == __name__


def _has_our_fixture(item: pytest.Item) -> bool:
    """Whether the test's `sim` is ours, or a suite's fixture that builds on ours."""
    known = getattr(getattr(item, "_fixtureinfo", None), "name2fixturedefs", {})
    for fixture in reversed(known.get("sim", ())):
        if _is_ours(fixture) or "sim" not in fixture.argnames:
            return _is_ours(fixture)
    return False


def _marked(item: pytest.Item, has_our_fixture: bool) -> dict[str, Any]:
    """The keywords of those of a test's `sim` markers that are meant for us."""
    marked: dict[str, Any] = {}
    for marker in reversed(list(item.iter_markers("sim"))):
        if marker.kwargs and _is_meant_for_us(marker.kwargs, item, has_our_fixture):
            marked |= marker.kwargs
    return marked


def _is_meant_for_us(keywords: Mapping[str, Any], item: pytest.Item, has_our_fixture: bool) -> bool:
    chooses_views = isinstance(keywords.get("views"), str | Mapping)
    if not (has_our_fixture or chooses_views or _is_imported()):
        return False
    from mskernel.verify.plugin_run import KEYWORDS

    is_declared = any(re.match(r"sim\s*([:(]|$)", line) and line != _MARKER for line in item.config.getini("markers"))
    if has_our_fixture:  # a misspelt keyword is refused, unless the suite has said that it has such a marker
        return not (is_declared and KEYWORDS.isdisjoint(keywords))
    if not KEYWORDS.issuperset(keywords):
        return False
    if chooses_views or _is_process(getattr(item, "obj", None)):
        return True
    return not is_declared and "sim" not in getattr(item, "fixturenames", ())


def _refuse_what_has_no_effect(item: pytest.Item, marked: Mapping[str, Any]) -> None:
    if marked.get("timeout") is not None and not _is_process(getattr(item, "obj", None)):
        raise InputError("timeout= is for a test that is a process. In another, use check.within().")
    own = [name for marker in item.own_markers if marker.name == "sim" for name in marker.kwargs]
    unheard = [name for name in own if name in marked and name not in ("timeout", "views", "bridge")]
    if unheard and "sim" not in getattr(item, "fixturenames", ()):
        raise InputError(f"the marker gives {unheard[0]}= to the sim fixture, which this test does not take")
