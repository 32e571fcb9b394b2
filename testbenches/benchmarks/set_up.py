"""What a deck costs before its first time step, as a whole process: python set_up.py DECK...

A transient is cut to 1 ps. Each deck runs with an empty cache, with only the solver cached, and with a warm cache.
"""

import argparse
import os
import re
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from run import timed

WARM_RUNS = 5
TRANSIENT = re.compile(r"(?im)^\.tran\b.*|^\.meas\w*\s+tran\b.*")


def to_time_zero(deck):
    text = TRANSIENT.sub(lambda card: ".tran 1p 1p" if card[0].lower().startswith(".tran") else "", deck.read_text())
    start = time.perf_counter()
    _, run = timed(sys.executable, "-m", "mskernel", "run", "deck.cir", "-I", deck.parent, files={"deck.cir": text})
    return run | {"waited": time.perf_counter() - start}


def row(deck):
    with tempfile.TemporaryDirectory() as cache:
        os.environ["MSKERNEL_CACHE"] = cache
        empty = to_time_zero(deck)
        for entry in Path(cache).iterdir():
            if not entry.name.startswith("solver"):
                entry.unlink()
        new_models = to_time_zero(deck)
        runs = [to_time_zero(deck) for _ in range(WARM_RUNS)]
    warm = {name: median(run[name] for run in runs) for name in empty}
    times = " | ".join(f"{run['waited']:.2f} s ({run['seconds']:.2f})" for run in (warm, new_models, empty))
    return f"| {deck.stem} | {times} | {warm['megabytes']:.0f} MB |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("decks", nargs="+", type=Path)
    decks = parser.parse_args().decks
    print("Time waited, and in brackets the CPU time of all processes.\n")
    print("| Deck | Warm cache | New models | Empty cache | Memory |\n|---|---|---|---|---|")
    for each in decks:
        print(row(each.resolve()), flush=True)
