"""R, C, L and T cards."""

from __future__ import annotations

from collections.abc import Iterator

from blocks.channel import TransmissionLine
from blocks.devices.mos1 import OXIDE_PERMITTIVITY
from blocks.devices.passive import Capacitor, Inductor, Resistor
from blocks.spice.alterations import VALUE
from blocks.spice.context import Element, Reading
from blocks.spice.elements.behavioural import behavioural, call, probe
from blocks.spice.elements.drift import drift, warn_of_skipped_drift
from blocks.spice.elements.parts import GeneralCapacitor, GeneralResistor
from blocks.spice.expressions.formulas import Bound, Formula, leaves
from blocks.spice.expressions.syntax import at_value, read_expression, read_value
from blocks.spice.models import Kind, Model, pairs

PARASITICS = ("rser", "rpar", "cpar")
_SHARED = ("m", "scale", "temp", "dtemp", "tc", "tc1", "tc2")
_LEAST_RESISTANCE = 1e-3
_USUAL_SIDE = 10e-6  # ngspice's, for a resistor's width and length and a capacitor's width
_OXIDE_DIELECTRIC = 3.9  # relative permittivity of SiO2
_THERMAL = ("tc1", "tc2", "tnom")
_FLICKER = ("kf", "af", "ef")
_RESISTOR = Kind(
    ("r", "rsh", "defw", "l", "narrow", "short", "tce", "temp", "tref", "noisy", *_FLICKER, "lf", "wf", *_THERMAL),
    pairs("res=r resistance=r t_abs=temp w=defw dw=narrow dlr=short tc1r=tc1 tc2r=tc2 noise=noisy tref=tref"),
    unused="sw_et isnoisy p2 q2 p3 q3",  # Spectre's, which sky130 has and ngspice skips
)
_CAPACITOR = Kind(
    ("cap", "cj", "cjsw", "di", "thick", "defw", "defl", "narrow", "short", "del", "tref", *_THERMAL),
    pairs("w=defw l=defl cox=cj capsw=cjsw tref=tref"),
)
_MODELS = {"r": _RESISTOR, "res": _RESISTOR, "c": _CAPACITOR, "l": Kind(("ind", *_THERMAL))}


def resistor(reading: Reading) -> Iterator[Element]:
    value, model = _value_and_model(reading, ("r", "resistance"), "tce", "noisy", "noise", "ac", "w", "l")
    given = reading.given
    if isinstance(value, Formula):
        yield _varying_resistor(reading, value)
        return
    if value is None:
        value = _sheet_resistance(reading, model)
    if value == 0:
        reading.card.warn("a resistance of 0 is taken as 1 milliohm, as in ngspice")
    value = (value or _LEAST_RESISTANCE) * given.get("scale", 1.0)
    special = {name: model[name] for name in ("tc1", "tc2", "tce", "temp", *_FLICKER) if name in model}
    special |= reading.picked("tc1", "tc2", "tce", "temp", "dtemp")
    if "ac" in given:
        special["ac"] = (given["ac"] or _LEAST_RESISTANCE) * given.get("scale", 1.0)
    if special.get("kf") and reading.picked("w", "l"):
        length, width = _strip(reading, model)
        special["kf"] /= length ** model.get("lf", 1.0) * width ** model.get("wf", 1.0)
    noisy = bool(given.get("noisy", given.get("noise", model.get("noisy", 1))))
    if value > 0 and reading.m == 1 and noisy and not special:
        yield reading.element(Resistor, r=value)
    else:
        tnom = model.get("tnom", reading.conditions.tnom)
        yield reading.element(GeneralResistor, r=value, m=reading.m, noisy=noisy, tnom=tnom, **special)


def _varying_resistor(reading: Reading, value: Formula) -> Element:
    """A resistor whose value follows the circuit or the temperature. As in ngspice, it is silent unless asked."""
    given = reading.given
    if unsupported := reading.picked("tce", "ac"):
        raise reading.card.error(f"{' and '.join(unsupported)} cannot go with a resistance that is a formula")
    ohms = call(reading, "*", value, _factor(reading, {}))
    noisy = given.get("noisy", given.get("noise", reading.conditions.enable_noisy_r or None))
    if noisy:
        return behavioural(reading, "g", call(reading, "/", 1.0, ohms))
    if noisy is None and reading.conditions.analysis == "noise":
        reading.context.warn_once(
            reading.card,
            "as in ngspice, a resistance that follows a voltage, a current or temper makes no noise. Add noisy=1 "
            "if it should, or for all such cards, put set enable_noisy_r in .spiceinit.",
        )
    return behavioural(reading, "i", call(reading, "/", probe(reading.card, "v", *reading.nodes), ohms))


