"""An IBIS file, and the choice of a buffer from it."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import Any, TypeVar

from blocks.ibis import reader
from blocks.ibis.buffer import Buffer, Package, Thresholds
from blocks.ibis.contents import Component, Model, PinEntry, Remark
from blocks.ibis.corner import buffer_at
from blocks.ibis.syntax import CORNERS, Corner, Corners
from blocks.spelling import did_you_mean
from mskernel import InputError
from mskernel.files import SourceFile

T = TypeVar("T")

WITHOUT_MODEL = ("POWER", "GND", "NC", "CIRCUITCALL")
_NAMES_SHOWN = 12


class IbisFile:
    """The `components`, `selectors` and `models` of a file, each by name."""

    def __init__(self, source: str | PathLike[str] | SourceFile) -> None:
        file = source if isinstance(source, SourceFile) else SourceFile.read(source)
        self.path = file.path
        self._contents = contents = reader.read(file.expect("IBIS"))
        self.version, self.components = contents.version, contents.components
        self.selectors, self.models = contents.selectors, contents.models

    def __repr__(self) -> str:
        return f"<IbisFile {self.path}: {len(self.components)} components, {len(self.models)} models>"

    def buffer(
        self,
        model: str | None = None,
        *,
        pin: str | int | None = None,
        component: str | None = None,
        corner: Corner = "typ",
        package: bool = False,
    ) -> Buffer:
        """The buffer of a model, a model selector or a pin.

        Args:
            model: The name of a model, or of a selector for its default. With `pin`, one of that pin's choices.
            pin: A pin's name, or its signal's.
            component: Needed for `pin` and `package` if the file has several.
            corner: "typ", "min" or "max". Where the file has NA, the typical value stands in.
            package: Whether to put the package's R, L and C between the die and the pin.
        """
        if corner not in CORNERS:
            raise InputError(f"corner must be 'typ', 'min' or 'max', not {corner!r}")
        extras: dict[str, Any] = {"remarks": []}
        owner = self._component(component) if pin is not None or package or component else None
        entry = self._pin(owner, str(pin)) if owner and pin is not None else None
        if entry:
            chosen = self._model_of(entry, model)
        elif model is None:
            raise InputError(f"say which buffer of {self.path}: give a model's name, or pin=")
        else:
            chosen = self._model(model)
        if owner and entry:
            extras = _of_pin(owner, entry, chosen, corner)
        if owner and package:
            extras["package"] = _package(owner, entry, corner)
            extras["remarks"] += owner.unmodelled.values()
        return buffer_at(self._contents, chosen, corner, **extras)

    def _component(self, name: str | None) -> Component:
        if name is not None:
            return self._find(self.components, name, "component")
        if len(self.components) != 1:
            raise InputError(
                f"{self.path} has {len(self.components)} components. {_offer(self.components, 'component=')}"
            )
        return next(iter(self.components.values()))

    def _pin(self, component: Component, name: str) -> PinEntry:
        by_signal = {entry.signal: entry for entry in reversed(component.pins.values())}
        return self._find(by_signal | component.pins, name, "pin or signal")

    def _model(self, name: str) -> Model:
        defaults = {selector: choices[0] for selector, choices in self.selectors.items()}
        name = self._find(defaults | {known: known for known in self.models}, name, "model")
        return self._find(self.models, name, "model")

    def _model_of(self, entry: PinEntry, choice: str | None) -> Model:
        if entry.model.upper() in WITHOUT_MODEL:
            raise entry.place.error(f"pin {entry.name} is {entry.model}, which has no buffer")
        try:
            default = self._model(entry.model)
        except InputError as error:
            raise entry.place.error(str(error)) from None
        chosen = default if choice is None else self._model(choice)
        choices = self.selectors.get(entry.model, [default.name])
        if chosen.name.lower() not in map(str.lower, choices):
            raise entry.place.error(f"pin {entry.name} cannot use {choice}. {_offer(dict.fromkeys(choices), 'model=')}")
        return chosen

    def _find(self, known: Mapping[str, T], name: str, what: str) -> T:
        """Names are case-sensitive, but another case will do where it can only mean one thing."""
        alike = [name] if name in known else [each for each in known if each.lower() == str(name).lower()]
        if len(alike) == 1:
            return known[alike[0]]
        hint = f"Did you mean {alike[0]}?" if alike else did_you_mean(str(name), known, _offer(known, "its name"))
        raise InputError(f"{self.path} has no {what} called {name}. {hint}")


def _offer(names: Mapping[str, Any], argument: str) -> str:
    more = ", ..." if len(names) > _NAMES_SHOWN else ""
    return f"Give {argument} as one of {', '.join(list(names)[:_NAMES_SHOWN])}{more}" if names else "It has none."


def _of_pin(component: Component, entry: PinEntry, model: Model, corner: Corner) -> dict[str, Any]:
    """What the component says about a pin, beyond its model."""
    remarks = [component.series[entry.name]] if entry.name in component.series else []
    pair = next((pair for pair in component.pairs if entry.name in (pair.pin, pair.inverting_pin)), None)
    if pair is None:
        return {"remarks": remarks}
    if pair.skew.at(corner) and not model.kind.startswith("input"):
        remarks.append(Remark(pair.place, "the launch delay between these two pins is not modelled"))
    switch = model.value("vdiff_ac", corner, pair.vdiff)
    stay = model.value("vdiff_dc", corner, switch)
    differential = Thresholds(low=-switch, high=switch, stay_low=-stay, stay_high=stay)
    return {"remarks": remarks, "inverting": entry.name == pair.inverting_pin, "differential": differential}


def _package(component: Component, entry: PinEntry | None, corner: Corner) -> Package:
    values = {key: component.package.get(key, Corners()).at(corner) or 0.0 for key in "rlc"}
    try:
        return Package(**values | (entry.parasitics if entry else {}))
    except InputError as error:
        raise (entry or component).place.error(str(error)) from None
