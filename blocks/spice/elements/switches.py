"""S and W cards and their models."""

from __future__ import annotations

from collections.abc import Iterator

from blocks.devices.switch import CurrentSwitch, LtSwitch, VoltageSwitch, gradual_conductance
from blocks.spice.context import Element, Reading
from blocks.spice.elements.behavioural import behavioural, probe
from blocks.spice.expressions.formulas import Formula
from blocks.spice.models import Kind, Levels, Model
from mskernel import Expr

_THRESHOLDS, _ENDS = {"vt", "vh", "it", "ih"}, {"von", "voff", "ion", "ioff"}
_LT_VALUES, _LT_FLAGS = ("lser", "vser", "ilimit", "epsilon"), ("oneway", "noiseless")
_KINDS = {
    "sw": Kind(("vt", "vh", "von", "voff", "ron", "roff", *_LT_VALUES), flags=_LT_FLAGS),
    "vswitch": Kind(("von", "voff", "vt", "vh", "ron", "roff")),
    "iswitch": Kind(("ion", "ioff", "it", "ih", "ron", "roff")),
    "csw": Kind(("it", "ih", "ron", "roff")),
}
_LEVELS: Levels = {1: _KINDS.__getitem__, 2: _KINDS.__getitem__}


def switch(reading: Reading) -> Iterator[Element]:
    by_voltage = reading.card.head[0] == "s"
    reading.read_nodes(4 if by_voltage else 2)
    senses = () if by_voltage else (reading.sensed(),)
    model = reading.model(_LEVELS)
    reading.read_rest(flags=("on", "off"))
    values, copies = model.values, reading.m
    if values.keys() & _THRESHOLDS and values.keys() & _ENDS:
        raise model.card.error(
            "a switch has either a threshold and a hysteresis, or on and off levels. Remove one kind."
        )
    if model.level == 2 and model.type != "sw":
        raise model.card.error(f"only a switch of type sw has a level 2, not one of type {model.type}")
    is_pspice = model.type.endswith("switch")
    ron, roff = values.get("ron", 1.0), values.get("roff", 1e6 if is_pspice else 1 / (reading.conditions.gmin or 1e-12))
    threshold, hysteresis = (values.get(f"v{name}", 0.0) + values.get(f"i{name}", 0.0) * copies for name in "th")
    shared = {"threshold": threshold, "hysteresis": hysteresis, "ron": ron / copies, "roff": roff / copies}
    if model.level == 2 or values.keys() & {*_LT_VALUES, *_LT_FLAGS}:
        yield _ltspice_switch(reading, model, shared)
    elif values.keys() & _ENDS or (is_pspice and not values.keys() & _THRESHOLDS):
        unit = "v" if by_voltage else "i"
        ends = values.get(f"{unit}off", 0.0), values.get(f"{unit}on", 1.0 if by_voltage else 1e-3)
        if ends[0] == ends[1]:
            raise reading.card.error(f"the model's {unit}on and {unit}off must differ")
        yield _gradual_switch(reading, senses, ends, ron, roff)
    elif hysteresis < 0 and _is_ltspice(reading):
        middle, half = (values.get(f"v{name}", values.get(f"i{name}", 0.0)) for name in "th")
        yield _gradual_switch(reading, senses, (middle + half, middle - half), ron, roff)
    else:
        if hysteresis < 0:
            reading.context.warn_once(
                model.card,
                "as in ngspice, a switch with a negative hysteresis changes over abruptly as its control enters the "
                "band. For LTspice's gradual change, put `set ngbehavior=lt` in .spiceinit.",
            )
        kind = VoltageSwitch if by_voltage else CurrentSwitch
        yield reading.element(kind, *senses, **shared, starts_closed="on" in reading.given)


def _is_ltspice(reading: Reading) -> bool:
    *_, top = reading.context.names.levels()
    return "lt" in top.dialects


def _ltspice_switch(reading: Reading, model: Model, shared: dict[str, float]) -> Element:
    values, copies = model.values, reading.m
    if values.keys() & _ENDS:
        raise model.card.error("a switch with LTspice's parameters takes vt and vh in place of von and voff")
    return reading.element(
        LtSwitch,
        **shared,
        starts_closed="on" in reading.given,
        level=int(model.level),
        lser=values.get("lser", 0.0) / copies,
        vser=values.get("vser", 0.0),
        ilimit=values["ilimit"] * copies if "ilimit" in values else None,
        oneway="oneway" in values or (model.level == 2 and "vser" in values),
        epsilon=values.get("epsilon", 0.0),
        noisy="noiseless" not in values,
        gleak=reading.conditions.gmin,
    )


def _gradual_switch(
    reading: Reading, senses: tuple[str, ...], ends: tuple[float, float], ron: float, roff: float
) -> Element:
    """PSpice's switch, which is open at the first of `ends` and closed at the second."""
    if min(ron, roff) <= 0:
        raise reading.card.error("the model's resistances must be above 0")
    control = probe(reading.card, "i", *senses) if senses else probe(reading.card, "v", *reading.nodes[2:])
    reading.nodes = reading.nodes[:2]

    def current(across: Expr, level: Expr) -> Expr:
        return across * gradual_conductance((level - ends[0]) / (ends[1] - ends[0]), ron, roff)

    return behavioural(
        reading, "i", Formula(control.term, current, (probe(reading.card, "v", *reading.nodes), control))
    )
