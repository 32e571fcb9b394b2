"""What the surveys of other people's decks and parts share: running both simulators, and recording the verdicts."""

import argparse
import hashlib
import json
import os
import pickle
import re
import resource
import shutil
import signal
import subprocess
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from spice import peer

from blocks.spice import Deck
from mskernel import InputError, SimulationError

AGREES, WARNED, SILENT = "agrees", "differs with a warning", "differs in silence"
REFUSED, FAILED, RANDOM, NEWER = "refused", "fails", "random", "agrees with the newer ngspice only"
#: Seconds of CPU time.
NGSPICE_LIMIT, RETRY_LIMIT, OUR_LIMIT = 5, 20, 60
MOST_BYTES = 4 * 2**30

#: These give no hint that a number may be wrong, so they do not excuse a difference.
_HARMLESS = re.compile(
    r"no effect|card is skipped|is not saved|after \.end|is its title|defined again|are skipped|logic meets analog"
)
_RUNS_A_PROGRAM = re.compile(rb"(?im)^[ \t]*(?:\*#)?[ \t]*(?:shell|system|gnuplot|edit|[ar]spice)\b.*|^[^*\n]*`.*`.*")
_ERROR = re.compile(r"(?im)^(?!Circuit:).*(?:\berror\b(?!: measure)|simulation\(s\) aborted|simulation interrupted).*")
_WRITE_PLOTS = """set filetype=binary
set appendwrite
foreach survey_plot $plots
setplot $survey_plot
write survey.raw
end
quit"""
_ANALYSIS_COMMAND = re.compile(r"(?im)^\s*(?:run|op|dc|ac|tran|noise|tf|pz|sens|disto|sp|pss)\b")
_DERIVED = re.compile(r"constant|anonymous|linearized|spectrum|psd|cut ?out", re.I)


class Answer(NamedTuple):
    """What ngspice gives: the title and vectors of each analysis, and what it printed. `fault` is why it is no use."""

    plots: list
    printed: str
    fault: str


class Verdict(NamedTuple):
    outcome: str
    detail: str = ""
    warnings: tuple = ()
    seconds: float = 0.0


def compare(settings, ask, difference, warned, newer):
    """The verdict against ngspice's answers to a deck at each of its settings, which are labels and texts."""
    found = []
    for program in filter(None, ["ngspice", newer]):
        for label, text in settings:
            if not (answer := ask(text, program)).fault:
                if not (detail := difference(answer)):
                    outcome = AGREES if program == "ngspice" else NEWER
                    return Verdict(outcome, "; ".join([label, *found[:1]]), tuple(warned))
                found.append(f"{detail} ({label})")
    return Verdict(SILENT if all(map(_HARMLESS.search, warned)) else WARNED, "; ".join(found), tuple(warned))


def scratch_copy(source, target):
    """Copy a folder once, without the commands that would make ngspice start another program."""
    if not target.exists():
        shutil.copytree(source, unfinished := target.with_suffix(".part"), dirs_exist_ok=True)
        for path in filter(Path.is_file, unfinished.rglob("*")):
            path.chmod(0o644)
            if b"\0" not in (data := path.read_bytes()):
                path.write_bytes(_RUNS_A_PROGRAM.sub(b"*", data))
        unfinished.rename(target)
    return target


def _limit(seconds):
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds + 1))
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _writing_plots(text):
    """The deck with a last script that writes every plot, and first runs the cards if no script runs anything."""
    text = re.split(r"(?im)^[ \t]*\.end[ \t]*$", text)[0]
    scripts = "".join(re.findall(r"(?ims)^\s*\.control.*?^\s*\.endc", text))
    text = re.sub(r"(?im)^[ \t]*(?:quit|exit)\b.*", _WRITE_PLOTS, text)
    run = "" if _ANALYSIS_COMMAND.search(scripts) else "run\n"
    return f"{text}\n.control\n{run}{_WRITE_PLOTS}\n.endc\n.end\n"


def ngspice(text, folder, cache, seconds=NGSPICE_LIMIT, program="ngspice"):
    """ngspice's answer for a deck's text in a folder. It is kept in `cache`."""
    text = _writing_plots(text)
    kept = cache / "answers" / hashlib.sha256(f"{program} {folder} {text}".encode()).hexdigest()
    if not kept.exists():
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(pickle.dumps(tuple(_run_ngspice(text, folder, seconds, program))))
    return Answer(*pickle.loads(kept.read_bytes()))


