"""What the readers of D, Q, J and M cards share."""

from __future__ import annotations

from typing import Any

from blocks.spice.context import Reading
from blocks.spice.models import Levels, Model

_SHARED = ("m", "temp", "dtemp", "ic")


def junction_values(model: Model) -> dict[str, Any]:
    """A model card's values, with those that the options give every junction."""
    return {"tnom": model.conditions.tnom, "gleak": model.conditions.gmin} | model.values


def whole_numbers(values: dict[str, Any], *switches: str) -> dict[str, int]:
    """Those of a card's switches that it sets to a whole number. Any other value is left for the model to refuse."""
    return {name: int(values[name]) for name in switches if name in values and values[name] % 1 == 0}


def not_negative(model: Model, *names: str) -> dict[str, float]:
    """0 for each of these that is below 0, with a warning. Programs that fit cards leave such values in them."""
    if negative := [name for name in names if model.values.get(name, 0) < 0]:
        model.card.warn(f"these parameters cannot be negative, and are taken as 0: {', '.join(negative)}")
    return dict.fromkeys(negative, 0.0)


def has_substrate(reading: Reading) -> bool:
    """Whether a fourth node comes before the model. A node may have the name of a model."""
    cursor = reading.cursor
    before, first_is_model = cursor.position, reading.at_model()
    if cursor.at_end() or cursor.at_key():
        return False
    cursor.name("a node or a model")
    second_is_name = not (cursor.at_end() or cursor.at_key() or reading.at_number() or cursor.peek() == "off")
    answer = reading.at_model() or (not first_is_model and second_is_name)
    cursor.position = before
    return answer


def model_and_area(reading: Reading, levels: Levels, *more: str) -> Model:
    model = reading.model(levels)
    if reading.at_number():
        reading.given["area"] = reading.number("an area")
    read_rest(reading, model, "area", *more)
    return model


def read_rest(reading: Reading, model: Model, *more: str, flags: tuple[str, ...] = ()) -> None:
    if model.temp is not None:
        reading.given["temp"] = model.temp
    reading.read_rest(*more, *_SHARED, flags=("off", *flags))
    reading.refuse_ic()
    if "off" in reading.given:
        reading.context.warn_once(reading.card, "off has no effect. To choose between operating points, use .nodeset.")
