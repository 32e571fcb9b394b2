"""Comparing a deck's results with ngspice's. As a script, it prints the table of docs/spice-agreement.md."""

import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

from blocks.spice import Deck
from mskernel import SimulationWarning

#: ngspice's defaults leave errors of their own, larger than those that are being looked for.
TIGHT = ".options reltol=1e-6 vntol=1e-9 trtol=1 itl1=1000 itl2=1000 itl4=100 pivrel=0.5"
#: ngspice does not locate a switch's threshold or a delayed edge, so these decks need short steps there.
FINER = {"ng_switch-oscillators": ".tran 10n 80n 50p 0.1p", "xyce_transline": ".tran 0.25n 50n 0 2p"}
#: Its supply current jumps over a thousand times, and the drift of a few picoseconds moves every jump.
NODES_ONLY = ["ng_switch-oscillators"]
ANALYSIS = re.compile(r"(?im)^[ \t]*\.(op|dc|ac|tran|noise|pz|tf)\b[^;\n]*")
LIMITS = dict.fromkeys(["op", "dc", "ac", "noise", "noise_total"], 0.005) | {"tran": 0.02}
#: Errors are taken against at least this much, by the vector's type.
FLOORS = {"voltage": 1e-6, "current": 1e-11}


def run_quietly(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SimulationWarning)
        return Deck(path).run()


def read_raw(path):
    return plots_of(Path(path).read_bytes())


def plots_of(data):
    """Each plot's title and vectors, from the bytes of a raw file."""
    plots = []
    while data:
        head, _, data = data.partition(b"Binary:\n")
        text = head.decode(errors="replace")
        names = re.findall(r"^\t\d+\t(\S+)", text, re.M)
        kind, points = (
            np.dtype(complex if "Flags: complex" in text else float),
            int(re.search(r"Points: (\d+)", text)[1]),
        )
        values = np.frombuffer(data, kind, points * len(names)).reshape(points, len(names))
        # A script may have added a longer vector, to whose length the others are padded.
        lengths = {name: int(length) for name, length in re.findall(r"^\t\d+\t(\S+).* dims=(\d+)$", text, re.M)}
        vectors = {name: column[: lengths.get(name)] for name, column in zip(names, values.T, strict=True)}
        plots.append((re.search(r"Plotname: (.*)", text)[1], vectors))
        data = data[values.nbytes :]
    return plots


def ngspice(path, analysis, *arguments):
    """What ngspice prints for a deck with this one analysis card, and the plots if `-r out.raw` is given.

    In ngspice one analysis can leave its state to the next, which is why each gets a process.
    """
    title, _, body = Path(path).read_text(errors="replace").partition("\n")
    body = re.sub(r"(?ims)^\.control.*?^\.endc|^\.end\s*$|^\.probe[^\n]*", "", ANALYSIS.sub("", body))
    body = re.sub(rf"(?im)^\.meas\w* (?!{analysis.split()[0][1:]}).*", "", body)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text(f"{title}\n{body}\n{TIGHT}\n{analysis}\n.end\n")
        command = ["ngspice", "-n", "-b", *arguments, "deck.cir"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120)
        raw = Path(folder, "out.raw")
        return done.stdout + done.stderr, read_raw(raw) if raw.exists() else []


def measures(path, mode=""):
    """The name and the value of each measure that ngspice prints for a deck as it stands, in order."""
    command = ["ngspice", "-n", "-b", *["-D", f"ngbehavior={mode}"] * bool(mode), path]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=120)
    return [(name, float(value)) for name, value in re.findall(r"(?m)^([a-z]\w*) *= *(\S+)", done.stdout)]


def analyses(path):
    cards = [found[0].strip().lower() for found in ANALYSIS.finditer(Path(path).read_text(errors="replace"))]
    return [FINER.get(Path(path).stem, card) for card in cards]


def reference(path):
    """ngspice's vectors for each plot, by its title."""
    plots = {}
    for card in analyses(path):
        printed, made = ngspice(path, card, "-r", "out.raw")
        assert made, printed
        plots |= made
        if card.startswith(".noise") and "dec" in card:
            # ngspice takes the gain as constant across each interval of this integral.
            totals = ngspice(path, re.sub(r"dec\s+\d+", "dec 2000", card), "-r", "out.raw")[1][-1][1]
            plots["Integrated Noise"] |= {name: total for name, total in totals.items() if "inoise" in name}
    return plots


def error(plot, name, theirs, their_scale):
    ours, floor = plot[name], FLOORS.get(plot.kinds[name], 0.0)
    if plot.analysis == "tran":
        grid = np.linspace(their_scale[0], their_scale[-1], 20_001)
        ours, theirs = np.interp(grid, plot.scale, ours), np.interp(grid, their_scale, theirs)
        return np.sqrt(np.mean((ours - theirs) ** 2)) / max(np.ptp(theirs), 1e-3 * np.abs(theirs).max(), floor)
    if name == "frequency":
        theirs = theirs.real
    floor = {"op": floor, "dc": floor, "ac": 1e-6 * floor}.get(plot.analysis, 1e-14)
    return np.max(np.abs(ours - theirs) / np.maximum(np.abs(theirs), max(1e-6 * np.abs(theirs).max(), floor, 1e-30)))


def errors(path):
    """For each plot, its analysis and the error in each of ngspice's vectors that is ours too."""
    theirs, plots = reference(path), run_quietly(path).plots
    assert sorted(theirs) == sorted(plot.title for plot in plots)
    for plot in plots:
        vectors = theirs[plot.title]
        missing = {name for name in vectors if re.fullmatch(r"v\((?![io]noise_total_)[^#]*(?<!_int\d)\)", name)}
        assert not missing - plot.vectors.keys()
        scale = next(iter(vectors.values())).real
        shared = [name for name in vectors if name in plot.vectors and name != "time"]
        if Path(path).stem in NODES_ONLY:
            shared = [name for name in shared if name.startswith("v(")]
        yield plot.analysis, {name: error(plot, name, vectors[name], scale) for name in shared}


if __name__ == "__main__":
    print("| Deck | Vectors | " + " | ".join(LIMITS) + " |\n" + "|---" * (2 + len(LIMITS)) + "|")
    for deck in sys.argv[1:]:
        found = dict(errors(deck))
        cells = [f"{100 * max(found[name].values()):.3f}" if name in found else "" for name in LIMITS]
        print(f"| {Path(deck).stem} | {max(map(len, found.values()))} | {' | '.join(cells)} |")
