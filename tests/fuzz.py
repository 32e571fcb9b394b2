"""A seeded mutation fuzzer for the file readers:  python tests/fuzz.py READER SECONDS [--seed N]

A damaged file must give a result, an `InputError` that has a file and a line, or a `SimulationError`. Anything else
is a fault, and so is running out of time or memory while reading. Each kind is printed once, and its file kept.

READER is a folder of tests/ that has a fuzz_target.py, which defines:

    SAMPLES     the paths of files that are read without an error
    SPARE       text in the format, whose lines and words are put in
    read(path)  reads the file as deeply as is quick, and returns a function that simulates it, or None
"""

import argparse
import mmap
import os
import random
import re
import runpy
import shutil
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from contextlib import chdir
from pathlib import Path

from capped import LOCATED, Killed, allow, capped

from mskernel import InputError, SimulationError

TARGETS = {path.parent.name: path for path in sorted(Path(__file__).resolve().parent.glob("*/fuzz_target.py"))}
SECONDS_TO_READ = 10
#: A sound file may ask for hours of simulation, so one that takes longer than this is cut short and is no fault.
SECONDS_TO_SIMULATE = 2
SIMULATED_SHARE = 0.25
BATCH = 200

TOKEN = re.compile(r"\s+|[0-9.]+(?:[eE][+-]?[0-9]+)?\w*|\w+|.", re.DOTALL)
NUMBERS = ["0", "-0", "1", "-1", "2", "0.5", "1,5", "1e-320", "1e-300", "1e-30", "1e-15", "1e9", "1e30", "1e99"]
NUMBERS += ["1e308", "-1e308", "1e999", "-273.15", "65536", "4294967296", "9" * 5000, "nan", "inf", "\u0663", "\u00b2"]
MARKS = [*"()[]{}<>'\"`\\/*+-=,;:.#$%&|!?@^~_ \t\n\r\0\x1b", "\u00e9", "\u0130", "\u00df", "\u00a0", "\U0001f600"]
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]


def mutated(rng, texts, words):
    """One of the texts with a few changes, as bytes."""
    text = rng.choice(texts)
    # Changing only numbers leaves the syntax whole, so those cases get the deepest.
    changes = rng.choice(
        [[_change_number], [_change_token], [_change_line], [_change_number, _change_token, _change_line]]
    )
    for _ in range(rng.choice([1, 1, 1, 2, 2, 3, 6])):
        text = rng.choice(changes)(rng, text or "\n", rng.choice(texts), words)
    data = text.encode(rng.choice(ENCODINGS) if rng.random() < 0.03 else "utf-8", "replace")
    return _change_bytes(rng, data) if rng.random() < 0.1 else data


def _change_number(rng, text, other, words):
    if not (numbers := list(re.finditer(r"(?<![\w.])[0-9.]+(?:[eE][+-]?[0-9]+)?\w*", text))):
        return text
    old, reach = rng.choice(numbers), rng.choice([3, 20, 99, 307])
    new = rng.choice([rng.choice(NUMBERS), "0", f"-{old[0]}", f"{rng.uniform(1, 9):.2f}e{rng.randint(-reach, reach)}"])
    return text[: old.start()] + new + text[old.end() :]


def _change_token(rng, text, other, words):
    tokens = TOKEN.findall(text)
    at = rng.randrange(len(tokens))
    at = next((k for k in range(at, len(tokens)) if not tokens[k].isspace()), at)
    old, new = tokens[at], rng.choice(rng.choice([tokens, TOKEN.findall(other), words, words, MARKS, NUMBERS]))
    many = rng.choice([2, 70, 3000]) if len(old + new) < 100 else 2
    if rng.random() < 0.05:  # everywhere, so that a name still matches its uses
        return "".join(new if token == old else token for token in tokens) if tokens.count(old) < 100 else text
    usual = ["", new, new, new, old + new, f"{old} {new}", f"{new} {old}", old.swapcase()]
    repeated = [old * many, f"{old} " * many, old + new * many, "(" * many + old + ")" * many]
    tokens[at] = rng.choice(usual if rng.random() < 0.9 else repeated)
    return "".join(tokens)


def _change_line(rng, text, other, words):
    lines = text.split("\n")
    at = rng.randrange(len(lines))
    line, donors = lines[at], other.split("\n")
    start = rng.randrange(len(donors))
    match rng.randrange(7):
        case 0:
            del lines[at : at + rng.choice([1, 1, 3, 20])]
        case 1:
            lines[at:at] = [line] * (rng.choice([1, 1, 1, 300]) if len(line) < 200 else 1)
        case 2:
            lines.insert(rng.randrange(len(lines)), lines.pop(at))
        case 3:
            lines[at:at] = donors[start : start + rng.choice([1, 1, 3, 20])]
        case 4:
            lines[at] = line[: rng.randint(0, len(line))] + rng.choice(["", donors[start][rng.randrange(40) :]])
        case _:
            lines.insert(at, rng.choice(words))
    return "\n".join(lines)