def capacitor(reading: Reading) -> Iterator[Element]:
    value, model = _value_and_model(reading, ("c", "cap", "capacitance", "q"), "ic", "w", "l", *PARASITICS)
    yield from parasitics(reading)
    if isinstance(value, Formula):
        reading.refuse_ic()
        if "q" in reading.given:
            flow = call(reading, "ddt", value)
        else:
            flow = call(reading, "*", value, call(reading, "ddt", probe(reading.card, "v", *reading.nodes)))
        yield behavioural(reading, "i", call(reading, "*", flow, _factor(reading, model)))
        return
    if "q" in reading.given:
        raise reading.card.error("this charge is constant. Write it as a function of the voltage.")
    c = (_plate_capacitance(reading, model) if value is None else value) * _factor(reading, model) * reading.m
    if reading.conditions.uic and "ic" in reading.given:
        yield reading.element(GeneralCapacitor, c=c, surplus=reading.given["ic"])
    else:
        yield reading.element(Capacitor if c >= 0 else GeneralCapacitor, c=c)


def inductor(reading: Reading) -> Iterator[Element]:
    value, model = _value_and_model(reading, ("l", "inductance"), "ic", *PARASITICS)
    yield from parasitics(reading)
    if isinstance(value, Formula):
        reading.refuse_ic()
        change = call(reading, "ddt", probe(reading.card, "i", reading.card.head))
        yield behavioural(reading, "v", call(reading, "*", call(reading, "*", value, _factor(reading, model)), change))
        return
    if value is None and (value := model.get("ind")) is None:
        raise reading.cursor.expected("an inductance")
    ic = reading.given.get("ic") if reading.conditions.uic else None
    yield reading.element(Inductor, l=value * _factor(reading, model) / reading.m, ic=ic)


