"""Exit status: 0 passed; 1 a check failed, the solver gave up or the disk is full; 2 bad input; 130 interrupted."""

from __future__ import annotations

import argparse
import importlib
import io
import json
import math
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from typing import Any

from mskernel import __version__
from mskernel.errors import InputError, SimulationError, SimulationWarning
from mskernel.events.garbage import rarer_collections
from mskernel.files import SourceFile
from mskernel.output import checked_path, is_disk_fault
from mskernel.verify.failures import describe

PASSED, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130

#: The module of this package that handles each kind of file. It has a function for each command that it supports,
#: which takes the options and a dict to fill in for --json. Anything else is taken to be a SPICE deck.
HANDLERS = {".py": "script", ".par": "par", ".ibs": "ibis"}


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    report: dict[str, Any] = {"measures": {}} if options.command == "run" else {}
    status, message = PASSED, ""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show must not end the run
    try:
        with redirect_stdout(sys.stderr) if options.json else nullcontext(), warnings.catch_warnings():
            warnings.simplefilter("default", SimulationWarning)
            warnings.showwarning = lambda text, *_, **__: print(f"mskernel: warning: {text}", file=sys.stderr)
            with rarer_collections():
                _dispatch(options, report)
    except KeyboardInterrupt:
        status, message = INTERRUPTED, "interrupted"
    except SystemExit as request:
        if request.code:
            status, message = FAILED, f"{options.file} exited with {request.code}"
    except BrokenPipeError:
        status = FAILED  # as when the output goes to `head`
    except Exception as error:
        status = FAILED if isinstance(error, AssertionError | SimulationError) or is_disk_fault(error) else BAD_INPUT
        message = describe(error)
    if message:
        print(f"mskernel: {message}", file=sys.stderr)
    ending = json.dumps(_finite(report | ({"error": message} if message else {}))) + "\n" if options.json else ""
    return status if _finish_output(ending) else status or FAILED


def _finish_output(text: str) -> bool:
    try:
        print(text, end="", flush=True)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            print(f"mskernel: cannot write the standard output: {error.strerror}.", file=sys.stderr)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again as it exits
        return False
    return True


def _dispatch(options: argparse.Namespace, report: dict[str, Any]) -> None:
    path: Path = options.file
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    name = "ibis" if options.command == "ibis" else HANDLERS.get(path.suffix.lower(), "deck")
    if options.command == "run" and name != "script" and (options.view or options.report):
        raise InputError(f"--view and --report are for Python testbenches, not for {path}")
    if options.command == "run" and name != "deck" and (options.include or options.define or options.seed is not None):
        raise InputError(f"-I, -D and --seed are for SPICE decks, not for {path}")
    if options.command == "run" and name != "deck" and (options.plots or options.allow_write):
        raise InputError(f"--plots and --allow-write are for SPICE decks, not for {path}")
    handler = importlib.import_module(f"mskernel.cli.{name}")
    if not hasattr(handler, options.command):
        SourceFile.read(path).expect("SPICE" if options.command == "run" else ".par")
        raise InputError(f"`mskernel {options.command}` cannot take a file like {path}")
    _check_outputs(options, "deck" if name == "deck" else "input file")
    getattr(handler, options.command)(options, report)


def _check_outputs(options: argparse.Namespace, kind: str) -> None:
    taken = {options.file.resolve(): f"the {kind} itself"}
    for option in ("vcd", "raw", "report", "output"):
        if (path := getattr(options, option, None)) is None:
            continue
        checked_path(path)
        place = (options.file if path.exists() and path.samefile(options.file) else path).resolve()
        if place in taken:
            raise InputError(f"{path} is {taken[place]}. Give --{option} another name.")
        taken[place] = f"given to --{option} too"


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="mskernel", description="Event-driven mixed-signal simulation.")
    parser.add_argument("--version", action="version", version=f"mskernel {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str, file: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, epilog=__doc__)
        added.add_argument("file", type=Path, metavar="FILE", help=file)
        added.add_argument("--json", action="store_true", help="print one JSON object, and nothing else, on stdout")
        return added

    run = command("run", "run a simulation", "a .py testbench, a .par netlist or a SPICE deck")
    run.add_argument("--vcd", type=Path, metavar="PATH", help="write the waveforms here")
    run.add_argument("--raw", type=Path, metavar="PATH", help="write the results as a SPICE raw file")
    run.add_argument(
        "-I", dest="include", action="append", default=[], type=Path, metavar="DIR", help="look here for a deck's files"
    )
    run.add_argument(
        "-D",
        dest="define",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set a deck's parameter, a variable in its paths, or a Verilog-A macro",
    )
    run.add_argument("--seed", type=int, metavar="N", help="fix a deck's random values")
    run.add_argument("--plots", type=Path, metavar="DIR", help="save a picture here for each plot command of a deck")
    run.add_argument(
        "--allow-write",
        action="append",
        default=[],
        type=Path,
        metavar="DIR",
        help="let a deck's script write here, beside the working folder",
    )
    run.add_argument(
        "--view",
        action="append",
        default=[],
        metavar="[BLOCK=]VIEW",
        help="in a .py testbench, use this view: a name, or FILE.py:NAME",
    )
    run.add_argument("--report", type=Path, metavar="PATH", help="write a .py testbench's checks as one HTML file")

    ibis = command("ibis", "list the components and models of an IBIS file", "an IBIS file")
    ibis.add_argument("--check", action="store_true", help="replay every waveform in its fixture")

    export = command("export", "write a model for another simulator", "a .par netlist or an IBIS file")
    export.add_argument("--to", required=True, choices=["verilog", "vhdl", "spice"], help="the language")
    export.add_argument("--model", metavar="NAME", help="which IBIS model")
    export.add_argument("--corner", choices=["typ", "min", "max"], default="typ", help="which IBIS corner")
    export.add_argument("-o", "--output", type=Path, metavar="PATH", help="write here, not on stdout")
    return parser
