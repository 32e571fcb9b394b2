"""Arguments and exit status: 0 passed, 1 a check failed or the solver gave up, 2 bad input."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout
from importlib import metadata
from pathlib import Path

from mskernel.cli.script import describe, run_script
from mskernel.errors import InputError, SimulationError

PASSED, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if options.command is None:
        print(f"mskernel {metadata.version('mskernel')}") if options.version else _parser().print_help()
        return PASSED if options.version else BAD_INPUT
    measures: dict[str, float] = {}
    status, message = PASSED, ""
    try:
        with redirect_stdout(sys.stderr) if options.json else nullcontext():
            _run(options)
    except KeyboardInterrupt:
        status, message = INTERRUPTED, "interrupted"
    except SystemExit as request:
        if request.code:
            status, message = FAILED, f"{options.file} exited with {request.code}"
    except Exception as error:
        status = FAILED if isinstance(error, AssertionError | SimulationError) else BAD_INPUT
        message = describe(error)
    if message:
        print(f"mskernel: {message}", file=sys.stderr)
    if options.json:
        print(json.dumps({"measures": measures} | ({"error": message} if message else {})))
    return status


def _run(options: argparse.Namespace) -> None:
    path: Path = options.file
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    if path.suffix.lower() != ".py":
        raise InputError(f"{path} is not a Python testbench: its name must end in .py")
    run_script(path, options.vcd)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="mskernel", description="Event-driven mixed-signal simulation.")
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    run = commands.add_parser("run", help="run a testbench", epilog=__doc__)
    run.add_argument("file", type=Path, metavar="FILE", help="a Python testbench")
    run.add_argument("--vcd", type=Path, metavar="PATH", help="write the waveforms here")
    run.add_argument("--json", action="store_true", help="print one JSON object, and nothing else, on stdout")
    return parser
