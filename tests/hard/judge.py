"""Whether a random circuit's waveforms are right. Each check gives its worst error as a share of what it allows."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from hard.parts import Capacitor, Comparator, Driver, Inductor, Resistor, Source
from hard.simulators import replay

KCL, BALANCE, SWING, RELTOL = 1e-3, 0.01, 0.02, 1e-4
LEAST_VOLTS, LEAST_AMPERES, LEAST_WATTS = 1e-3, 1e-9, 1e-9  # smaller swings are judged as if they were this large
LEAST_SHARE = 1e-3  # or this much of their level
JUMP, SPARK = 1.5e-15, 1e-12
#: ngspice's points and options. It often gives up at a tight tolerance, so the later ones rely on short steps.
REFERENCES = (
    (5_000, "reltol=1e-6 vntol=1e-9 trtol=1 chgtol=1e-20"),
    (20_000, "reltol=1e-4 method=gear"),
    (200_000, "reltol=1e-4"),
    (200_000, "reltol=1e-3 method=gear"),
)


def _integral(values, times):
    """By trapezoids. A step of one tick spans a jump, and its value is the one at its end."""
    steps = np.diff(times)
    return _running_sum(np.where(steps < JUMP, values[1:], _middles(values)) * steps)


def _running_sum(terms):
    return np.concatenate([[0.0], np.cumsum(terms)])


def _middles(values):
    return (values[1:] + values[:-1]) / 2


def _throughout(imbalance, times):
    """The worst at ten thousand even times. Halfway through a jump, an integral of samples means little."""
    return np.abs(np.interp(np.linspace(0, times[-1], 10_000), times, imbalance)).max()


def _by_node(circuit, waves):
    """The currents and charges that leave each node."""
    leaving = defaultdict(list)
    for part in circuit.parts:
        for plus, minus, current, charge in part.flows(waves):
            leaving[plus].append((current, charge + 0 * current))
            leaving[minus].append((-current, -charge + 0 * current))
    return {node: np.array(leaving[node]).transpose(1, 0, 2) for node in circuit.nodes}


def kcl(circuit, waves):
    """At the operating point, the currents at each node add up to nothing."""
    for node, (currents, _) in _by_node(circuit, waves).items():
        yield abs(currents[:, 0].sum()) / (KCL * np.abs(currents[:, 0]).sum() + 0.01 * LEAST_AMPERES), f"KCL at {node}"


def charge(circuit, waves):
    """What has flowed into a node is what its capacitances have gained."""
    for node, (currents, charges) in _by_node(circuit, waves).items():
        lost = _integral(currents.sum(0), waves.times) + charges.sum(0) - charges.sum(0)[0]
        moved = np.trapezoid(np.abs(currents).sum(0), waves.times) + np.ptp(charges, axis=1).sum()
        parts = [part for part in circuit.parts if node in part.nodes]
        farads = sum(getattr(part, "c", getattr(part, "cjo", 0)) for part in parts)
        farads += np.diff(waves.times).max() * sum(1 / part.r for part in parts if isinstance(part, Resistor))
        unresolved = farads * RELTOL * np.abs(waves.volts[node]).max()  # what the solver's tolerance is worth in a step
        allowed = BALANCE * (moved + LEAST_AMPERES * circuit.duration) + unresolved
        yield _throughout(lost, waves.times) / allowed, f"charge at {node}"


def flux(circuit, waves):
    """The same for each inductor's voltage and flux."""
    for part in circuit.of_kind(Inductor):
        across, linked = part.across(waves), part.l * waves.amperes[part.name]
        lost = _integral(across, waves.times) - (linked - linked[0])
        moved = np.trapezoid(np.abs(across), waves.times) + LEAST_VOLTS * circuit.duration
        half_a_tick = 0.5e-15 * np.abs(across).max()
        yield _throughout(lost, waves.times) / (BALANCE * moved + half_a_tick), f"flux in {part.name}"


def energy(circuit, waves):
    """What the sources have given is stored or spent."""
    taken = []
    for part in circuit.parts:
        if isinstance(part, Capacitor):
            taken.append(part.c / 2 * part.across(waves) ** 2)
        elif isinstance(part, Inductor):
            taken.append(part.l / 2 * waves.amperes[part.name] ** 2)
        else:
            for plus, minus, current, held in part.flows(waves):
                across = waves.volts[plus] - waves.volts[minus]
                taken.append(
                    _integral(across * current, waves.times)
                    + _running_sum(_middles(across) * np.diff(held + 0 * current))
                )
    turnover = np.ptp(taken, axis=1).sum() / 2 + LEAST_WATTS * circuit.duration
    gained = np.diff(np.sum(taken, axis=0))
    # A spark may be too short to resolve. It may then lose energy, but not make any.
    gained[(np.diff(waves.times) < SPARK) & (gained < 0) & (np.abs(list(waves.volts.values())).max(0)[1:] > 1e3)] = 0.0
    yield _throughout(_running_sum(gained), waves.times) / (BALANCE * turnover), "energy"


