"""Every device of the three foundry libraries, with the sizes and the biases at which to try it.

The devices are the subcircuits and the model cards that each library's typical corner defines. The patterns here only
say what kind each is, and one that no pattern fits is an error.
"""

import re
import tempfile
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import NamedTuple

import foundry
import numpy as np

from blocks.spice.netlist import Netlist, Request
from mskernel.files import SourceFile

CORNERS = ("typical", "slow", "fast")
#: Each device has this many biases. The last few are also those of its capacitances and its noise.
BIASES, SMALL_SIGNAL = 51, 3


class Library(NamedTuple):
    #: The cards that a deck begins with, for each of `CORNERS`.
    cards: Callable[[str], str]
    #: What the library writes for a micrometre.
    micron: float
    modules: tuple = ()


def _gf180(corner):
    section = dict(zip(CORNERS, ("typical", "ss", "ff"), strict=True))[corner]
    return f'{foundry.gf180(section)}.lib "{foundry.GF180}/smbb000149.ngspice" {section}\n'


LIBRARIES = {
    "sky130": Library(lambda corner: foundry.sky130({"typical": "tt", "slow": "ss_hh", "fast": "ff_ll"}[corner]), 1),
    "gf180": Library(_gf180, 1e-6),
    "ihp": Library(foundry.ihp, 1e-6, tuple(foundry.IHP_MODULES)),
}


class Device(NamedTuple):
    #: As the table shows it. A model card that is placed directly has its letter before it, as in "d:darea".
    name: str
    kind: str
    #: The letter of its element card, and what follows the nodes there for each size.
    letter: str
    sizes: list[str]
    #: The voltage of each pin at each bias.
    biases: np.ndarray
    #: Why it cannot be compared, if it cannot.
    left_out: str = ""


_KINDS = {
    "MOSFET": r"(?<!cap_)[np]fet|sg13_.v_[np]mos|__base$",
    "bipolar": r"npn|pnp",
    "capacitor": r"cap_|cparasitic|svaricap",
    "diode": r"diode|antenna|isolbox|dpwdnw|ddnwpsub|schottky|nmoscl",
    "resistor": r"res_|plus_|polyf|^nwell|^[rt]m\d|efuse|short|tap1|^r(parasitic|sil|high|ppd)",
}
_MODEL_KINDS = {"d": "diode", "r": "resistor", "c": "capacitor", "npn": "bipolar", "pnp": "bipolar"}
#: The greatest gate and drain voltage of a MOSFET, by the first pattern that its name has.
_RATINGS = {"20v0": (5, 20), "16v0": (5, 11), "10v0": (6, 10), "06v0": (6, 6), "g5v0|05v0|nhv": (5, 5)}
_RATINGS |= {"03v3|sg13_hv": (3.3, 3.3), "sg13_lv": (1.2, 1.2), "": (1.8, 1.8)}
#: What each pin gets of a diode's forward voltage, where the second does not get all. An anode stays at 0 V, because
#: rounding in its series resistance would hide the leakage.
_DIODE_PINS = {"ddnwpsub|nmoscl|diodevdd": (-1, 0, 0), "diodevss": (-1, -1, 0)}

_LEFT_OUT = {
    "shieldm5_nhv": "it uses parameters that no corner defines, so ngspice cannot run it either",
    "special_pfet_pass$": "its X card names the subcircuit after the parameters, so ngspice cannot run it either",
}

