"""Times mskernel beside ngspice and VACASK, interleaved, and checks every answer.

Each time is the CPU time, user and system, of a whole process and its children. The speed-up is the fastest peer's time
over ours. The exit status is 1 if one of our answers is wrong.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from circuits import CIRCUITS, DECKS

PROGRAMS = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
PEERS = ["ngspice", "ngspice-klu", "vacask"]


# A child's peak memory starts at its parent's, so a small process stands in between.
LAUNCHER = """
import os, resource, sys
status = os.spawnvp(os.P_WAIT, sys.argv[1], sys.argv[1:])
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(f"\\n{usage.ru_utime + usage.ru_stime} {usage.ru_maxrss / 1024}")
sys.exit(status)
"""


def timed(*command, files=None):
    """A command's output, and the time and peak memory of its whole process. It runs in a folder with these files."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (files or {}).items():
            Path(folder, name).write_text(text)
        child = subprocess.run(
            [sys.executable, "-S", "-c", LAUNCHER, *command],
            capture_output=True,
            text=True,
            cwd=folder,
            env=os.environ | {"SPICE_SCRIPTS": folder},  # where ngspice looks for spinit
        )
    if child.returncode:
        sys.exit(f"{command[0]} failed:\n{child.stdout}{child.stderr}")
    output, seconds, megabytes = child.stdout.rsplit(maxsplit=2)
    return output, {"seconds": float(seconds), "megabytes": float(megabytes)}


def number(label, output):
    return float(re.search(rf"^\s*{re.escape(label)}\s*[=:]\s*(\S+)", output, re.MULTILINE)[1])


def run_mskernel(name):
    output, process = timed(sys.executable, Path(__file__).with_name("circuits.py").resolve(), name)
    return json.loads(output.splitlines()[-1]) | process


def spinit(program):
    """ngspice's settings, and this build's own code models, wherever it was unpacked."""
    # Idle threads would add CPU time. Version 46 checks the free memory at each step, which can take most of its time.
    settings = ["set num_threads=1", "set no_mem_check"]
    prefix = program.parent.parent
    models = sorted({path.resolve() for lib in ("lib*", "lib/*") for path in prefix.glob(f"{lib}/ngspice/*.cm")})
    return "".join(f"{line}\n" for line in [*settings, *(f"codemodel {path}" for path in models)])


def run_ngspice(program, name, klu):
    _, deck, answers, _ = CIRCUITS[name]
    text = (DECKS / deck).read_text().replace("\n.end\n", f"\n.options acct{' klu' * klu}\n.end\n")
    output, process = timed(program, "-n", "-b", "deck.cir", files={"deck.cir": text, "spinit": spinit(program)})
    if klu and "Using KLU" not in output:
        sys.exit(f"{program} did not use KLU. Give --ngspice-klu a build that has it.")
    return process | {
        "measures": {key: number(key, output) for key in answers},
        "steps": number("Accepted timepoints", output),
        "newton_iterations": number("Total iterations", output),
    }


def run_vacask(program, name):
    deck = (DECKS / CIRCUITS[name][1]).with_suffix(".sim").resolve()
    if not deck.exists() or name != deck.stem:
        return None
    output, process = timed(program, "-qp", "--no-output", deck)
    return process | {
        "steps": number("Accepted timepoints", output),
        "newton_iterations": number("NR solver iterations", output),
    }


def find_peers(programs):
    """For each peer that is installed, its label and the function that runs a circuit in it."""
    peers = {}
    for peer, program in programs.items():
        if not (found := program and shutil.which(program, path=PROGRAMS)):
            print(f"{peer} is left out: {f'there is no {program}' if program else 'no path is given'}", file=sys.stderr)
        elif peer == "vacask":
            peers["VACASK"] = partial(run_vacask, found)
        else:
            klu, version = peer == "ngspice-klu", re.search(r"ngspice-(\d+)", timed(Path(found).resolve(), "-v")[0])[1]
            peers[f"ngspice {version}{' with KLU' * klu}"] = partial(run_ngspice, Path(found).resolve(), klu=klu)
    return peers


def error_of(name, run):
    return max(abs(run["measures"][key] / right - 1) for key, right in CIRCUITS[name][2].items())


def table_rows(name, runs):
    """A row for each simulator, given its runs. Ours has the speed-up, against a peer that may be less accurate."""
    times = {label: median(run["seconds"] for run in each) for label, each in runs.items()}
    fastest = min(times.keys() - {"mskernel"}, key=times.get, default=None)
    for label, each in runs.items():
        speed_up = f"{times[fastest] / times[label]:.2f} ({fastest})" if fastest and label == "mskernel" else ""
        verdict = "not checked"
        if "measures" in each[0]:
            error = max(error_of(name, run) for run in each)
            verdict = f"{100 * error:.4f} %" + " (too large)" * (error > CIRCUITS[name][3])
        counts = (f"{each[0][key]:,.0f}" for key in ("steps", "newton_iterations"))
        memory = f"{median(run['megabytes'] for run in each):.0f} MB"
        yield f"| {' | '.join([name, label, f'{times[label]:.2f} s', speed_up, verdict, *counts, memory])} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CIRCUITS), help="circuits; all if none is given")
    parser.add_argument("--repeat", type=int, default=3, help="runs of each; the median is shown")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS, help="which to run, if installed")
    parser.add_argument(
        "--ngspice-klu",
        metavar="PATH",
        default=os.environ.get("NGSPICE_KLU"),
        help="an ngspice that is built with KLU; $NGSPICE_KLU if not given",
    )
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in CIRCUITS]:
        parser.error(f"there is no circuit {unknown[0]}. There are {', '.join(CIRCUITS)}.")
    peers = find_peers({peer: options.ngspice_klu if peer == "ngspice-klu" else peer for peer in options.peers})
    simulators = {"mskernel": run_mskernel} | peers
    run_mskernel("relaxation")  # the very first run compiles the solver
    print("| Circuit | Simulator | CPU time | Speed-up on the fastest peer | Error | Steps | Iterations | Memory |")
    print("|---" * 8 + "|")
    all_right = True
    for name in options.names:
        rounds = [{label: run(name) for label, run in simulators.items()} for _ in range(options.repeat)]
        runs = {label: [each[label] for each in rounds] for label in simulators if rounds[0][label]}
        all_right &= all(error_of(name, run) <= CIRCUITS[name][3] for run in runs["mskernel"])
        print("\n".join(table_rows(name, runs)), flush=True)
    return 0 if all_right else 1


if __name__ == "__main__":
    sys.exit(main())
