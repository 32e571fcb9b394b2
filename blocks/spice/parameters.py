"""Finding an element or a model by its full name, and the value of one of its parameters, as in @m1[w]."""

from __future__ import annotations

import math
from typing import Any

from blocks.spelling import did_you_mean
from blocks.spice.alterations import altered, field_name
from blocks.spice.assembly import plain_name
from blocks.spice.context import Context, Reading
from blocks.spice.elaboration import read_again
from blocks.spice.inputs.cards import Card
from blocks.spice.models import Model
from mskernel import InputError, Parameters

#: The power of `.options scale` in each size of a MOSFET.
_SCALED = {"w": 1, "l": 1, "pd": 1, "ps": 1, "ad": 2, "as": 2}


def descend(top: Context, name: str) -> tuple[Context, str, str]:
    """The instance that a full name is in, that instance's prefix, and the rest of the name."""
    context, prefix, rest = top, "", plain_name(name.replace(":", "."))
    while call := next((each for each in context.calls if rest.startswith(f"{each.card.head}.")), None):
        context, prefix, rest = call.context, f"{prefix}{call.card.head}.", rest[len(call.card.head) + 1 :]
    return context, prefix, rest


def element_named(top: Context, name: str) -> str:
    """The name by which to alter an element."""
    context, prefix, rest = descend(top, name)
    if rest not in context.definition.elements:
        hint = did_you_mean(rest, context.definition.elements)
        hint = "It is a model, so use altermod." if context.home_of(rest) else hint
        raise InputError(f"there is no element {prefix}{rest}. {hint}".rstrip())
    return prefix + rest


def model_named(top: Context, name: str) -> tuple[str, Card, Context]:
    """The name by which to alter a model, or the model of an element, with its card and the instance that it is in."""
    context, prefix, rest = descend(top, name)
    home = context.home_of(rest)
    if not home and (reading := _reading(context, rest)) and reading.model_card:
        rest = reading.model_card.first_name()
        home = context.home_of(rest)
    if not home:
        hint = did_you_mean(rest, context.definition.models)
        raise InputError(f"there is no model {prefix}{rest}, nor an element of that name that has one. {hint}".rstrip())
    if rest not in home.definition.models:
        raise InputError(f"{rest} has bins. Name one, such as {home.definition.bins[rest][0].first_name()}.")
    while context is not home and context.caller:
        call = next(
            each for each in context.caller.calls if each.context is context and prefix.endswith(f"{each.card.head}.")
        )
        context, prefix = context.caller, prefix.removesuffix(f"{call.card.head}.")
    return prefix + rest, home.definition.models[rest], home


def value_of(top: Context, name: str, parameter: str, with_defaults: bool) -> list[float] | None:
    """What the card of an element or a model gives. With `with_defaults`, what it leaves out is found too."""
    context, _, rest = descend(top, name)
    if reading := _reading(context, rest):
        if found := reading.fields.get(field_name(rest, parameter)):
            return found
        if parameter in reading.given:
            power = _SCALED.get(parameter, 0) if rest[0] == "m" else 0
            return [reading.given[parameter] * context.conditions.scale**power]
        made = context.elements[rest].parameters if with_defaults and rest in context.elements else {}
        if (found := _among(made, parameter)) or not (with_defaults and reading.model_card):
            return found
        rest = reading.model_card.first_name()
    if (home := context.home_of(rest)) and (card := home.definition.models.get(rest)):
        return _of_model(home.models_read.get(altered(card, home.altered)), parameter)
    return None


def _reading(context: Context, name: str) -> Reading | None:
    card = context.definition.elements.get(name)
    return read_again(altered(card, context.altered), context) if card else None


def _of_model(model: Model | None, parameter: str) -> list[float] | None:
    if model is None:
        return None
    name = model.kind.name_of(parameter)
    return _among(model.values, name) or _among({"model": model.made}, name)


def _among(values: dict[str, Any], name: str) -> list[float] | None:
    """A number by its name, also in a group of parameters. One that is infinite only marks that it is not given."""
    groups = [each for each in values.values() if isinstance(each, Parameters)]
    for value in (values.get(name), *(getattr(each, name, None) for each in groups if name[0] != "_")):
        if isinstance(value, int | float) and math.isfinite(value):
            return [float(value)]
    return None
