"""Count the parts of a sample from some libraries that agree with ngspice at DC. See docs/spice-agreement.md."""

import random
import re
from functools import partial
from itertools import islice
from pathlib import Path

from spice import peer, survey

LIMIT = 0.005
#: Errors are taken against at least this much. At the limit, that is five times ngspice's vntol and abstol.
FLOORS = {"v": 1e-3, "i": 1e-9}

#: For each type of model: its element's letter, and for each copy, the volts and ohms that drive each pin.
_DIODE = "d", [[(5, 1e3), 0], [(2, 10), 0], [(-3, 1e3), 0], [(-2000, 1e6), 0]]
_BIPOLAR = "q", [[(5, 100), (5, 1e5), 0], [(5, 1e3), (5, 1e3), 0]]
_MOSFET = "m", [[(10, 100), (gate, 1e3), 0, 0] for gate in (0, 3, 10)] + [[(-2, 100), (0, 1e3), 0, 0]]
_JFET = "j", [[(10, 100), (gate, 1e3), 0] for gate in (0, -0.5)]
_SWITCH = "s", [[(5, 100), 0, (control, 1), 0] for control in (-5.1, 0.6, 5.1)]
_BENCHES = {"d": _DIODE, "sw": _SWITCH, "vswitch": _SWITCH, "vdmos": ("m", [each[:3] for each in _MOSFET[1]])}
_BENCHES |= dict.fromkeys(["npn", "pnp", "lpnp"], _BIPOLAR) | dict.fromkeys(["nmos", "pmos"], _MOSFET)
_BENCHES |= dict.fromkeys(["njf", "pjf"], _JFET)
#: Vendors order a transistor's pins drain, gate, source, and an amplifier's in+, in-, supplies, output.
_FEW_PINS = [(10, 100), (5, 1e3), (0, 1), (1, 1e3)]
_MANY_PINS = [(1, 1e3), (0.5, 1e3), (12, 10), (-12, 10), (0, 1e4)]


def parts_of(text):
    """The words of each .subckt and .model card that is in no subcircuit."""
    depth = 0
    text = re.sub(r"\n\s*\+", " ", re.sub(r"(?m)^\s*\*.*|;.*", "", text.lower()))
    for card in re.findall(r"(?m)^[ \t]*(\.(?:subckt|model|ends)\b.*)", text):
        words = card.replace("(", " ").replace(")", " ").replace(",", " ").split()
        if not depth and len(words) > 2 and words[0] != ".ends":
            yield words
        depth = max(depth + (words[0] == ".subckt") - (words[0] == ".ends"), 0)


def bench(words):
    """The cards that bias a part, or nothing for a type of model that has no bench."""
    if words[0] == ".subckt":
        count = len(re.split(r"params:|optional:|\S+\s*=|\{", " ".join(words[2:]))[0].split())
        letter, signs = "x", (1, -1) if count <= len(_FEW_PINS) else (1,)
        drives = _FEW_PINS[:count] if len(signs) > 1 else _MANY_PINS + [(k % 4, 1e3) for k in range(5, count)]
        copies = [[(sign * volts, ohms) for volts, ohms in drives] for sign in signs]
    elif kind := next((word for word in words[2:5] if word in _BENCHES), None):
        letter, copies = _BENCHES[kind]
        sign = -1 if kind[0] in "pl" or "pchan" in words else 1
        copies = [[pin and (sign * pin[0], pin[1]) for pin in pins] for pins in copies]
    else:
        return ""
    cards = ["rfeedback pin0_4 pin0_1 1k"] if len(copies[0]) > len(_FEW_PINS) else []
    for copy, pins in enumerate(copies):
        nodes = [f"pin{copy}_{k}" if pin else "0" for k, pin in enumerate(pins)]
        cards.append(f"{letter}part{copy} {' '.join(nodes)} {words[1]}")
        for node, pin in zip(nodes, pins, strict=True):
            cards += [f"v{node} source_{node} 0 {pin[0]}", f"r{node} source_{node} {node} {pin[1]}"] if pin else []
    return "\n".join(cards)


def difference(results, answer):
    """The voltage or current of a pin that is furthest from ngspice's, or nothing if all agree."""
    ours, theirs = results["op"], dict(answer.plots)["Operating Point"]
    names = [name for name in theirs if name.startswith(("v(pin", "i(vpin"))]
    errors = {name: abs(ours[name][0] - theirs[name][0]) / max(abs(theirs[name][0]), FLOORS[name[0]]) for name in names}
    worst = max(errors, key=errors.get)
    return "" if errors[worst] <= LIMIT else f"{worst} is {ours[worst][0]:.6g}, not {theirs[worst][0]:.6g}"


def judge(text, folder, cache, newer, results, warned):
    def ask(deck, program):
        return survey.ngspice(deck, folder, cache, program=program)

    settings = [("as written", text), ("tight", survey.with_options(text, peer.TIGHT))]
    return survey.compare(settings, ask, partial(difference, results), warned, newer)


def _run(text, folder, cache, newer):
    Path("part.cir").write_text(text, encoding="utf-8")
    return survey.judged("part.cir", partial(judge, text, folder, cache, newer))


def cases(library, seed, cache, newer=None):
    """The parts that ngspice runs, in an order that the seed decides."""
    copy = survey.scratch_copy(library, cache / "libraries")
    (folder := cache / "bench").mkdir(exist_ok=True)
    (folder / ".spiceinit").write_text("set ngbehavior=ltpsa\n")
    files = sorted(path.relative_to(library) for path in library.rglob("*") if path.is_file())
    parts = [(file, words) for file in files for words in parts_of((copy / file).read_text(encoding="latin-1"))]
    random.Random(seed).shuffle(parts)
    for file, words in parts:
        text = f'{words[1]}\n.include "{copy / file}"\n{bench(words)}\n.op\n'
        if text.isascii() and bench(words):
            answer = survey.ngspice(text, folder, cache)
            if "Operating Point" in dict(answer.plots):
                yield f"{file} {words[0]} {words[1]}", folder, partial(_run, text, folder, cache, newer)


if __name__ == "__main__":
    parser = survey.command_line(__doc__)
    parser.add_argument("library", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=400)
    arguments = parser.parse_args()
    cache = arguments.cache.resolve()
    cache.mkdir(parents=True, exist_ok=True)
    sample = islice(cases(arguments.library, arguments.seed, cache, arguments.newer), arguments.count)
    survey.survey(sample, cache / f"parts{arguments.seed}.jsonl", arguments)
