"""Count the decks in some folders whose results agree with ngspice's. docs/spice-agreement.md states the rules."""

import math
import re
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from spice import peer, survey

SUFFIXES = (".cir", ".sp", ".net", ".deck")
#: The steps that ngspice is made to take, at the least, in its last try at a transient.
FINE_STEPS = 50_000
_RANDOM = re.compile(r"(?im)^(?!\s*\*).*\b(?:trnoise|trrandom|[as]?gauss|[as]?unif|rnd)\b")
_TRAN = re.compile(r"(?im)^([ \t]*\.?tran[ \t]+\S+[ \t]+\S+)([ \t]+[\d.{]\S*)?(?:[ \t]+[\d.{]\S*)?")
_NOISE_POINTS = re.compile(r"(?im)^([ \t]*\.?noise\s.*\s(?:dec|oct)\s+)\d+")
_OF_THE_CIRCUIT = re.compile(r"[vi]\(|[io]noise_spectrum")
_LEVEL = re.compile(r"(?i)\s(?:avg|min|max|pp|rms|find)\s+([vi]\([^(),]*\))")


def settings(text, first):
    """The deck as it is written, with tight tolerances, and with those and short steps."""
    yield "as written", text
    yield "tight", survey.with_options(text, peer.TIGHT)
    if stops := [vectors["time"][-1].real for _, vectors in first.plots if "time" in vectors]:
        fine = _TRAN.sub(lambda card: f"{card[1]}{card[2] or ' 0'} {max(stops) / FINE_STEPS:.3g}", text)
        yield "fine", survey.with_options(fine, ".options reltol=1e-5")


def difference(results, text, answer):
    """The worst way in which the results differ from ngspice's, or nothing if they agree."""
    ours, theirs = defaultdict(list), defaultdict(list)
    for plot in results.plots:
        ours[plot.title].append(plot)
    for title, vectors in answer.plots:
        theirs[title].append(vectors)
    # ngspice also has nodes of its own making, and a script may rename or remove vectors.
    needed = set() if ".control" in text.lower() else {f"v({word})" for word in text.lower().split()}
    for title, plots in theirs.items():
        if len(plots) != len(ours[title]):
            return f"{len(ours[title])} plots of {title}, not {len(plots)}"
        for plot, vectors in zip(ours[title], plots, strict=True):
            if found := _plot_difference(plot, vectors, needed):
                return f"{plot.analysis}: {found}"
    return _measure_difference(results, answer.printed, text)


def _plot_difference(plot, vectors, needed):
    if plot.analysis == "pz":
        return _root_difference(plot, vectors)
    if missing := [name for name in vectors if name in needed and name not in plot]:
        return f"no {missing[0]}"
    shared = [name for name in vectors if name in plot.vectors and _OF_THE_CIRCUIT.match(name)]
    if not shared:
        return "no vector in common"
    scale = vectors.get("time", next(iter(vectors.values()))).real
    if plot.analysis != "tran" and len(plot.scale) != len(scale):
        return f"{len(plot.scale)} points, not {len(scale)}"
    with np.errstate(all="ignore"):
        errors = {name: np.nan_to_num(peer.error(plot, name, vectors[name], scale), nan=np.inf) for name in shared}
    worst = max(errors, key=errors.get)
    return f"{worst} by {errors[worst]:.2%}" if errors[worst] > peer.LIMITS.get(plot.analysis, 0.005) else ""


def _root_difference(plot, vectors):
    for kind in "pole", "zero":
        ours, theirs = ([each[name][0] for name in each if kind in name] for each in (plot.vectors, vectors))
        if len(ours) != len(theirs):
            return f"{len(ours)} {kind}s, not {len(theirs)}"
        for root in theirs:
            if min(abs(root - each) for each in ours) > 0.005 * max(abs(root), 1e-3):
                return f"no {kind} at {root:.4g}"
    return ""


def _measure_difference(results, printed, text):
    theirs = dict(re.findall(r"(?m)^(\S+?) *= *([-+]?\d\.\d+e[-+]\d+)", printed))
    for card, analysis, name in re.findall(r"(?im)^[ \t]*(\.?meas\w*\s+(\w+)\s+(\S+).*)", text):
        if (name := name.lower()) in theirs:
            ours, value, floor = results.measures.get(name, math.nan), float(theirs[name]), 0.0
            if (level := _LEVEL.search(card)) and analysis.lower() in results:
                floor = 0.05 * np.abs(results[analysis.lower()].vectors.get(level[1].lower(), 0.0)).max()
            if not abs(ours - value) <= peer.LIMITS["tran"] * max(abs(value), floor):
                return f"measure {name} is {ours:.6g}, not {value:.6g}"
    return ""


def _ask(folder, cache, text, program):
    """ngspice takes the gain as constant across each interval of the input noise's integral, so that gets more."""
    answer = survey.ngspice(text, folder, cache, survey.RETRY_LIMIT, program)
    if (finer := _NOISE_POINTS.sub(r"\g<1>2000", text)) != text:
        dense = survey.ngspice(finer, folder, cache, survey.RETRY_LIMIT, program)
        for (_, vectors), (_, totals) in zip(answer.plots, dense.plots, strict=False):
            vectors |= {name: total for name, total in totals.items() if "inoise_total" in name}
    return answer


def judge(path, cache, newer, results, warned):
    text = path.read_text(encoding="latin-1")
    first = survey.ngspice(text, path.parent, cache)
    if _RANDOM.search(text) and (detail := difference(results, text, first)):
        return survey.Verdict(survey.RANDOM, detail, tuple(warned))
    ask = partial(_ask, path.parent, cache)
    return survey.compare(list(settings(text, first)), ask, partial(difference, results, text), warned, newer)


def cases(folders, cache, newer=None):
    """The decks that ngspice runs."""
    for folder in folders:
        copy = survey.scratch_copy(folder, cache / f"{folder.parent.name}-{folder.name}")
        for original in sorted(path for path in folder.rglob("*") if path.suffix.lower() in SUFFIXES):
            path = copy / original.relative_to(folder)
            if path.is_file() and not survey.ngspice(path.read_text(encoding="latin-1"), path.parent, cache).fault:
                work = partial(survey.judged, path.name, partial(judge, path, cache, newer))
                yield str(path.relative_to(cache)), path.parent, work


if __name__ == "__main__":
    parser = survey.command_line(__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    arguments = parser.parse_args()
    cache = arguments.cache.resolve()
    cache.mkdir(parents=True, exist_ok=True)
    folders = [each.resolve() for each in arguments.folders]
    survey.survey(cases(folders, cache, arguments.newer), cache / "decks.jsonl", arguments)