_JUNCTIONS = "ad={a:g} as={a:g} pd={p:g} ps={p:g}"
#: The arguments for each size, by the first pattern that fits a subcircuit's name. Others are sized by their bins, or
#: by the parameters that they have.
_SIZES = {
    "sky130": {
        # ngspice 39 cuts this unquoted expression at its first space, which leaves 6 mV where mismatch is off.
        "20v0_nvt": ["w=60 swx_vth0_mm=0", "w=200 nf=4 swx_vth0_mm=0"],
        "fet_20v0": ["w=60", "w=200 nf=4"],
        "16v0": ["w=5 l=0.7", "w=20 l=2.2"],
        # ngspice 39 applies the library's scale of 1u to these, so 1e12 is a square micrometre.
        "diode": ["area=1e12 perim=4e6", "area=4e13 perim=3e7"],
    },
    "gf180": {
        "10v0": ["w=25u l=0.6u", "w=50u l=4u nf=2"],
        "03v3$|03v3_dss": ["w=0.22u l=0.28u", "w=4u l=0.6u", "w=40u l=12u nf=4 ad=9p as=9p pd=50u ps=50u"],
        "nvt": ["w=0.8u l=1.8u", "w=40u l=12u nf=4 ad=9p as=9p pd=50u ps=50u"],
        "fet_0[56]v0": ["w=0.3u l=0.7u", "w=4u l=1u", "w=40u l=12u nf=4 ad=9p as=9p pd=50u ps=50u"],
        "efuse": ["pblow=0", "pblow=1"],
    },
    "ihp": {
        "sg13_lv_": ["w=0.15u l=0.13u", "w=20u l=2u ng=4", "w=8u l=0.13u ng=4 rfmode=1"],
        "sg13_hv_.mos": ["w=0.3u l=0.45u", "w=20u l=2u ng=4", "w=8u l=0.45u ng=4 rfmode=1"],
        "nmoscl": [""],
        "npn13g2": ["nx=1", "nx=4", "nx=1 selft=0", "nx=4 selft=0 sw_nqs=1"],
        # These two hold a transistor of area 1. ngspice counts any other area twice in the reverse current.
        "pnpmpa": ["a=1p p=4u", "a=1p p=5u ac=30p"],
        "schottky": ["l=1u w=1u", "l=0.5u w=0.5u nx=2 ny=2"],
        "svaricap": ["w=3.74u l=0.3u", "w=9.74u l=0.8u nx=4"],
        "isolbox|dpwdnw|ddnwpsub": ["w=4u l=4u", "w=30u l=20u"],
        "tap1|rparasitic": ["r=30", "r=2k"],
        "cparasitic": ["c=2f", "c=1p tc1=1m"],
        "cmim": ["w=7u l=7u", "w=20u l=50u"],
    },
}
_MODEL_SIZES = {
    "sky130": {"d": ["area=1e12 pj=4e6"], "r": ["w=1 l=10"], "c": ["w=2 l=10"]},
    "gf180": {"d": ["area=1p pj=4u", "area=400p pj=100u"]},
    "ihp": {"d": ["area=1"], "q": [""], "c": ["w=5 l=5"]},
}


def devices(library):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text("title\n" + LIBRARIES[library].cards("typical"))
        top = Netlist(SourceFile.read(Path(folder, "deck.cir")), Request(), has_title=True).top
    found = [_subcircuit(library, top.subcircuit(name)) for name in top.subcircuits]
    for name, card in top.models.items():
        model_type = re.split(r"[\s(]+", card.text)[2]
        if model_type in _MODEL_KINDS:
            kind, letter = _MODEL_KINDS[model_type], model_type if len(model_type) == 1 else "q"
            sizes = [f"{name} {size}" for size in _MODEL_SIZES[library][letter]]
            biases = _biases(library, kind, name, 3 if letter == "q" else 2)
            found.append(Device(f"{letter}:{_short(name)}", kind, letter, sizes, biases))
        else:  # a MOSFET's card, which only its subcircuit places
            assert name.partition(".")[0] in top.subcircuits, name
    return found


def _short(name):
    return name.removeprefix("sky130_fd_pr__")


def _first(table, name, default=None):
    return next((value for pattern, value in table.items() if re.search(pattern, name)), default)


def _subcircuit(library, definition):
    name = definition.name
    kind = _first({pattern: kind for kind, pattern in _KINDS.items()}, name)
    assert kind, f"what kind of device is {name}?"
    sizes = [f"{name} {size}" for size in _sizes(library, kind, definition)]
    left_out = _first(_LEFT_OUT, name, "")
    biases = _biases(library, kind, name, len(definition.pins))
    return Device(_short(name), kind, "x", sizes, biases, left_out)


def _model_cards(definition):
    """Those of a subcircuit, and of the subcircuits that it calls."""
    cards = list(definition.models.values())
    for card in definition.elements.values():
        if card.head[0] == "x":
            called = next(filter(None, map(definition.subcircuit, card.text.split()[2:])))
            cards += _model_cards(called)
    return cards


