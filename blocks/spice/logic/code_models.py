"""A cards whose models have logic ports."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from blocks.devices.logic.block import LogicBlock, LogicModel
from blocks.devices.logic.bridges import Adc, AdcBit, Dac, DacBit, Oscillator, OscillatorBlock
from blocks.devices.logic.tables import Source, StateMachine
from blocks.devices.sources import Ammeter
from blocks.devices.xspice.block import CodeModel, Connection
from blocks.spice.context import Element, Reading, Terminals
from blocks.spice.inputs.cards import Card
from blocks.spice.logic import files
from mskernel import Block, InputError, Node


def elements(
    reading: Reading, model: CodeModel, card: Card, ports: Sequence[Sequence[Connection]]
) -> Iterator[Element]:
    """`ports` has the connections of each port of the model, whose card is `card`."""
    by_name = {port.name: connections for port, connections in zip(model.ports, ports, strict=True)}
    widths = {name: len(connections) for name, connections in by_name.items()}
    if isinstance(model, Source):
        model = files.stimulus(model, widths, card, reading.context)
    elif isinstance(model, StateMachine):
        model = files.state_machine(model, widths, card, reading.context)
    if isinstance(model, LogicModel):
        model.check_widths(widths)
        yield logic_element(reading, model, by_name)
        return
    inputs, outputs = ports
    if len(inputs) != len(outputs):
        raise InputError(f"a bridge needs as many outputs as inputs, but this has {len(outputs)} and {len(inputs)}")
    for k, (source, target) in enumerate(zip(inputs, outputs, strict=True)):
        name = reading.card.head + f"#{k}" * (len(inputs) > 1)
        if isinstance(model, Dac):
            yield _dac(reading, model, source, target)._replace(name=name)
        else:
            assert isinstance(model, Adc | Oscillator)
            yield from _reader(reading, model, source, target, name)


def logic_element(reading: Reading, model: LogicModel, ports: Mapping[str, Sequence[Connection]]) -> Element:
    """A port that is not among `ports` is null."""
    inputs = [each for port in model.ports if port.is_input for each in ports.get(port.name, ())]
    outputs = [each for port in model.ports if not port.is_input for each in ports.get(port.name, ())]
    widths = [len(ports.get(port.name, ())) for port in model.ports]
    inverted = [each.is_inverted for each in inputs + outputs]

    def make(_: object, read: list[Any], driven: list[Any], name: str) -> Block:
        strong, others = ([], driven) if model.has_strengths else (driven, [])
        return LogicBlock(read, strong, others, model=model, widths=widths, inverted=inverted, name=name)

    names = (tuple(each.names[0] for each in side) for side in (inputs, outputs))
    return reading.element(make)._replace(logic=Terminals(next(names), next(names), model.has_strengths))


def _pair(connection: Connection) -> tuple[str, ...]:
    return (*connection.names, "0")[:2]


def _dac(reading: Reading, model: Dac, source: Connection, target: Connection) -> Element:
    copies = reading.m if target.kind[0] == "i" else None

    def make(pins: list[Node], read: list[Any], _: object, name: str) -> Block:
        return DacBit(pins[0], pins[1], read[0], model=model, is_inverted=source.is_inverted, copies=copies, name=name)

    return reading.element(make)._replace(nodes=_pair(target), logic=Terminals(source.names, ()))


def _reader(
    reading: Reading, model: Adc | Oscillator, source: Connection, target: Connection, name: str
) -> Iterator[Element]:
    nodes, senses = _pair(source), tuple[str, ...]()
    if source.kind == "vnam":
        nodes, senses = (), source.names
    elif source.kind[0] == "i":
        yield reading.element(Ammeter)._replace(name=f"{name}#i", nodes=nodes)
        nodes, senses = (), (f"{name}#i",)
    kind: Any = AdcBit
    if isinstance(model, Oscillator):
        kind = partial(OscillatorBlock, frequency=model.points("cntl_array", "freq_array"))
    arguments = {"model": model, "is_inverted": target.is_inverted, "m": reading.m}

    def make(ports: list[Any], _: object, driven: list[Any], name: str) -> Any:
        return kind(ports[: len(nodes)], ports[len(nodes) :], driven[0], name=name, **arguments)

    yield reading.element(make, *senses)._replace(name=name, nodes=nodes, logic=Terminals((), target.names))
