"""Compares every device of the sky130, GF180 and IHP libraries with ngspice, and prints the worst errors.

    python tests/pdk_devices.py [sky130|gf180|ihp ...] [--device PATTERN] [--corner NAME] [--temp CELSIUS] [--where]

The exit status is 1 if a device misses a limit. docs/pdk-agreement.md describes the method.
"""

import argparse
import re
import sys
import tempfile
import warnings
from collections import defaultdict
from fnmatch import fnmatch
from itertools import product
from pathlib import Path
from typing import NamedTuple

import foundry
import numpy as np
from pdk_catalogue import BIASES, CORNERS, LIBRARIES, SMALL_SIGNAL, devices
from spice.peer import plots_of

from blocks import Diode
from blocks.devices.bsim3 import Bsim3
from blocks.spice import Deck
from blocks.spice.assembly import ngspice_name
from mskernel import SimulationWarning

TEMPERATURES = (-40, 27, 125)
LIMITS = {"current": 0.003, "capacitance": 0.01, "noise": 0.05}
#: A value below its floor is judged as if it were that large: in A, F and A / sqrt(Hz).
FLOORS = {"current": 1e-12, "capacitance": 1e-18, "noise": 1e-16}
#: The floor is at least this share of the largest value at the device's pins, as it may be their difference.
SHARES = {"current": 1e-6, "capacitance": 1e-2, "noise": 0}
#: That of a collector's current is at least this share of the base's.
COLLECTOR_SHARE = 1e-2
#: The most, in amperes, that is put down to rounding.
MOST_ROUNDING = 5e-12
AC_FREQUENCY, NOISE_FREQUENCIES = 1e6, 10.0 ** np.arange(1, 9)
#: A gmin far below the floor lets leakage be seen.
OPTIONS = ".options gmin=1e-15 reltol=1e-6"
THEIR_OPTIONS = ".options vntol=1e-8 itl1=500 itl2=500"
DRIVEN_PINS = (0, 1)
#: The sources of noise that ngspice has wrong are left out on both sides: the element's letter and the mechanism.
FAULTY_NOISE = {"sky130": ("d", "rs"), "gf180": ("d", "rs"), "ihp": ("q", "rbp")}


class Error(NamedTuple):
    size: float
    where: str