def sources(circuit, waves):
    for part in circuit.of_kind(Source, Driver):
        if part.name[0] == "v":
            source = part.replayed(waves.logic[part.control]) if isinstance(part, Driver) else part
            wanted = source.value(waves.times)
            yield np.abs(part.across(waves) - wanted).max() / (0.002 * np.ptp(wanted) + 1e-9), f"source {part.name}"


def decisions(circuit, waves, slack=1e-3):
    """A comparator changes its delay after a threshold is met, and is right once its input has been clear that long."""
    for part in circuit.of_kind(Comparator):
        above, edges = part.across(waves) - part.offset, waves.logic[part.name]
        margin, late = slack * np.ptp(above) + 1e-9, slack * circuit.duration
        wrong = 0
        for number, time in enumerate(edges.times):
            sign, start = -1 if (number + edges.first) % 2 else 1, time - part.delay
            around = np.interp([start - late, start + late], waves.times, above)
            around = sign * np.concatenate([around, above[np.abs(waves.times - start) <= late]]) - part.hysteresis / 2
            wrong += around.min() > margin or around.max() < -margin
        for sign in (1, -1):
            doubtful = sign * above <= part.hysteresis / 2 + margin
            doubtful[1:] |= doubtful[:-1].copy()
            since = waves.times - np.maximum.accumulate(np.where(doubtful, waves.times, -np.inf))
            wrong += np.any((since > part.delay + late) & (edges.before(waves.times) != (sign > 0)))
        yield 2.0 * wrong, f"decisions of {part.name}"


def laws(circuit, waves):
    """The worst of the checks that need no other simulator."""
    with np.errstate(all="ignore"):
        found = [each for check in (kcl, charge, flux, energy, sources, decisions) for each in check(circuit, waves)]
    return max((np.inf if np.isnan(error) else error, what) for error, what in found)


def distance(circuit, waves, reference):
    """The worst RMS difference of any node or inductor current, against its swing."""
    grid = (np.arange(50_000) + 0.5) * circuit.duration / 50_000
    pairs = [(waves.volts[node], reference.volts[node], LEAST_VOLTS, node) for node in circuit.nodes]
    for part in circuit.of_kind(Inductor):
        pairs.append((waves.amperes[part.name], reference.amperes[part.name], 100 * LEAST_AMPERES, part.name))
    found = []
    for ours, theirs, least, name in pairs:
        ours, theirs = np.interp(grid, waves.times, ours), np.interp(grid, reference.times, theirs)
        swing = max(np.ptp(theirs), least, LEAST_SHARE * np.abs(theirs).max())
        found.append((np.sqrt(np.mean((ours - theirs) ** 2)) / (SWING * swing), f"waveform {name}"))
    return max(found)


def against_ngspice(circuit, waves):
    """The distance from a careful ngspice run. None if none is near, and no two of them can be trusted."""
    references = []
    for points, options in REFERENCES:
        if reference := replay(circuit, waves, points, options):
            if (found := distance(circuit, waves, reference))[0] <= 1:
                return found
            if any(distance(circuit, reference, other)[0] <= 0.25 for other in references):
                steadied = _less_own_drift(reference, replay(*_held_still(circuit, waves), points, options))
                return None if distance(circuit, waves, steadied)[0] <= 1 else found
            references.append(reference)
    return None


def _held_still(circuit, waves):
    """The circuit with every source and logic signal kept at its first value."""
    parts = [
        Source(part.name, part.nodes, dc=float(part.value(0.0))) if isinstance(part, Source) else part
        for part in circuit.parts
    ]
    logic = {name: replace(edges, times=edges.times[:0]) for name, edges in waves.logic.items()}
    return replace(circuit, parts=parts), replace(waves, logic=logic)


def _less_own_drift(reference, still):
    """ngspice may creep away from its own operating point by some nanoamperes, in every run alike."""
    if not still:
        return reference
    volts, amperes = (
        {name: moving[name] - np.interp(reference.times, still.times, held[name] - held[name][0]) for name in moving}
        for moving, held in ((reference.volts, still.volts), (reference.amperes, still.amperes))
    )
    return replace(reference, volts=volts, amperes=amperes)