def _change_bytes(rng, data):
    at = rng.randint(0, len(data))
    if rng.random() < 0.2:
        return data[:at]
    return data[:at] + rng.randbytes(rng.choice([0, 1, 1, 4])) + data[at + rng.choice([0, 1, 1, 30]) :]


class Fuzzer:
    """Runs cases in the current folder. A case depends only on the seed, its number and the target."""

    def __init__(self, reader, seed):
        self._target, self._seed = runpy.run_path(str(TARGETS[reader])), seed
        self._samples = self._target["SAMPLES"]
        self._texts = [path.read_text(encoding="utf-8") for path in self._samples]
        self._words = [*self._target["SPARE"].strip().splitlines(), *self._target["SPARE"].split()]
        self._path = Path("case" + self._samples[0].suffix)
        #: The number of the case, and whether it is being simulated. They outlive a child that is killed.
        self._progress = memoryview(mmap.mmap(-1, 16)).cast("q")
        self.outcomes = Counter()
        #: For each kind of fault, the first file that showed it and a description.
        self.faults = {}

    def warm_up(self):
        """Load and compile what the samples need, which is then not counted against any case."""
        with warnings.catch_warnings(action="ignore"):
            for path in self._samples:
                if simulate := self._target["read"](path):
                    simulate()

    def run(self, count):
        """Try this many more cases."""
        first = self.outcomes.total()
        log = Path("outcomes")
        while (number := self.outcomes.total()) < first + count:
            log.write_text("")
            killed = None
            try:
                capped(lambda start=number: self._try_each(range(start, first + count), log), megabytes=2000)
            except Killed as error:
                killed = str(error)
            for line in log.read_text().splitlines():
                self._note(*line.encode().decode("unicode_escape").split("\n", 1))
            if killed:
                is_long = self._progress[1] and "time" in killed
                self._note(
                    "cut short" if is_long else f"{killed} in case {self._progress[0]}", "" if is_long else killed
                )

    def _note(self, outcome, fault):
        if fault and outcome not in self.faults:
            kept = Path(f"fault-{self._seed}-{self.outcomes.total()}{self._path.suffix}").absolute()
            kept.write_bytes(self._case(self.outcomes.total())[0])
            self.faults[outcome] = f"{kept}: {fault}"
        self.outcomes["fault" if fault else outcome] += 1

    def _case(self, number):
        rng = random.Random(f"{self._seed} {number}")
        return mutated(rng, self._texts, self._words), rng.random() < SIMULATED_SHARE

    def _try_each(self, numbers, log):
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", RuntimeWarning)  # NumPy's, which would reach the user with a line of our code
        with log.open("w", buffering=1) as file:
            for number in numbers:
                self._progress[0], self._progress[1] = number, False
                allow(SECONDS_TO_READ)
                outcome = "\n".join(self._try(*self._case(number)))
                allow(SECONDS_TO_READ)
                print(outcome.encode("unicode_escape").decode(), file=file)

    def _try(self, data, simulates):
        """The outcome, and what is wrong with it, if anything."""
        self._path.write_bytes(data)
        try:
            simulate = self._target["read"](self._path)
            if not (simulate and simulates):
                return "read", ""
            self._progress[1] = True
            allow(SECONDS_TO_SIMULATE)
            simulate()
            return "simulated", ""
        except SimulationError:
            return "not solved", ""
        except Exception as error:
            if isinstance(error, InputError) and LOCATED.match(str(error)):
                return "refused", ""
            frame = traceback.extract_tb(error.__traceback__)[-1]
            kind = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
            return kind, f"{kind}\n{traceback.format_exc(limit=-4, chain=False)[:2000]}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("reader", choices=TARGETS)
    parser.add_argument("seconds", type=float, help="CPU time to spend on the cases")
    parser.add_argument("--seed", type=int, default=int(time.time()), help="a new one each time if not given")
    options = parser.parse_args()
    folder = tempfile.mkdtemp(prefix="fuzz-")
    with chdir(folder):
        fuzzer = Fuzzer(options.reader, options.seed)
        fuzzer.warm_up()
        start = _children_seconds()
        while _children_seconds() - start < options.seconds:
            known = len(fuzzer.faults)
            fuzzer.run(BATCH)
            for fault in list(fuzzer.faults.values())[known:]:
                print(fault, flush=True)
    outcomes = ", ".join(f"{count} {outcome}" for outcome, count in fuzzer.outcomes.most_common())
    spent = _children_seconds() - start
    print(f"{options.reader}, seed {options.seed}: {fuzzer.outcomes.total()} cases in {spent:.0f} CPU s: {outcomes}")
    if not fuzzer.faults:
        shutil.rmtree(folder)
    return bool(fuzzer.faults)


def _children_seconds():
    times = os.times()
    return times.children_user + times.children_system


if __name__ == "__main__":
    sys.exit(main())
