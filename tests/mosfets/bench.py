"""Many transistors in one deck, each between four sources of its own, measured by us and by ngspice."""

import re
import tempfile
from collections import defaultdict
from pathlib import Path

import foundry
import numpy as np
from spice.peer import read_raw

from blocks.devices.bsim3 import Bsim3
from blocks.devices.bsim4 import Bsim4
from blocks.spice import Deck

#: One AC analysis drives every pin, each by another amount, so that no admittance can hide.
DRIVES = {"d": 0.61, "g": 1, "s": -0.23, "b": 0.37}
FREQUENCY = 1e8
NOISE_FREQUENCIES = 1e1, 1e5, 1e9
REPORTS = {
    "V": "vgs vds vbs vth vdsat",
    "A": "id ibd ibs isub igidl igisl igs igd igb igcs igcd",
    "S": "gm gds gmbs gbd gbs",
    "C": "qg qd qs qb",
    "F": "capbd capbs " + " ".join(f"c{of}{by}" for of in "gdsb" for by in "gdsb"),
}
UNITS = {name: unit for unit, names in REPORTS.items() for name in names.split()}
#: The voltages of d, g, s and b for an N channel.
BIASES = {
    "saturated": (1.2, 1.0, 0, 0),
    "linear": (0.05, 1.2, 0, -0.4),
    "weak": (1.5, 0.3, 0.1, -0.6),
    "reversed": (0, 0.9, 1.1, -0.2),
    "accumulated": (1.6, -1.0, 0.3, 0),
    "reversed and off": (0.2, -0.7, 1.4, 0),
    "level": (0.3, 0.8, 0.3, 0.1),
    "forward body": (0.2, 0.5, 0, 0.55),
}


def cards_for(transistors):
    """Each transistor is its letter, the rest of its card after the pins, and the voltages of d, g, s and b."""
    cards = ["vref ref 0 0 ac 1", "rref ref out 1"]
    for k, (letter, rest, volts) in enumerate(transistors):
        cards.append(f"{letter}{k} d{k} g{k} s{k} b{k} {rest}")
        for (pin, drive), dc in zip(DRIVES.items(), volts, strict=True):
            cards += [f"v{pin}{k} {pin}{k} 0 {dc:.6g} ac {drive}", f"f{pin}{k} 0 out v{pin}{k} {drive}"]
    return "\n".join(cards)


