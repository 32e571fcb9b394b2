"""Making instances as SPICE cards describe them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from blocks.spelling import with_suggestion
from blocks.veriloga.block import CARD, Card, Form, VerilogA
from blocks.veriloga.classes import Classes
from blocks.veriloga.expressions import Evaluator
from blocks.veriloga.modules import Module
from blocks.veriloga.parameters import Parameter
from mskernel import InputError, Node

#: By the module's own names of its parameters, and those in surroundings.py.
Values = Mapping[str, Any]


class ModelCard(NamedTuple):
    values: Values
    shared: Card
    #: What it gives for the parameters of instances.
    defaults: Values


class Device:
    """A module as a deck sees it, with names in lower case."""

    def __init__(self, module: Module) -> None:
        self.module, self._classes = module, module.derived(Classes)
        self._spellings: dict[str, dict[str, str]] = {}
        for name in (*self._classes.parameters, *module.aliases):
            if (meant := module.aliases.get(name, name)) in self._classes.parameters:
                self._spellings.setdefault(name.lower(), {})[meant] = name

    @cached_property
    def _cards(self) -> WeakValueDictionary[Hashable, Card]:
        return WeakValueDictionary()

    def __reduce__(self) -> tuple[Any, ...]:
        return Device, (self.module,)  # weak references cannot be sent to a sweep's workers

    def has(self, key: str) -> bool:
        return key in self._spellings

    def parameter(self, key: str) -> Parameter:
        if not (spellings := self._spellings.get(key)):
            raise InputError(with_suggestion(f"{self.module.name} has no parameter {key}", key, self._spellings))
        if len(spellings) > 1:
            raise InputError(f"a deck ignores case, so it cannot tell {' from '.join(spellings.values())}")
        return self._classes.parameters[next(iter(spellings))]

    def model_card(self, values: Values) -> ModelCard:
        """Cards that say the same share one group, which is checked once."""
        parameters, field_of = self._classes.parameters, self._classes.field_of
        defaults = {name: value for name, value in values.items() if parameters[name].declared.is_instance}
        key = tuple(pair for pair in values.items() if pair[0] not in defaults)
        if (shared := self._cards.get(key)) is None:
            shared = self._cards[key] = self._classes.card(**{field_of[name]: value for name, value in key})
        return ModelCard(values, shared, defaults)

    def maker(self, nodes: int, values: Values, card: ModelCard | None = None) -> Callable[..., VerilogA]:
        """A function that takes so many nodes, with each bus from left to right, and a name, and makes an instance."""
        classes, field_of = self._classes, self._classes.field_of
        pins = self._pins(nodes, {**card.values, **values} if card else values)
        if card:
            shared = {name for name in values.keys() & classes.parameters if name not in classes[Form.SHARED]._held}
            if shared:
                card = self.model_card({**card.values, **{name: values[name] for name in sorted(shared)}})
            own = {name: value for name, value in values.items() if name not in shared}
            values = {**card.defaults, **own, CARD: card.shared}
        kind = classes[Form.SHARED if card else Form.PLACED]
        arguments = {field_of[name]: value for name, value in values.items()}

        def make(*given: Node, name: str) -> VerilogA:
            return kind(**{port: given[where] for port, where in pins.items()}, **arguments, name=name)

        return make

    def _pins(self, nodes: int, values: Values) -> dict[str, int | slice]:
        """Which of the nodes each port takes. Ports at the end that the module asks $port_connected about take none."""
        module, names = self.module, Evaluator(self.module, values)
        buses = {port: names.indices(module.nets[port].range) for port in module.ports}
        pins: dict[str, int | slice] = {}
        first = 0
        for port, indices in buses.items():
            if first < nodes:
                end = first + len(indices or [0])
                forwards, backwards = slice(first, end), slice(end - 1, first - 1 if first else None, -1)
                pins[port], first = first if not indices else forwards if indices.step > 0 else backwards, end
        if first != nodes or buses.keys() - pins.keys() - module.asked_about("$port_connected"):
            ports = " ".join(f"{port}[{each[0]}:{each[-1]}]" if each else port for port, each in buses.items())
            raise InputError(f"{module.name} has the ports {ports}, but is given {nodes} nodes")
        return {self._classes.field_of[port]: where for port, where in pins.items()}
