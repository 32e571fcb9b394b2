"""Helpers that tests share."""

import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from vcd.reader import TokenKind, tokenize

from blocks import Capacitor, Resistor, VoltageSource

ROOT = Path(__file__).parents[1]


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def python(*arguments, **options):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)


def driven(sim, name, dc=0.0, wave=None):
    """A new node with a voltage source on it."""
    node = sim.node(name)
    sim.add(VoltageSource(node, sim.gnd, dc=dc, wave=wave, name=f"source_{name}"))
    return node


def rc(sim, tau=1e-3, dc=1.0):
    """A source that charges a capacitor from 0 V. Returns the source and the capacitor's node."""
    supply, cap = sim.node("supply"), sim.node("cap")
    source = sim.add(VoltageSource(supply, sim.gnd, dc=dc))
    sim.add(Resistor(supply, cap, r=1e3), Capacitor(cap, sim.gnd, c=tau / 1e3, ic=0.0))
    return source, cap


def times_of(sim, make_trigger):
    """A list that fills with each time the trigger fires."""
    times = []

    def watch():
        while True:
            yield make_trigger()
            times.append(sim.now)

    sim.process(watch())
    return times


def changes(sim, signal):
    """A signal's changes after time zero, as (femtoseconds, value), with "x" for X and Z."""
    trace = sim.trace(signal)
    values = ["x" if np.isnan(value) else value for value in trace.values]
    return [(int(trace.ticks[k]), values[k]) for k in range(1, len(values)) if values[k] != values[k - 1]]


def read_vcd(path):
    """Each variable's (tick, value) changes by full name, and the last time in the file."""
    scopes, codes, by_code, tick = [], {}, defaultdict(list), 0
    with open(path, "rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.SCOPE:
                scopes.append(token.scope.ident)
            elif token.kind is TokenKind.UPSCOPE:
                scopes.pop()
            elif token.kind is TokenKind.VAR:
                codes[".".join([*scopes, token.var.reference])] = token.var.id_code
            elif token.kind is TokenKind.CHANGE_TIME:
                assert token.time_change >= tick
                tick = token.time_change
            elif token.kind in (TokenKind.CHANGE_REAL, TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_VECTOR):
                by_code[token.data.id_code].append((tick, token.data.value))
    return {name: by_code[code] for name, code in codes.items()}, tick
