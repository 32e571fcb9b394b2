"""Comparing what a deck's script prints and writes with what ngspice does.

    python tests/spice/scripts.py [--osdi] DECK...

Each simulator runs in a copy of the deck's folder. With --osdi, ngspice is the one that loads IHP's Verilog-A.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import foundry
from spice import peer

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_VALUE = re.compile(rf"(?m)^(\S[^=\n]*?) *= *({NUMBER})(?:,({NUMBER}))?(?= *$| +(?:at|from|targ) *=)")


def values(printed):
    """The numbers of each `name = value` line, by name. ngspice puts the plot before some names."""
    found = defaultdict(list)
    for name, real, imaginary in _VALUE.findall(printed):
        found[re.sub(r"^((op|tran|ac|dc|const|noise|unknown)\d*\.)+", "", name)].append(
            float(real) + 1j * float(imaginary or 0)
        )
    return found


def tables(path):
    """The rows of numbers in a file, or for a binary raw file those of each vector beside its scale."""
    data = path.read_bytes()
    if b"\nBinary:\n" in data:
        for number, (title, vectors) in enumerate(peer.plots_of(data)):
            scale = next(iter(vectors.values())).real * (title != "Operating Point")
            for name, vector in vectors.items():
                # The nodes inside devices have other names.
                if not re.search(r"#|@|^[io]noise_(?!spectrum)|noise_total.[^)]", name):
                    yield f"{path.name} {number} {name}", np.column_stack([scale[: len(vector)], vector[: len(scale)]])
        return
    rows = [line.replace(",", " ").split() for line in data.decode(errors="replace").splitlines()]
    rows = [[*map(float, row)] for row in rows if row and all(re.fullmatch(NUMBER, each) for each in row)]
    if len(set(map(len, rows))) == 1 and not data.startswith(b"Title:"):
        yield path.name, np.array(rows)


def table_error(ours, theirs):
    """The largest difference in a column, over that column's peak. A transient's is an rms over time."""
    if ours.shape[1] != theirs.shape[1]:
        return np.inf
    peak = np.maximum(abs(theirs).max(axis=0), 1e-12 if len(theirs) == 1 else 1e-30)
    if len(ours) == len(theirs):
        return np.max(abs(ours - theirs) / peak)
    grid = np.linspace(theirs[0, 0], theirs[-1, 0], 20_001)
    ours, theirs = (np.array([np.interp(grid, each[:, 0], column) for column in each.T]) for each in (ours, theirs))
    return np.max(np.sqrt(np.mean((ours - theirs) ** 2, axis=1)) / peak)


def run(command, deck, start, folder):
    shutil.copytree(deck.parent, folder)
    (folder / ".spiceinit").write_text("\n".join([*start, "set num_threads=1", ""]))
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    done = subprocess.run(
        [*command, deck.name], cwd=folder, capture_output=True, text=True, errors="replace", timeout=600
    )
    written = [path for path in folder.rglob("*") if path.is_file() and before.get(path) != path.stat().st_mtime_ns]
    return done, dict(each for path in written for each in tables(path))


def compare(deck, with_osdi):
    """Our process, and the relative difference in each value that ngspice prints and each table that it writes."""
    if with_osdi:
        path = [f"setcs sourcepath = ( {foundry.IHP}/models )"]
        their_start = path + [f"osdi {foundry.osdi(each)}" for each in foundry.IHP_MODULES]
        our_start = path + [f"osdi {each.with_suffix('.osdi')}" for each in foundry.IHP_MODULES]
    else:
        their_start = our_start = ["set ngbehavior=hsa", "set ng_nomodcheck"]
    with tempfile.TemporaryDirectory() as folder:
        program = foundry.NGSPICE_OSDI if with_osdi else "ngspice"
        theirs, their_tables = run([program, "-b"], deck, their_start, Path(folder, "theirs"))
        ours, our_tables = run([sys.executable, "-m", "mskernel", "run"], deck, our_start, Path(folder, "ours"))
    printed, errors = values(ours.stdout), {}
    for name, wanted in values(theirs.stdout).items():
        if not re.match("Total|Current|Maximum|Text|Stack|Library|DRAM|Shared|Doing|Number", name):
            got = printed.get(name, [np.inf])
            errors[name] = max(abs(a - b) / max(abs(b), 1e-30) for a, b in zip(got, wanted, strict=False))
    for name, rows in their_tables.items():
        errors[name] = table_error(our_tables[name], rows) if name in our_tables else np.inf
    return ours, theirs, errors


if __name__ == "__main__":
    for deck in map(Path, [each for each in sys.argv[1:] if each[0] != "-"]):
        ours, theirs, errors = compare(deck.absolute(), "--osdi" in sys.argv)
        worst = sorted(errors.items(), key=lambda each: -each[1])[:4]
        print(
            f"{deck}: exit {ours.returncode}, {len(errors)} results;",
            *(f"{n} {100 * e:.3g} %" for n, e in worst),
            flush=True,
        )
        if "--verbose" in sys.argv:
            print(theirs.stdout, theirs.stderr, ours.stdout, ours.stderr, sep="\n----\n")
