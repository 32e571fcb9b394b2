"""The pytest plugin: the `sim` fixture, tests that are processes, waves kept on failure, views and a report."""

from __future__ import annotations

import hashlib
import inspect
import re
import secrets
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import astuple, dataclass, field
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import pytest

from mskernel.errors import InputError, SimulationError
from mskernel.events.environment import Phase
from mskernel.events.idle_statements import warn_of_idle_calls
from mskernel.events.time import describe_time
from mskernel.model.scope import on_new_simulation
from mskernel.output import WRITE_ERRORS
from mskernel.simulation import Simulation
from mskernel.verify.configuration import Configuration, Use, from_options, in_force
from mskernel.verify.report import Report, Section, failure_html, section
from mskernel.verify.specification import Verdict, on_verdict
from mskernel.verify.watchdog import WatchedSimulation
from mskernel.verify.waves import kept_traces, save_waves

T = TypeVar("T")
_MOST_PLOTTED = 6
_MARKER = "sim(timeout=None, views=None, bridge=None, **options): the sim fixture's Simulation options, and more"


@dataclass
class _Test:
    """What one test has done so far."""

    chosen: Configuration
    marked: Configuration
    options: dict[str, Any]
    timeout: float | None
    fixture: WatchedSimulation | None = None
    newest: Simulation | None = None
    verdicts: list[Verdict] = field(default_factory=list)

    @property
    def sim(self) -> Simulation | None:
        """The fixture if that ran, or else the last simulation that the test made itself."""
        made = (sim for sim in (self.fixture, self.newest) if sim is not None and hasattr(sim, "env"))
        return next((sim for sim in made if sim.env.phase is Phase.RUNNING), None)


_TEST = pytest.StashKey[_Test]()
_SEED = pytest.StashKey[int | None]()


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("mskernel").addoption
    add("--sim-waves", choices=["failed", "all", "none"], default="failed", help="which tests keep their waves")
    add("--sim-dir", default="sim-waves", metavar="DIR", help="where they are kept (default: sim-waves)")
    add("--sim-seed", metavar="N", help="the seed of the sim fixture: an integer, or 'random'")
    add("--sim-view", action="append", default=[], metavar="[BLOCK=]VIEW", help="a view's name, or FILE.py:NAME")
    add("--sim-report", metavar="PATH", help="write specifications and failures as one HTML file")
    add("--sim-patience", type=float, default=60.0, metavar="S", help="processor time for one wait (default: 60)")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", _MARKER)
    seed = config.option.sim_seed
    if seed is not None and not re.fullmatch(r"-?\d+|random", seed):
        raise pytest.UsageError(f"--sim-seed takes an integer or 'random', not {seed}")
    config.stash[_SEED] = None if seed is None else secrets.randbelow(10**9) if seed == "random" else int(seed)
    try:
        chosen = from_options(config.option.sim_view, config.invocation_params.dir)
    except InputError as error:
        raise pytest.UsageError(f"--sim-view: {error}") from None
    if not hasattr(config, "workerinput"):
        config.pluginmanager.register(_Session(config, chosen))


@pytest.fixture
def sim(request: pytest.FixtureRequest) -> Simulation:
    """A new `Simulation`. Give it options with ``@pytest.mark.sim(reltol=1e-6)``."""
    test, seed = request.node.stash[_TEST], request.config.stash[_SEED]
    test.fixture = made = WatchedSimulation(**test.options | ({} if seed is None else {"seed": seed}))
    made.patience = request.config.option.sim_patience
    return made


# One test


@pytest.hookimpl(tryfirst=True)
def pytest_pycollect_makeitem(collector: Any, name: str, obj: Any) -> list[pytest.Function] | None:
    """pytest refuses a generator as a test, but one that takes `sim` is a process."""
    if _is_process(obj) and collector.istestfunction(obj, name):
        return list(collector._genfunctions(name, obj))
    return None


def _is_process(function: Any) -> bool:
    return inspect.isgeneratorfunction(function) and "sim" in inspect.signature(function).parameters


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item: pytest.Item) -> Generator[None, None, None]:
    options: dict[str, Any] = {}
    for marker in reversed(list(item.iter_markers("sim"))):
        options |= marker.kwargs
    marked = Configuration(options.pop("views", None) or {}, options.pop("bridge", None))
    timeout = options.pop("timeout", None)
    if timeout is not None and not _is_process(getattr(item, "obj", None)):
        raise InputError("timeout= is for a test that is a process. In another, use check.within().")
    unheard = [name for marker in item.own_markers if marker.name == "sim" for name in marker.kwargs if name in options]
    if unheard and "sim" not in getattr(item, "fixturenames", ()):
        raise InputError(f"the marker gives {unheard[0]}= to the sim fixture, which this test does not take")
    chosen = from_options(item.config.option.sim_view, item.config.invocation_params.dir)
    item.stash[_TEST] = _Test(chosen, marked, options, timeout)
    with _watching(item.stash[_TEST]):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    __tracebackhide__ = True
    test = item.stash[_TEST]
    with _watching(test):
        yield
    test.marked.check_all_used()
    for checker in test.fixture._design.checkers if test.fixture else ():
        checker.stop()


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call(pyfuncitem: pytest.Function) -> Generator[None, object, object]:
    __tracebackhide__ = True
    function, test = pyfuncitem.obj, pyfuncitem.stash[_TEST]
    if test.fixture and inspect.isfunction(function):
        warn_of_idle_calls(function.__code__, test.fixture, pyfuncitem.funcargs, function.__globals__)
        if inspect.iscoroutinefunction(function):
            raise InputError(f"{function.__name__}() is async. Make it a plain def, and write yield for await.")
    if not _is_process(function):
        return (yield)

    @wraps(function)
    def run(**arguments: Any) -> None:
        __tracebackhide__ = True
        WatchedSimulation.run_test(arguments["sim"], function(**arguments), test.timeout)

    pyfuncitem.obj = run
    try:
        return (yield)
    finally:
        pyfuncitem.obj = function