class Bench:
    """One deck with some devices, each at one of its sizes. The voltage of `k` picks a bias, and each pin has a source.

    The currents of all first pins are added up, so that a single noise analysis has them all.
    """

    def __init__(self, library, instances, small_signal, abstol):
        self.library, self.instances, self._faulty = library, instances, FAULTY_NOISE[library]
        self._abstol = abstol
        self._linearised_at = range(BIASES - SMALL_SIGNAL * small_signal, BIASES)
        self._steps = 1 if small_signal else 16  # from one bias to the next. With heat, ngspice needs short ones.
        self._sweep = f"dc vk 0 {BIASES - 1} {1 / self._steps}"
        cards = ["vk k 0 0", "vs0 s0 0 0 ac 1", "vs1 s1 0 0 ac 0", "vsum sum 0 0", "hout out 0 vsum 1"]
        rails = {}
        for number, (device, size) in enumerate(self.instances):
            nodes = [f"n{number}_{pin}" for pin in range(device.biases.shape[1])]
            for pin, volts in enumerate(device.biases.T):
                table = ", ".join(f"{k},{value:.9g}" for k, value in enumerate(volts))
                rail = rails.setdefault((pin, f"pwl(v(k), {table})"), f"r{len(rails)}")
                cards.append(f"e{number}_{pin} {nodes[pin]} 0 {rail} 0 1")
            cards.append(f"f{number} 0 sum e{number}_0 1")
            nodes += [f"heat{number}"] * device.name.endswith("_5t")
            cards.append(f"{device.letter}{number} {' '.join(nodes)} {size}")
        for (pin, law), rail in rails.items():
            cards.append(f"b{rail} {rail} 0 v={law}" + f" + v(s{pin})" * (pin in DRIVEN_PINS))
        self._cards = "\n".join(cards)

    def _deck(self, corner, temp, *more):
        return "\n".join(["devices", LIBRARIES[self.library].cards(corner), self._cards, f".temp {temp}", *more, ""])

    def _pins(self, read):
        """For each instance, what `read` gives for the current into each of its pins."""
        return [
            np.array([-read(f"e{number}_{pin}") for pin in range(device.biases.shape[1])])
            for number, (device, _) in enumerate(self.instances)
        ]

    def _results(self, currents, admittances, noises):
        """For each quantity and instance, an array whose first axis is the pin and whose last is the bias."""
        if not self._linearised_at:
            return {"current": currents}
        powers = np.stack(noises, -1)
        capacitances = [np.stack(each, -1).imag / (2 * np.pi * AC_FREQUENCY) for each in zip(*admittances, strict=True)]
        return {
            "current": currents,
            "capacitance": [
                each.reshape(len(each), SMALL_SIGNAL, len(DRIVEN_PINS)).swapaxes(1, 2) for each in capacitances
            ],
            "noise": list((np.sign(powers) * np.sqrt(np.abs(powers)))[:, None]),
        }

    def _noise_by_instance(self, densities):
        totals = np.zeros((len(self.instances), len(NOISE_FREQUENCIES)))
        for name, density in densities:
            totals[int(name.partition(".")[0][1:])] += density
        return totals

    def ours(self, corner, temp):
        modules = [f'.hdl "{module}"' for module in LIBRARIES[self.library].modules]
        analyses = f".{self._sweep}", f".ac lin 1 {AC_FREQUENCY} {AC_FREQUENCY}"
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore", SimulationWarning)
            Path(folder, "deck.cir").write_text(self._deck(corner, temp, OPTIONS, *modules, *analyses))
            results = Deck(Path(folder, "deck.cir")).run()
            sim = results["ac"].simulation
            source = {block.name: block for block in sim._design.blocks if "." not in block._full_name}
            self._diodes = [ngspice_name(block._full_name) for block in sim._design.blocks if isinstance(block, Diode)]
            self._bsim3 = [ngspice_name(block._full_name) for block in sim._design.blocks if isinstance(block, Bsim3)]
            admittances, noises = [], []
            for bias in self._linearised_at:
                source["vk"].dc = bias
                for pin in DRIVEN_PINS:
                    response = sim.ac([AC_FREQUENCY], source[f"vs{pin}"])
                    admittances.append(self._pins(lambda name, response=response: response[source[name].current][0]))
                parts = sim.noise(NOISE_FREQUENCIES, source["vsum"].current).contributions
                sound = [name for name in parts if (name.split(".")[-2][0], name.split(".")[-1]) != self._faulty]
                noises.append(self._noise_by_instance((name, parts[name]) for name in sound))
        return self._results(self._pins(lambda name: results["dc"][f"i({name})"][:: self._steps]), admittances, noises)

    def theirs(self, corner, temp):
        """Call `ours` first, which finds the diodes and the BSIM3 transistors."""
        commands = [self._sweep]
        for bias in self._linearised_at:
            commands.append(f"alter vk dc={bias}")
            for pin in DRIVEN_PINS:
                commands += [f"alter vs{each} acmag={int(each == pin)}" for each in DRIVEN_PINS]
                commands.append(f"ac lin 1 {AC_FREQUENCY} {AC_FREQUENCY}")
            commands.append(
                f"noise v(out) vs1 dec 1 {NOISE_FREQUENCIES[0]} {NOISE_FREQUENCIES[-1]} 1\nsetplot previous"
            )
        # ngspice 39 applies scale and m to a diode's size again in every analysis, so each must start from the first.
        sizes = [f"@{diode}[{size}]" for diode in self._diodes for size in ("area", "pj")]
        sizes *= not LIBRARIES[self.library].modules
        script = [f"let size{k} = {size}" for k, size in enumerate(sizes)]
        if self._bsim3:  # its version 3.2 applies these to the card again in every analysis, so one is to do it for all
            drifts = ("tcj", "tcjsw", "tcjswg")
            script += ["op", *(f"altermod {name} {drift} = 0" for name in self._bsim3 for drift in drifts)]
        after = ["write out.raw", "destroy all", *(f"alter {size} = size{k}" for k, size in enumerate(sizes))]
        for command in commands:
            script += [command] if command.startswith("alter") else [command, *after]
        control = ".control", "set appendwrite sqrnoise", *script, "quit", ".endc"
        deck = self._deck(corner, temp, OPTIONS, f"{THEIR_OPTIONS} abstol={self._abstol}", *control)
        printed, raw = foundry.ngspice(deck + ".end\n", LIBRARIES[self.library].modules, timeout=1800)
        plots = [vectors for _, vectors in plots_of(raw)]
        if len(plots) != 1 + len(self._linearised_at) * (len(DRIVEN_PINS) + 1) or plots[0]["v(k)"][-1] != BIASES - 1:
            raise RuntimeError(f"ngspice did not finish:\n{printed[-3000:]}")
        admittances = [self._pins(lambda name, ac=ac: ac[f"i({name})"][0]) for ac in plots[1:] if "i(vk)" in ac]
        noises = [
            self._noise_by_instance(_noise_of_elements(each, self._faulty)) for each in plots[1:] if "i(vk)" not in each
        ]
        return self._results(self._pins(lambda name: plots[0][f"i({name})"][:: self._steps]), admittances, noises)

    def errors(self, corner, temp):
        """The device, the quantity and the worst `Error`, for each instance."""
        ours, theirs = self.ours(corner, temp), self.theirs(corner, temp)
        for quantity in ours:
            for (device, size), mine, reference in zip(self.instances, ours[quantity], theirs[quantity], strict=True):
                error = relative_error(mine, reference, quantity, device.kind)
                worst = np.unravel_index(error.argmax(), error.shape)
                volts = " ".join(f"{each:.3g}" for each in device.biases[worst[-1] - error.shape[-1]])
                where = (
                    f"{size.partition(' ')[2]}, {corner}, {temp} C, at {volts} V, index {tuple(map(int, worst[:-1]))}"
                )
                yield device, quantity, Error(error[worst], f"{where}: {mine[worst]:.5g} for {reference[worst]:.5g}")