def line(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(4)
    reading.read_rest("z0", "zo", "td", "f", "nl", "ic")
    given = reading.given
    reading.refuse_ic()
    if not given.keys() & {"z0", "zo"} or not ("td" in given or given.get("f")):
        raise reading.card.error("a line needs z0=, and td= or f=")
    delay = given["td"] if "td" in given else given.get("nl", 0.25) / given["f"]
    yield reading.element(TransmissionLine, z0=given.get("z0", given.get("zo", 0.0)) / reading.m, delay=delay)


def parasitics(reading: Reading) -> Iterator[Element]:
    """LTspice's rser, rpar and cpar. With the first, the element itself moves to a node of its own."""
    given, name = reading.given, reading.card.head
    if given.get("rpar"):
        yield reading.element(Resistor, r=given["rpar"] / reading.m)._replace(name=f"{name}#rpar")
    if given.get("cpar"):
        yield reading.element(Capacitor, c=given["cpar"] * reading.m)._replace(name=f"{name}#cpar")
    if given.get("rser"):
        inner = f"{name}#rser"
        yield reading.element(Resistor, r=given["rser"] / reading.m)._replace(
            name=inner, nodes=(reading.nodes[0], inner)
        )
        reading.nodes = inner, reading.nodes[1]


def _value_and_model(reading: Reading, keys: tuple[str, ...], *more: str) -> tuple[Bound | None, dict[str, float]]:
    """Read a whole R, C or L card, whose value and model may each be missing and come in either order."""
    reading.read_nodes(2)
    cursor, names = reading.cursor, reading.context.names
    value: Bound | None = None
    model: Model | None = None
    while not cursor.at_end():
        if not at_value(cursor) and reading.at_model():
            model = reading.model({1: _MODELS.__getitem__})
        elif keys[0] == "r" and cursor.keyword("noiseless"):
            reading.given["noisy"] = 0.0
        elif value is None and (not cursor.at_key() or cursor.peek() in keys):
            if (key := cursor.key()) == "q":
                reading.given["q"] = 1.0
            tree = read_expression(cursor) if key else read_value(cursor, "a value")
            value = names.bind(tree, behavioural=False)
            if isinstance(value, Formula):
                is_constant = all(leaf.text == "temper" for leaf in leaves(value)) and keys[0] != "r"
                value = names.number(tree) if is_constant else names.bind(tree)
        elif not reading.read_pair((*_SHARED, *more)):
            cursor.finish()
    if changed := reading.altered(VALUE, [value] if isinstance(value, float) else None):
        value = changed[0]
        reading.given.pop("q", None)
    return value, _model_values(reading, model, value) if model else {}


def _model_values(reading: Reading, model: Model, value: Bound | None) -> dict[str, float]:
    """What an element takes from its model. ngspice skips tref, and all of the model of a varying resistor."""
    values = model.values
    tc1, tc2 = ((values | reading.given).get(name, 0.0) for name in ("tc1", "tc2"))
    tnom = values.get("tnom", reading.conditions.tnom)
    meant = drift(reading, values.get("tnom", values.get("tref", tnom)), tc1, tc2, values.get("temp"))
    if isinstance(value, Formula) and reading.card.head[0] == "r":
        what = "a resistance that follows the circuit takes no tc1 or tc2 from its model. Put them on the R card"
        warn_of_skipped_drift(model.card, what, meant / _factor(reading, {}) * reading.given.get("scale", 1.0))
        return {}
    if "tref" in values:
        what = "tref has no effect on this type of model. Write tnom"
        warn_of_skipped_drift(model.card, what, meant / drift(reading, tnom, tc1, tc2, values.get("temp")))
    return values


def _factor(reading: Reading, model: dict[str, float]) -> float:
    """What scale and temperature make of a value."""
    values = model | reading.given
    if reading.card.head[0] == "r" and (values.get("tc1") or values.get("tc2")):
        reading.context.names.temperature.is_built_in = True
    tnom = values.get("tnom", reading.conditions.tnom)
    return values.get("scale", 1.0) * drift(reading, tnom, values.get("tc1", 0.0), values.get("tc2", 0.0))


def _drawn(reading: Reading, side: str, default: float) -> float:
    """The card's w or l in metres. A default is not scaled."""
    return reading.given[side] * reading.conditions.scale if side in reading.given else default


def _etched(reading: Reading, side: str, drawn: float, lost: float) -> float:
    if drawn <= lost:
        raise reading.card.error(f"{side} = {drawn:g} m leaves nothing once the model takes {lost:g} m off. Raise it.")
    return drawn - lost


def _drawn_strip(reading: Reading, model: dict[str, float]) -> tuple[float, float]:
    return _drawn(reading, "l", model.get("l", _USUAL_SIDE)), _drawn(reading, "w", model.get("defw", _USUAL_SIDE))


def _strip(reading: Reading, model: dict[str, float]) -> tuple[float, float]:
    """A resistor's length and width after etching."""
    length, width = _drawn_strip(reading, model)
    length = _etched(reading, "l", length, 2 * model.get("short", 0))
    return length, _etched(reading, "w", width, 2 * model.get("narrow", 0))


def _sheet_resistance(reading: Reading, model: dict[str, float]) -> float:
    if min(model.get("rsh", 0), *_drawn_strip(reading, model)) > 0:
        length, width = _strip(reading, model)
        return model["rsh"] * length / width
    if "r" not in model and reading.nodes[0] == reading.nodes[1]:
        return _LEAST_RESISTANCE  # extraction leaves shorted ones with sizes that mean nothing
    if "r" not in model:
        raise reading.cursor.expected("a resistance")
    return model["r"]


def _plate_capacitance(reading: Reading, model: dict[str, float]) -> float:
    if "cap" in model:
        return model["cap"]
    if model.get("thick", 0) > 0:
        permittivity = OXIDE_PERMITTIVITY / _OXIDE_DIELECTRIC * model.get("di", _OXIDE_DIELECTRIC)
        model = {"cj": permittivity / model["thick"]} | model
    if not model.keys() & {"cj", "cjsw"}:
        raise reading.cursor.expected("a capacitance")
    both_edges = 2 * model.get("del", 0)
    width = _etched(reading, "w", _drawn(reading, "w", model.get("defw", _USUAL_SIDE)), model.get("narrow", both_edges))
    length, lost = _drawn(reading, "l", model.get("defl", 0.0)), model.get("short", both_edges)
    if length or lost:
        length = _etched(reading, "l", length, lost)
    else:
        reading.card.warn(f"{reading.card.head} has no length, so as in ngspice it has no area. Add l=.")
    return model.get("cj", 0) * width * length + model.get("cjsw", 0) * 2 * (width + length)