def ours(head, transistors):
    """For each transistor, its quantities by name. Also the path of the MOSFET inside it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "deck.cir")
        path.write_text(f"bench\n{head}\n{cards_for(transistors)}\n.ac lin 1 {FREQUENCY} {FREQUENCY}\n")
        plot = Deck(path).run()["ac"]
    sim, measured, paths = plot.simulation, [defaultdict(float) for _ in transistors], {}
    op, parts = sim.op(), {".".join(block._placement.path): block for block in sim._design.blocks}
    for name, block in parts.items():
        if isinstance(block, Bsim3 | Bsim4):
            paths[_number(name)] = name
            measured[_number(name)] |= {key: value for key, value in op[block].items() if key in UNITS}
    for k, values in enumerate(measured):
        for pin in DRIVES:
            values |= _of_pin(pin, op[parts[f"v{pin}{k}"].current], plot[f"i(v{pin}{k})"][0])
    for name, densities in sim.noise(NOISE_FREQUENCIES, parts["rref"].n, parts["vref"]).contributions.items():
        if not name.startswith("rref"):
            measured[_number(name)][f"noise {name.rpartition('.')[2]}"] += densities * (paths[_number(name)] in name)
    return measured, paths


def theirs(head, transistors, paths, reports=UNITS):
    names = {k: f"m.{path}" if "." in path else path for k, path in paths.items()}
    wanted = "\n".join("save " + " ".join(f"@{name}[{key}]" for key in reports) for name in names.values())
    control = f"""
        set appendwrite
        save all
        noise v(out) vref dec 1 {NOISE_FREQUENCIES[0]} {NOISE_FREQUENCIES[-1]} 1
        setplot noise1
        write out.raw
        ac lin 1 {FREQUENCY} {FREQUENCY}
        write out.raw
        {wanted}
        op
        write out.raw
        quit"""
    options = ".options reltol=1e-7 vntol=1e-10 abstol=1e-14 itl1=1000 itl2=1000"
    log, raw = foundry.ngspice(f"bench\n{head}\n{cards_for(transistors)}\n{options}\n.control{control}\n.endc\n.end\n")
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(raw)
        plots = [vectors for _, vectors in read_raw(file.name)]
    assert len(plots) == 3, log
    noise, ac, dc = plots
    dc = {re.sub(r"^[iv]\((@.*)\)$", r"\1", name): values[0] for name, values in dc.items()}
    measured = [{key: dc[f"@{names[k]}[{key}]"] for key in reports} for k in range(len(transistors))]
    for k, values in enumerate(measured):
        for pin in DRIVES:
            values |= _of_pin(pin, dc[f"i(v{pin}{k})"], ac[f"i(v{pin}{k})"][0])
    numbers = {name: k for k, name in names.items()}
    for vector, densities in noise.items():
        name, _, source = vector.removeprefix("onoise.").rpartition(".")
        if name in numbers:
            # Version 4.5 of tnoimod 1 can give a negative density, whose root is not a number. Ours is 0 then.
            measured[numbers[name]][f"noise {source}"] = np.nan_to_num(densities[::4] ** 2)
    return measured


def errors(head, transistors, reports=UNITS):
    """For each transistor and quantity: the relative error, our value and ngspice's."""
    measured, paths = ours(head, transistors)
    reference = theirs(head, transistors, paths, reports)
    return [
        {name: (_error(name, mine[name], other), mine[name], other[name]) for name in other}
        for mine, other in zip(measured, reference, strict=True)
    ]


def compare(cases, biases, celsius, reports=UNITS, options=""):
    """The errors of every case at every bias, for N and P, each under a label.

    A case is what makes a model card from a name and a polarity, and what follows that name on the M card.
    """
    models, transistors, labels = [f".temp {celsius}", options], [], []
    for number, (model, own) in enumerate(cases):
        for polarity, name in ((1, f"n{number}x"), (-1, f"p{number}x")):
            models.append(model(name, polarity))
            # In a long list, N and P take turns.
            for label, volts in list(biases.items())[:: 1 if len(cases) < 4 else 2 * polarity]:
                transistors.append(("m", f"{name} {own}", [polarity * each for each in volts]))
                labels.append(f"{name} {label}")
    return dict(zip(labels, errors("\n".join(models), transistors, reports), strict=True))


def beyond(tolerance, errors, is_judged=lambda name: True):
    return {
        f"{label}: {name}": values
        for label, quantities in errors.items()
        for name, values in quantities.items()
        if is_judged(name) and not values[0] < tolerance
    }


def is_a_value(name):
    return UNITS.get(name, name[:2]) in ("V", "A", "C", "dc")


def _error(name, value, reference):
    """A value that is far smaller than the others of its kind is the difference of large ones, or is of no account."""

    def largest(is_alike):
        return np.max([np.abs(each) for key, each in reference.items() if is_alike(key)], axis=0)

    kind = UNITS.get(name) or name.split()[0]
    alike = largest(lambda key: (UNITS.get(key) or key.split()[0]) == kind)
    floor = {
        "V": 1e-3,
        "A": 1e-16,
        "C": 1e-24 + 1e-2 * alike,
        "S": 1e-15 + 1e-6 * alike,
        "dc": 1e-11 + 1e-6 * alike,
        "noise": 1e-33 + 1e-4 * alike,
    }.get(kind, 1e-2 * alike)
    return float(np.max(np.abs(value - reference[name]) / (np.abs(reference[name]) + floor + 1e-300)))


def _of_pin(pin, dc, ac):
    return {f"dc {pin}": dc, f"real {pin}": ac.real, f"imaginary {pin}": ac.imag}


def _number(name):
    return int(re.match(r"[a-z](\d+)", name)[1])
