"""Times mskernel beside ngspice, interleaved, and checks every answer. Exits with 1 if one of ours is wrong."""

import argparse
import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from circuits import CIRCUITS

HERE = Path(__file__).parent


def timed(command):
    began = time.perf_counter()
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return output, time.perf_counter() - began


def run_mskernel(name):
    output, whole = timed([sys.executable, HERE / "circuits.py", name])
    return json.loads(output) | {"whole": whole}


def run_ngspice(name):
    _, deck, answers, _ = CIRCUITS[name]
    output, whole = timed(["ngspice", "-b", HERE / "decks" / deck])

    def number(label):
        return float(re.search(rf"^{label}\s*=\s*(\S+)", output, re.MULTILINE)[1])

    measures = {key: number(key) for key in answers}
    return {"measures": measures, "seconds": number(r"Total analysis time \(seconds\)"), "whole": whole}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CIRCUITS), help="circuits; all if none is given")
    parser.add_argument("--repeat", type=int, default=3, help="runs of each; the median is shown")
    options = parser.parse_args()
    simulators = {"mskernel": run_mskernel} | ({"ngspice": run_ngspice} if shutil.which("ngspice") else {})
    print("| Circuit | Simulator | Whole process | Without start-up | Against us | Error | Steps | Iterations |")
    print("|---|---|---|---|---|---|---|---|")
    all_right = True
    for name in options.names:
        *_, answers, tolerance = CIRCUITS[name]
        rounds = [{label: run(name) for label, run in simulators.items()} for _ in range(options.repeat)]
        ours = median(each["mskernel"]["seconds"] for each in rounds)
        for label in simulators:
            runs = [each[label] for each in rounds]
            error = max(abs(run["measures"][key] / right - 1) for run in runs for key, right in answers.items())
            all_right &= error <= tolerance or label != "mskernel"
            whole, seconds = (median(run[key] for run in runs) for key in ("whole", "seconds"))
            print(
                f"| {name} | {label} | {whole:.2f} s | {seconds:.3f} s | {seconds / ours:.1f} "
                f"| {100 * error:.4f} %{' (out of tolerance)' * (error > tolerance)} "
                f"| {runs[0].get('steps', '')} | {runs[0].get('newton_iterations', '')} |"
            )
    return 0 if all_right else 1


if __name__ == "__main__":
    sys.exit(main())
