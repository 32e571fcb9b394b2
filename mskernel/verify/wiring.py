"""Connects a view's ports to the nets of the block that it stands in for, through bridges where kinds differ."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from mskernel.errors import InputError, listing
from mskernel.events.signals import Bus, Logic, Real, Signal
from mskernel.model.block import Block
from mskernel.model.fields import REQUIRED, Field, Role
from mskernel.model.nets import Node
from mskernel.model.scope import Scope
from mskernel.units import engineering
from mskernel.verify import bridges

SUPPLY_NAMES = ("vdd", "dd", "vcc", "dvdd", "avdd", "vpwr", "supply")
GROUND_NAMES = ("vss", "ss", "gnd", "dvss", "avss", "vgnd", "ground")
_INDEXED = re.compile(r"(.+?)(?:_?(\d+)_?|\[(\d+)\]|<(\d+)>)")


class End(NamedTuple):
    """What is on a port of the block: a net, a tuple of nets or None. `role` is that port's."""

    net: Any
    role: Role


class Wiring:
    def __init__(self, block: Block, scope: Scope, rule: bridges.Bridge) -> None:
        self._block, self._scope, self._rule = block, scope, rule
        self._ends = {name: End(getattr(block, name), block._fields[name].role) for name in block._ports}
        self._bits: dict[str, tuple[Any, ...]] = {}
        self._taken: set[tuple[str, int | None]] = set()
        #: What was done beyond joining like with like, by the view's port.
        self.notes: list[tuple[str, str]] = []

    def connect(self, view: type[Block], pins: Mapping[str, str]) -> dict[str, Any]:
        """The net for each of the view's ports."""
        nets = {}
        for name in view._ports:
            port = view._fields[name]
            end = self._end_for(port, pins.get(name))
            if end and end.net is not None:
                nets[name] = self._adapt(port, end)
            elif port.default is REQUIRED:
                raise InputError(
                    f"nothing is connected to its pin {name}. The block has {listing(self._connected(), most=20)}: "
                    f'say which it is, or name a node, with View(..., pins={{"{name}": ...}}).'
                )
        return nets

    def left_over(self) -> Iterator[str]:
        """The block's connected ports, or bits of them, that the view does not touch."""
        for name in self._connected():
            if (name, None) not in self._taken:
                missing = [k for k in range(len(self._bits.get(name, ()))) if (name, k) not in self._taken]
                yield from (f"{name}[{k}]" for k in missing) if name in self._bits else [name]

    def _connected(self) -> list[str]:
        return [name for name, end in self._ends.items() if end.net is not None]

    # Finding the net

    def _end_for(self, port: Field, given: str | None) -> End | None:
        if end := self._own_end(given or port.name):
            return end
        if given is not None:
            return End(self._named(given), port.role)
        if port.kind is Node and port.default is REQUIRED and port.name.lower() in SUPPLY_NAMES + GROUND_NAMES:
            rail = self._supply if port.name.lower() in SUPPLY_NAMES else self._ground
            self.notes.append((port.name, f"on {rail.name}"))
            return End(rail, Role.PIN)
        return None

    def _own_end(self, wanted: str) -> End | None:
        if name := self._port_called(wanted):
            self._taken.add((name, None))
            return self._ends[name]
        if (match := _INDEXED.fullmatch(wanted)) and (name := self._port_called(match[1])):
            end, position = self._ends[name], int(match[2] or match[3] or match[4])
            if isinstance(end.net, tuple | Bus) and position < len(end.net):
                if name not in self._bits:
                    self._bits[name] = self._split(end, name)
                self._taken.add((name, position))
                return End(self._bits[name][position], end.role)
        return None

    def _port_called(self, wanted: str) -> str | None:
        alike = (name for name in self._ends if name.lower() == wanted.lower())
        return wanted if wanted in self._ends else next(alike, None)

    def _nets_in_sight(self) -> Iterator[dict[str, Any]]:
        """Nets by name: the block's own ports, then each level around it, from the inside out."""
        design, path = self._scope._sim._design, self._scope._path
        yield {name: end.net for name, end in self._ends.items()}
        nets = [(q._path, q) for q in design.quantities] + [(s._net.path, s) for s in design.signals]
        for depth in reversed(range(len(path))):
            around = (b for b in design.blocks if b._placement and b._placement.path == path[:depth])
            ports = {port: getattr(block, port) for block in around for port in block._ports}
            yield ports | {".".join(place[depth:]): net for place, net in nets if place[:depth] == path[:depth]}

    def _named(self, name: str) -> Any:
        for nets in self._nets_in_sight():
            if nets.get(name) is not None:
                return nets[name]
        if name in ("gnd", "0"):
            return self._scope.gnd
        raise InputError(f"{name} is neither a pin of the block nor a net that was made before the block was added")

    def _rail(self, given: str | None, usual: tuple[str, ...]) -> Node | None:
        if given is not None:
            if not isinstance(rail := self._named(given), Node):
                raise InputError(f"{given} cannot be a bridge's rail: it is not an analog node")
            return rail
        for nets in self._nets_in_sight():
            found = {net: None for name, net in nets.items() if name.lower() in usual and isinstance(net, Node)}
            if len(found) > 1:
                names = listing(net.name for net in found)
                raise InputError(f"{names} could each be its rail. Choose with Bridge(supply=..., ground=...).")
            if found:
                return next(iter(found))
        return None

    @cached_property
    def _ground(self) -> Node:
        return self._rail(self._rule.ground, GROUND_NAMES) or self._scope.gnd

    @cached_property
    def _supply(self) -> Node:
        given = self._rule.supply
        if given is not None and not isinstance(given, str):
            node = self._scope.node("bridge_supply")
            self._scope.add(bridges.FixedSupply(node, self._ground, volts=given))
            return node
        if rail := self._rail(given, SUPPLY_NAMES):
            return rail
        raise InputError(
            f"it needs a supply, and no pin or node around it is called {', '.join(SUPPLY_NAMES[:3])} or the like. "
            'Give one with bridge=Bridge(supply="its name"), or as a number of volts.'
        )

    @property
    def _rails(self) -> str:
        given = self._rule.supply
        top = self._supply.name if given is None or isinstance(given, str) else engineering(given, "V")
        return f"{self._ground.name} to {top}"

    # Joining it to the port

    def _adapt(self, port: Field, end: End) -> Any:
        if Role.PIN not in (port.role, end.role) and port.role is not end.role:
            raise InputError(
                f"{port.name} is an {port.role.name.lower()}, but the block's is an {end.role.name.lower()}"
            )
        wide = isinstance(end.net, tuple | Bus)
        if port.kind is Bus and not port.many and isinstance(end.net, tuple):
            return self._bus_for(port, end)
        if port.many and wide:
            nets = end.net if port.kind is Bus else self._split(end, port.name)
            return [self._join(port, f"{port.name}{k}", End(net, end.role)) for k, net in enumerate(nets)]
        return self._join(port, port.name, end)

    def _split(self, end: End, label: str) -> tuple[Any, ...]:
        if not isinstance(bus := end.net, Bus):
            return tuple(end.net)
        if end.role is not Role.OUTPUT:
            return tuple(bus[k] for k in range(bus.width))
        bits = tuple(self._scope.logic(f"bridge_{label}_bit{k}") for k in range(bus.width))
        self._scope.add(bridges.BitsToBus(bits, bus))
        return bits

    def _bus_for(self, port: Field, end: End) -> Bus:
        bus = self._scope.bus(f"bridge_{port.name}", len(end.net))
        if port.role is Role.INPUT:
            labelled = ((f"{port.name}{k}", net) for k, net in enumerate(end.net))
            self._scope.add(bridges.BitsToBus([self._readable(port, label, net) for label, net in labelled], bus))
        else:
            for k, net in enumerate(end.net):
                self._drive(port, bus[k], net)
        return bus

    def _join(self, port: Field, label: str, end: End) -> Any:
        net, scope, name = end.net, self._scope, f"bridge_{label}"
        if isinstance(net, port.kind):
            return net
        if port.kind is Logic and isinstance(net, Node) and port.role is Role.INPUT:
            return self._readable(port, label, net)
        if port.kind in (Logic, Real) and isinstance(net, Node) and port.role is Role.OUTPUT:
            signal = scope.logic(name) if port.kind is Logic else scope.real(name)
            self._drive(port, signal, net)
            return signal
        if port.kind is Node and isinstance(net, Logic | Real) and end.role is not Role.OUTPUT:
            self._drive(port, net, node := scope.node(name))
            return node
        if port.kind is Node and isinstance(net, Logic):
            self._sense(port, node := scope.node(name), net)
            return node
        what = f"{net.name}, a {type(net).__name__}" if isinstance(net, Signal | Node) else "a list of nets"
        raise InputError(f"there is no bridge between its {port.kind.__name__} port {port.name} and {what}")

    def _readable(self, port: Field, label: str, net: Any) -> Any:
        if isinstance(net, Node):
            self._sense(port, net, net := self._scope.logic(f"bridge_{label}"))
        return net

    def _sense(self, port: Field, node: Node, signal: Logic) -> None:
        low, high = self._rule.thresholds
        self._scope.add(bridges.AnalogToLogic(node, signal, self._supply, self._ground, low=low, high=high))
        self.notes.append((port.name, self._rule._sensing(self._rails)))

    def _drive(self, port: Field, signal: Logic | Real, net: Any) -> None:
        rule = self._rule
        if isinstance(signal, Real):
            self._scope.add(bridges.RealToAnalog(signal, net, transition=rule.transition))
            self.notes.append((port.name, f"real to analog, in volts, {engineering(rule.transition, 's')}"))
        elif isinstance(net, Logic):
            self._scope.add(bridges.Follower(signal, net))
        else:
            rails = self._supply, self._ground
            self._scope.add(bridges.LogicToAnalog(signal, net, *rails, transition=rule.transition, rout=rule.rout))
            self.notes.append((port.name, rule._driving(self._rails)))
