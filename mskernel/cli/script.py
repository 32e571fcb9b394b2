"""Running a Python testbench."""

from __future__ import annotations

import argparse
import ast
import re
import runpy
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mskernel.errors import InputError, warn
from mskernel.simulation import overrides
from mskernel.verify.configuration import from_options, in_force
from mskernel.verify.report import Report
from mskernel.verify.specification import Verdict, on_verdict

_IS_TEST = re.compile("test_|Test[A-Z]").match


def run(options: argparse.Namespace, report: dict[str, Any]) -> None:
    """Run the file as `python FILE` would, under the chosen views, and note each specification that it checks."""
    if options.raw:
        raise InputError("--raw is for SPICE decks. For a Python testbench, use --vcd.")
    if options.report and options.report.suffix not in (".html", ".htm"):
        raise InputError(f"cannot write a report to {options.report}. Give the name of an .html file.")
    _refuse_a_file_of_tests(options.file)
    page = options.report and Report(options.file.name, options.report.absolute())
    chosen, verdicts, error = from_options(options.view, Path.cwd()), list[Verdict](), None
    vcd_before = _stamp(options.vcd)
    try:
        with in_force(chosen), _as_main(options.file, options.vcd, verdicts):
            runpy.run_path(str(options.file), run_name="__main__")
        chosen.check_all_used()
        if options.vcd and _stamp(options.vcd) == vcd_before and not options.vcd.is_char_device():
            reason = "the testbench ran no simulation, or only in the points of a sweep"
            warn(f"{options.vcd} was not written: {reason}")
    except BaseException as raised:
        error = raised
        raise
    finally:
        report["measures"] |= _measures(verdicts)
        if chosen.uses:
            print(f"\n{chosen}")
        if page:
            for verdict in verdicts:
                page.add(verdict.title or "Specification", verdict)
            if chosen.uses:
                page.add("Views", chosen)
            is_told = any(str(error) == verdict.complaint for verdict in verdicts)
            is_written = page._close(None if is_told else error)
            print(f"See the report in {page.path}" if is_written else f"{page.path} is still that of an earlier run.")


def _refuse_a_file_of_tests(path: Path) -> None:
    """If it only defines tests, running it would check nothing and look like a pass."""
    body = ast.parse(path.read_bytes(), str(path)).body
    has_tests = any(isinstance(each, ast.FunctionDef | ast.ClassDef) and _IS_TEST(each.name) for each in body)
    passive = ast.Import | ast.ImportFrom | ast.FunctionDef | ast.ClassDef | ast.Assign | ast.AnnAssign
    statements = [each for each in body if not isinstance(getattr(each, "value", None), ast.Constant)]
    names = [node.id for each in statements for node in ast.walk(each) if isinstance(node, ast.Name)]
    if has_tests and all(isinstance(each, passive) for each in statements) and not any(map(_IS_TEST, names)):
        raise InputError(f"{path} defines tests but does not run them. Use: pytest {path}")


def _stamp(path: Path | None) -> tuple[int, int] | None:
    return (path.stat().st_ino, path.stat().st_mtime_ns) if path and path.exists() else None


@contextmanager
def _as_main(path: Path, vcd: Path | None, verdicts: list[Verdict]) -> Iterator[None]:
    saved = sys.argv, sys.path[:]
    sys.argv = [str(path)]
    sys.path.insert(0, str(path.resolve().parent))
    tokens = overrides.set({} if vcd is None else {"vcd": vcd.absolute()}), on_verdict.set(verdicts.append)
    try:
        yield
    except SystemExit as request:
        if request.code:
            raise
    finally:
        overrides.reset(tokens[0])
        on_verdict.reset(tokens[1])
        sys.argv, sys.path[:] = saved


def _measures(verdicts: list[Verdict]) -> dict[str, float]:
    """Of the values that went by one name, the one with the least margin."""
    lines = [(name.lower(), line) for verdict in verdicts for name, line in verdict.lines.items()]
    worst = dict(sorted(lines, key=lambda pair: -pair[1].margin))
    return {name: worst[name].value for name, _ in lines}