def relative_error(ours, theirs, quantity, kind):
    """Against ngspice's value or its floor. A value that is not a number on either side is an infinite error."""
    floor = np.maximum(FLOORS[quantity], SHARES[quantity] * np.abs(theirs).max(axis=0))
    if (kind, quantity) == ("bipolar", "current"):  # in saturation, the collector's current passes through 0
        floor = np.stack([np.maximum(floor, COLLECTOR_SHARE * np.abs(theirs[1])), *[floor] * (len(theirs) - 1)])
    difference = np.abs(ours - theirs)
    if quantity == "current":
        # Milliohms in series turn the rounding of voltages into current. It shows in the sum of ngspice's own pins.
        difference = np.maximum(difference - min(2 * np.abs(theirs.sum(axis=0)).max(), MOST_ROUNDING), 0)
    return np.nan_to_num(difference / np.maximum(np.abs(theirs), floor), nan=np.inf)


def _their_abstol(library, device):
    """ngspice stops within this, so it is as tight as will converge. Milliohms in series, or Verilog-A, loosen it."""
    if device.kind in ("diode", "bipolar") or re.fullmatch(r"special_.fet_(pass|latch|pass_flash)", device.name):
        return 1e-15
    return 1e-12 if device.kind == "capacitor" or LIBRARIES[library].modules else 1e-14


def _is_heated(device, size):
    """In AC and noise, ngspice has the sign of a VBIC transistor's heat wrong. Those have sizes without it too."""
    return device.name.startswith("npn13g2") and "selft=0" not in size