@contextmanager
def _watching(test: _Test) -> Iterator[None]:
    with (
        in_force(test.chosen, test.marked),
        _set(on_new_simulation, lambda sim: setattr(test, "newest", sim)),
        _set(on_verdict, test.verdicts.append),
    ):
        yield


@contextmanager
def _set(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item, call: pytest.CallInfo[None]) -> Generator[None, Any, Any]:
    if call.excinfo:
        _hide_the_kernel(call.excinfo, item.config)
    report = yield
    if (test := item.stash.get(_TEST, None)) is None:
        return report
    if call.when == "teardown":
        del item.stash[_TEST]  # pytest keeps its items, which would keep every simulation
    elif call.when == "call" or report.failed:
        facts = _facts(item, test, report.failed)
        if report.failed and facts and hasattr(report.longrepr, "addsection"):
            report.longrepr.addsection("mskernel", "\n".join(facts))
        # Plain data on the report is what reaches the controller under xdist.
        report.mskernel = {"uses": list(map(tuple, test.chosen.uses)), "seen": list(test.chosen.seen)}
        if item.config.option.sim_report and not report.skipped:
            report.mskernel["section"] = astuple(_section(item, test, report, call, facts))
    return report


def _hide_the_kernel(failure: pytest.ExceptionInfo[BaseException], config: pytest.Config) -> None:
    """A check that failed is about the user's lines, not about the event loop that ran them."""
    if isinstance(failure.value, AssertionError | InputError | SimulationError) and not config.option.fulltrace:
        failure.traceback = (
            failure.traceback.filter(
                lambda entry: entry.frame.f_globals.get("__name__", "").partition(".")[0] not in ("mskernel", "simpy")
            )
            or failure.traceback
        )


def _facts(item: pytest.Item, test: _Test, failed: bool) -> list[str]:
    sim, waves = test.sim, item.config.option.sim_waves
    facts = [str(each) for each in (test.chosen, test.marked) if each.uses]
    if sim is None:
        return facts
    facts.append(f"simulated time: {describe_time(sim.env.now)}")
    facts.append(f"seed: {sim.seed}" + f" (--sim-seed={sim.seed})" * (sim is test.fixture))
    if waves == "all" or (waves == "failed" and failed):
        path = item.config.invocation_params.dir / item.config.option.sim_dir / f"{_file_name(item.nodeid)}.vcd"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            save_waves(sim, path)
            facts += [f"waves: {path}", f"open them with: gtkwave {path.with_suffix('.gtkw')}"]
        except Exception as error:  # whatever it is must not take the test's own failure, and pytest, with it
            facts.append(f"the waves could not be kept: {error}")
    return facts


def _file_name(node_id: str) -> str:
    """Safe anywhere, and different for each test."""
    name = re.sub(r"\.py::|::|/", ".", node_id)
    safe = re.sub(r"[^A-Za-z0-9_.-]+", "-", name).strip("-.")[-150:]
    # Some disks ignore case, and a dot could have been a slash or a pair of colons.
    is_unique = (
        safe == name == name.lower() and node_id.count(".") == node_id.count(".py::") == node_id.count("::") == 1
    )
    return safe if is_unique else f"{safe}-{hashlib.sha256(node_id.encode(errors='replace')).hexdigest()[:6]}"


def _section(item: pytest.Item, test: _Test, report: Any, call: pytest.CallInfo[None], facts: list[str]) -> Section:
    traces = list(kept_traces(test.sim, top_level=True).values())[:_MOST_PLOTTED] if report.failed and test.sim else []
    shown = section(item.nodeid, *test.verdicts, *([traces[0].plot(*traces[1:])] if traces else []))
    failure = "\n".join([call.excinfo.exconly() if call.excinfo else str(report.longrepr), *facts])
    return Section(item.nodeid, failure_html(failure) * report.failed + shown.html, not report.failed)


class _Session:
    """Gathers what the tests report, from this process or from xdist's."""

    def __init__(self, config: pytest.Config, chosen: Configuration) -> None:
        self._config, self._chosen = config, chosen
        self._sections: list[Section] = []
        self._lines: list[str] = []
        self._ran = False

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if facts := getattr(report, "mskernel", None):
            self._ran = True
            self._chosen.uses |= dict.fromkeys(map(Use.of, facts["uses"]))
            self._chosen.seen |= dict.fromkeys(facts["seen"])
            self._sections += [Section(*facts["section"])] if "section" in facts else []

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        self._lines += [str(self._chosen)] if self._chosen.uses else []
        for step in (self._chosen.check_all_used, self._write_report) if self._ran else ():
            try:
                step()
            except WRITE_ERRORS as error:
                self._lines.append(f"error: {error}")
                self._sections.append(section("Options", error))
                session.exitstatus = session.exitstatus or pytest.ExitCode.USAGE_ERROR

    def _write_report(self) -> None:
        if path := self._config.option.sim_report:
            report = Report(f"Tests of {self._config.rootpath.name}", Path(self._config.invocation_params.dir, path))
            report.sections = sorted(self._sections, key=lambda each: (each.passed is not False, each.title))
            if self._chosen.uses:
                report.add("Views", self._chosen)
            self._lines.append(f"report: {report.write()}")

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._lines:
            terminalreporter.section("mskernel")
            terminalreporter.line("\n".join(self._lines))
