"""What the pytest plugin tells: a failure's time, seed and waves, the views in use, and the HTML report."""

from __future__ import annotations

import hashlib
import re
import shlex
from dataclasses import astuple
from pathlib import Path
from typing import Any

import pytest

from mskernel.errors import InputError, SimulationError
from mskernel.events.time import describe_time
from mskernel.output import WRITE_ERRORS
from mskernel.verify import plugin_options as options
from mskernel.verify.configuration import Use
from mskernel.verify.plugin_run import Run, chosen_views
from mskernel.verify.report import Report, Section, failure_html, section
from mskernel.verify.waves import kept_traces, save_waves

_MOST_PLOTTED = 6


def add_to_report(report: Any, test: Run, call: pytest.CallInfo[None]) -> None:
    if call.when != "call" and not report.failed:
        return
    item = test.item
    facts = _facts(item, test, report.failed)
    if report.failed and facts and hasattr(report.longrepr, "addsection"):
        report.longrepr.addsection("mskernel", "\n".join(facts))
    # Plain data on the report is what reaches the controller under xdist.
    report.mskernel = {"uses": list(map(tuple, test.chosen.uses)), "seen": list(test.chosen.seen)}
    if options.value(item.config, "report") and not report.skipped:
        report.mskernel["section"] = astuple(_section(item, test, report, call, facts))


def hide_the_kernel(failure: pytest.ExceptionInfo[BaseException], config: pytest.Config) -> None:
    """A check that failed is about the user's lines, not about the event loop that ran them."""
    if isinstance(failure.value, AssertionError | InputError | SimulationError) and not config.option.fulltrace:
        failure.traceback = (
            failure.traceback.filter(
                lambda entry: entry.frame.f_globals.get("__name__", "").partition(".")[0] not in ("mskernel", "simpy")
            )
            or failure.traceback
        )


def _facts(item: pytest.Item, test: Run, failed: bool) -> list[str]:
    sim, waves = test.sim, options.value(item.config, "waves")
    facts = [str(each) for each in (test.chosen, test.marked) if each.uses]
    if sim is None:
        return facts
    facts.append(f"simulated time: {describe_time(sim.env.now)}")
    again = f" ({options.flag_for(item.config, 'seed')}={sim.seed})" if failed else ""
    facts.append(f"seed: {sim.seed}" + again * (sim is test.fixture))
    if waves == "all" or (waves == "failed" and failed):
        folder = item.config.invocation_params.dir / options.value(item.config, "dir")
        path = folder / f"{_file_name(item.nodeid)}.vcd"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            save_waves(sim, path)
            facts += [f"waves: {path}", f"open them with: gtkwave {shlex.quote(str(path.with_suffix('.gtkw')))}"]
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


def _section(item: pytest.Item, test: Run, report: Any, call: pytest.CallInfo[None], facts: list[str]) -> Section:
    traces = list(kept_traces(test.sim, top_level=True).values())[:_MOST_PLOTTED] if report.failed and test.sim else []
    shown = section(item.nodeid, *test.verdicts, *([traces[0].plot(*traces[1:])] if traces else []))
    failure = "\n".join([call.excinfo.exconly() if call.excinfo else str(report.longrepr), *facts])
    return Section(item.nodeid, failure_html(failure) * report.failed + shown.html, not report.failed)


class Summary:
    """Gathers what the tests report, from this process or from xdist's."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        try:
            self._chosen = chosen_views(config)
        except InputError as error:
            raise pytest.UsageError(f"{options.flag_for(config, 'view')}: {error}") from None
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
        if path := options.value(self._config, "report"):
            report = Report(f"Tests of {self._config.rootpath.name}", Path(self._config.invocation_params.dir, path))
            report.sections = sorted(self._sections, key=lambda each: (each.passed is not False, each.title))
            if self._chosen.uses:
                report.add("Views", self._chosen)
            self._lines.append(f"report: {report.write()}")

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._lines:
            terminalreporter.section("mskernel")
            terminalreporter.line("\n".join(self._lines))