def _noise_of_elements(vectors, faulty):
    """The power density of each element in a noise plot of ngspice's, less that of its `faulty` mechanism."""
    densities = {
        re.sub(r"^onoise[._](\w\.(?=x))?", "", name): values.real
        for name, values in vectors.items()
        if name.startswith("onoise") and name != "onoise_spectrum"
    }
    # An element's total has a name that those of its mechanisms extend.
    elements = {name[: found.start()] for name in densities for found in re.finditer("[._]", name)} & densities.keys()
    total = sum(densities[element] for element in elements)
    assert np.allclose(total, vectors["onoise_spectrum"].real, rtol=1e-6, atol=1e-60), "a source is unaccounted"
    letter, mechanism = faulty
    for element in elements:
        is_faulty = element.rpartition(".")[2][0] == letter
        density = densities[element] - (densities.get(f"{element}_{mechanism}", 0) if is_faulty else 0)
        # With tnoimod=1, BSIM4's formula for the channel can come out negative. No density can, so it counts as 0.
        yield element, density - np.minimum(densities.get(f"{element}.id", 0), 0)


def compare(library, chosen, corners=CORNERS, temperatures=TEMPERATURES):
    """For the name of each device, the worst `Error` in each quantity."""
    groups, worst = defaultdict(list), defaultdict(dict)
    for device in chosen:
        for size in device.sizes:
            groups[not _is_heated(device, size), _their_abstol(library, device)].append((device, size))
    benches = [Bench(library, instances, *settings) for settings, instances in groups.items()]
    for bench, corner, temp in product(benches, corners, temperatures):
        for device, quantity, error in bench.errors(corner, temp):
            worst[device.name][quantity] = max(error, worst[device.name].get(quantity, error))
    return worst


def misses(errors):
    return [quantity for quantity, error in errors.items() if not error.size <= LIMITS[quantity]]


def report(library, chosen, options):
    """Print a library's rows, and return how many miss."""
    compared = [device for device in chosen if not device.left_out]
    worst = compare(library, compared, options.corner or CORNERS, options.temp or TEMPERATURES) if compared else {}
    print(f"\n{library:48} {'kind':10}" + "".join(f"{f'{quantity} %':>15}" for quantity in LIMITS))
    for device in chosen:
        if device.left_out:
            print(f"{device.name:48} {device.kind:10} left out: {device.left_out}")
            continue
        errors = worst[device.name]
        cells = "".join(f"{100 * errors[quantity].size:15.4f}" for quantity in LIMITS)
        print(f"{device.name:48} {device.kind:10}{cells}{'  MISS' * bool(misses(errors))}")
        for quantity in LIMITS if options.where else misses(errors):
            print(f"    {quantity}: {errors[quantity].where}")
    for kind in sorted({device.kind for device in compared}):
        rows = [worst[device.name] for device in compared if device.kind == kind]
        cells = "".join(f"{100 * max(row[quantity].size for row in rows):15.4f}" for quantity in LIMITS)
        print(f"{f'worst of {len(rows)}':>48} {kind:10}{cells}", flush=True)
    return sum(bool(misses(errors)) for errors in worst.values())


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("libraries", nargs="*", metavar="LIBRARY", help=", ".join(LIBRARIES))
    parser.add_argument("--device", action="append", help="a name as the table has it, or a kind; * is a wildcard")
    parser.add_argument("--corner", action="append", choices=CORNERS)
    parser.add_argument("--temp", action="append", type=float)
    parser.add_argument("--where", action="store_true", help="say where each worst error is, not only a miss")
    options = parser.parse_args(arguments)
    if unknown := set(options.libraries) - LIBRARIES.keys():
        parser.error(f"there is no library {', '.join(unknown)}. There are {', '.join(LIBRARIES)}.")
    patterns = [pattern.lower() for pattern in options.device or ["*"]]
    count = left_out = missed = 0
    for library in options.libraries or LIBRARIES:
        chosen = [
            device
            for device in devices(library)
            if any(fnmatch(device.name, pattern) or pattern == device.kind.lower() for pattern in patterns)
        ]
        missed += report(library, chosen, options) if chosen else 0
        count, left_out = count + len(chosen), left_out + sum(bool(device.left_out) for device in chosen)
    if not count:
        parser.error(f"no device is called {' or '.join(patterns)}")
    print(f"\n{count - left_out - missed} devices agree, {missed} miss and {left_out} are left out.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