def _sizes(library, kind, definition):
    has, unit = definition.parameters, LIBRARIES[library].micron
    if (kind != "capacitor" or library == "ihp") and (listed := _first(_SIZES[library], definition.name)):
        return listed
    if kind == "MOSFET":
        return _sizes_of_bins(definition) if "w" in has else [""]
    names = [
        (w, l) for w, l in (("w", "l"), ("r_width", "r_length"), ("c_width", "c_length"), ("wr", "lr")) if l in has
    ]
    if not names:
        return [""]
    ((w, l),) = names
    return [f"{w}={a * unit:g} " * (w in has) + f"{l}={b * unit:g}" for a, b in ((1, 2), (6, 40))]


def _sizes_of_bins(definition):
    """In sky130's micrometres: the low corner of each of the shortest bins, of the middle one and of the last."""
    edges = ("lmin", "wmin", "lmax", "wmax")
    bins = sorted(
        [1e6 * float(re.search(rf"\b{edge}\s*=\s*(\S+)", card.text)[1]) for edge in edges]
        for card in _model_cards(definition)
        if "lmin" in card.text
    )
    sizes, shortest = [], [k for k, each in enumerate(bins) if each[0] == bins[0][0]]
    for lmin, wmin, lmax, wmax in (bins[k] for k in sorted({*shortest, len(bins) // 2, len(bins) - 1})):
        l, w = lmin + min(0.005, (lmax - lmin) / 2), wmin + min(0.005, (wmax - wmin) / 2)
        fingers = 4 if wmax > 5 * w else 1
        w *= fingers
        sizes.append(f"l={l:.4f} w={w:.4f} {'nf=4 ' * (fingers > 1)}" + _JUNCTIONS.format(a=0.29 * w, p=2 * w + 0.58))
    return sizes


def _biases(library, kind, name, pins):
    sweep = BIASES - SMALL_SIGNAL
    if kind == "MOSFET":
        gate, drain = _first(_RATINGS, name)
        grid = product((0, -0.4), (-0.2 / drain, 0.03, 0.5, 1), (0, 0.15, 0.3, 0.5, 0.75, 1))
        points = [*grid, (0, 0.5, 0), (-0.2, 0.03, 1), (0, 0.6, 0.55)]
        rows = [(d * drain, g * gate, 0, b * gate, b * gate) for b, d, g in points]
        sign = -1 if re.search("pfet|pmos", name) else 1
    elif kind == "bipolar":
        bases = (-0.5, 0.3, 0.45, 0.55, 0.65, 0.75, 0.8, 0.85)  # up and down in turn, or ngspice loses its way
        grid = ((c, b) for k, c in enumerate((0.1, 0.3, 0.6, 0.9, 1.2, 1.5)) for b in bases[:: (-1) ** k])
        rows, sign = [(c, b, 0, 0) for c, b in [*grid, (1, 0), (1, 0.65), (1.2, 0.8)]], -1 if "pnp" in name else 1
    elif kind == "diode":
        reverse = 3.3 if library == "ihp" else 5.5
        forward = [*np.linspace(-reverse, -0.1, sweep // 2), *np.linspace(0, 0.85, sweep // 2), -2, 0.3, 0.65]
        rows, sign = np.outer(forward, _first(_DIODE_PINS, name, (0, -1, 0))), 1
    elif kind == "resistor":  # the body is below an n-type resistor, and above a p-type one
        body = 2.0 if re.search("_pd|pplus|iso_pw", name) else -2.0
        rows, sign = [(across, 0, body) for across in [*np.linspace(-1.5, 1.5, sweep), -1, 0.1, 1]], 1
    else:
        others = (1, 0, 1, 0) if "svaricap" in name else (0, -1, 0, 0)
        rows, sign = np.outer([*np.linspace(-2, 2, sweep), -1, 0.2, 1.5], others), 1
    if name.endswith("_5t"):
        pins -= 1  # the thermal pin is left open
    return sign * np.array(rows, float)[:, :pins] + 0.0