def _run_ngspice(text, folder, seconds, program):
    deck, raw = folder / "survey.deck.txt", folder / "survey.raw"
    deck.write_text(text, encoding="latin-1")
    raw.unlink(missing_ok=True)
    try:
        done = subprocess.run(
            [program, "-b", deck.name],
            cwd=folder,
            env={"PATH": os.environ["PATH"], "HOME": str(folder), "OMP_THREAD_LIMIT": "1"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            preexec_fn=lambda: _limit(seconds),
            timeout=20 * seconds,
        )
        printed = (done.stdout + done.stderr).decode("latin-1")
        if done.returncode or (error := _ERROR.search(printed)):
            return Answer([], "", f"status {done.returncode}" if done.returncode else error[0])
        plots = [each for each in peer.read_raw(raw) if not _DERIVED.search(each[0])]
        return Answer(plots, printed[-100_000:], "" if plots else "no result")
    except (subprocess.TimeoutExpired, OSError, ValueError, TypeError) as error:
        return Answer([], "", f"no result: {type(error).__name__}")
    finally:
        deck.unlink()
        raw.unlink(missing_ok=True)


def with_options(text, options):
    return re.split(r"(?im)^[ \t]*\.end[ \t]*$", text)[0] + f"\n{options}\n"


def judged(path, judge):
    """Run a deck in its folder. `judge` takes the results and the warnings, and gives the verdict."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            results = Deck(path).run()
        except InputError as error:
            return Verdict(REFUSED, str(error))
        except SimulationError as error:
            return Verdict(FAILED, str(error))
    return judge(results, [str(each.message) for each in caught])


def in_child(work, folder):
    """The verdict that `work` gives in a forked process, which has limits and cannot harm the survey."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            _limit(OUR_LIMIT)
            os.chdir(folder)
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            verdict = work()
        except BaseException:
            verdict = Verdict(FAILED, "crash: " + traceback.format_exc()[-1500:])
        finally:
            with os.fdopen(writing, "w") as pipe:
                json.dump(verdict._replace(seconds=time.process_time()), pipe)
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading) as pipe:
        told = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if told:
        return Verdict(*json.loads(told))
    return Verdict(FAILED, f"over {OUR_LIMIT} s" if status == -signal.SIGXCPU else f"crash: status {status}")


def command_line(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--cache", type=Path, required=True, help="a folder for copies, answers and verdicts")
    parser.add_argument("--newer", help="a later version of ngspice, which is asked about what differs")
    parser.add_argument("--only", default="", help="run only the cases whose name or last verdict has this pattern")
    parser.add_argument("--failures", action="store_true", help="do not run again what agreed the last time")
    return parser


def survey(cases, journal, arguments):
    """Judge each case, which is a name, a folder and a function, then print the counts and what does not agree."""
    _warm_up(journal.parent)
    rows = map(json.loads, journal.read_text().splitlines()) if journal.exists() else ()
    last = {name: Verdict(*verdict) for name, verdict in rows}
    verdicts = {}
    for name, folder, work in cases:
        before = last.get(name, Verdict("not run"))
        is_wanted = re.search(arguments.only, f"{name} {before.outcome}: {before.detail}")
        if is_wanted and not (arguments.failures and before.outcome == AGREES):
            before = in_child(work, folder)
            with journal.open("a") as file:
                print(json.dumps([name, before]), file=file)
        verdicts[name] = before
    for name, verdict in verdicts.items():
        if verdict.outcome != AGREES and re.search(arguments.only, f"{name} {verdict.outcome}: {verdict.detail}"):
            print(f"{name}: {verdict.outcome}: {verdict.detail.partition(chr(10))[0]}")
    for outcome, count in Counter(verdict.outcome for verdict in verdicts.values()).most_common():
        print(f"{count:5} of {len(verdicts)} ({count / len(verdicts):.1%}) {outcome}")


def _warm_up(folder):
    """Load the solver and SciPy before any fork."""
    deck = folder / "warm.cir"
    deck.write_text("title\nv1 a 0 1 ac 1\nr1 a b 1\nd1 b 0 d\n.model d d\n.op\n.ac lin 2 1 2\n.tran 1 2\n")
    Deck(deck).run()
