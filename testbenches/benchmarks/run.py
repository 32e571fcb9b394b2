"""Times mskernel beside ngspice and VACASK, interleaved, and checks every answer.

Times are CPU times. The exit status is 1 if one of our answers is wrong.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from circuits import CIRCUITS, DECKS

PROGRAMS = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


# A child's peak memory starts at its parent's, so a small process stands in between.
LAUNCHER = """
import os, resource, sys
status = os.spawnvp(os.P_WAIT, sys.argv[1], sys.argv[1:])
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(f"\\n{usage.ru_utime + usage.ru_stime} {usage.ru_maxrss / 1024}")
sys.exit(status)
"""


def timed(*command):
    """A command's output, and the time and peak memory of its whole process."""
    with tempfile.TemporaryDirectory() as folder:
        child = subprocess.run(
            [sys.executable, "-S", "-c", LAUNCHER, *command], capture_output=True, text=True, cwd=folder
        )
    if child.returncode:
        sys.exit(f"{command[0]} failed:\n{child.stdout}{child.stderr}")
    output, seconds, megabytes = child.stdout.rsplit(maxsplit=2)
    return output, {"whole": float(seconds), "megabytes": float(megabytes)}


def number(label, output):
    return float(re.search(rf"^\s*{re.escape(label)}\s*[=:]\s*(\S+)", output, re.MULTILINE)[1])


def run_mskernel(name):
    script = Path(__file__).with_name("circuits.py").resolve()
    _, process = timed(sys.executable, script, name)
    second_run, _ = timed(sys.executable, script, name, "2")
    return json.loads(second_run.splitlines()[-1]) | process


def run_ngspice(name):
    _, deck, answers, _ = CIRCUITS[name]
    text = (DECKS / deck).read_text().replace("\n.end\n", "\n.options acct\n.end\n")
    with tempfile.NamedTemporaryFile("w", suffix=".cir") as file:
        print(text, file=file, flush=True)
        output, process = timed("ngspice", "-b", file.name)
    return process | {
        "measures": {key: number(key, output) for key in answers},
        "seconds": number("Total analysis time (seconds)", output),
        "steps": number("Accepted timepoints", output),
        "newton_iterations": number("Total iterations", output),
    }


def run_vacask(name):
    deck = (DECKS / CIRCUITS[name][1]).with_suffix(".sim").resolve()
    if not deck.exists() or name != deck.stem:
        return None
    output, process = timed(shutil.which("vacask", path=PROGRAMS), "-qp", "--no-output", deck)
    return process | {
        "seconds": process["whole"] - number("Parse time", output) - number("Elaboration time", output),
        "steps": number("Accepted timepoints", output),
        "newton_iterations": number("NR solver iterations", output),
    }


def error_of(name, run):
    return max(abs(run["measures"][key] / right - 1) for key, right in CIRCUITS[name][2].items())


def table_row(name, simulator, runs, ours):
    whole, seconds, megabytes = (median(run[key] for run in runs) for key in ("whole", "seconds", "megabytes"))
    error = max(error_of(name, run) for run in runs) if "measures" in runs[0] else None
    verdict = "not checked" if error is None else f"{100 * error:.4f} %" + " (too large)" * (error > CIRCUITS[name][3])
    counts = (f"{runs[0][key]:,.0f}" for key in ("steps", "newton_iterations"))
    cells = [name, simulator, f"{whole:.2f} s", f"{seconds:.2f} s", f"{seconds / ours:.1f}", verdict, *counts]
    return f"| {' | '.join(cells)} | {megabytes:.0f} MB |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CIRCUITS), help="circuits; all if none is given")
    parser.add_argument("--repeat", type=int, default=3, help="runs of each; the median is shown")
    parser.add_argument("--peers", nargs="*", default=["ngspice", "vacask"], help="which to run, if installed")
    options = parser.parse_args()
    peers = {"ngspice": run_ngspice, "vacask": run_vacask}
    simulators = {"mskernel": run_mskernel} | {p: peers[p] for p in options.peers if shutil.which(p, path=PROGRAMS)}
    print("| Circuit | Simulator | Whole process | Without start-up | Ratio | Error | Steps | Iterations | Memory |")
    print("|---" * 9 + "|")
    all_right = True
    for name in options.names:
        rounds = [{label: run(name) for label, run in simulators.items()} for _ in range(options.repeat)]
        all_right &= all(error_of(name, each["mskernel"]) <= CIRCUITS[name][3] for each in rounds)
        ours = median(each["mskernel"]["seconds"] for each in rounds)
        for label in simulators:
            if rounds[0][label]:
                print(table_row(name, label, [each[label] for each in rounds], ours), flush=True)
    return 0 if all_right else 1


if __name__ == "__main__":
    sys.exit(main())
