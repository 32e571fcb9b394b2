"""Making the signals and the blocks of a deck's logic, and bridging the nodes that analog elements touch too."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blocks.devices.logic.block import LogicBlock
from blocks.devices.logic.bridges import Adc, AdcBit, Dac, DacBit, PadDriver
from blocks.devices.logic.wires import CODE_BITS, UNDETERMINED, Drive, Wire
from blocks.spice.assembly import Assembly, Placed
from blocks.spice.definitions import GROUND, NOT_CONNECTED
from blocks.spice.expressions.syntax import NAME, Term
from mskernel import Bus, Level, Logic, Node, Quantity, Scope, X

DEFAULT_VCC = 3.3
_CONSTANTS: dict[str, Level] = {"$d_hi": 1, "$d_lo": 0, "$d_x": X, **dict.fromkeys(GROUND, 0)}
_MOST_LISTED = 6


@dataclass(eq=False)
class _Net:
    scope: Scope
    name: str
    #: Its name in its scope.
    local: str
    readers: list[Placed] = field(default_factory=list)
    drivers: list[Placed] = field(default_factory=list)
    #: What its readers read, and what its drivers drive if they are always strong.
    level: Logic = field(init=False)
    strong: Logic = field(init=False)
    #: One for each of its other drivers.
    buses: list[Bus] = field(default_factory=list)

    @property
    def deepest(self) -> Placed:
        return max(self.drivers + self.readers, key=lambda each: len(list(each.context.callers())))


def _listed(nets: Sequence[_Net]) -> str:
    more = len(nets) - _MOST_LISTED
    return ", ".join(net.name for net in nets[:_MOST_LISTED]) + f" and {more} more" * (more > 0)


class Wiring:
    """The logic of one assembly."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        self._nets: dict[str, _Net] = {}
        #: One for each node, for the waveforms.
        self.shown: dict[str, Logic] = {}
        self._signals: list[Logic | Bus] = []
        self._blocks: list[tuple[Any, Placed]] = []
        self._always_driven: list[tuple[Wire, _Net]] = []
        self._bridged: dict[float, list[_Net]] = defaultdict(list)
        inputs = {each: [self._net(each, name, True) for name in each.terminals.inputs] for each in assembly.placed}
        outputs = {each: [self._net(each, name, False) for name in each.terminals.outputs] for each in assembly.placed}
        for net in self._nets.values():
            self._make_signals(net)
        in_loops = _in_loops(inputs, outputs)
        for each in assembly.placed:
            element, has_strengths = each.element, each.terminals.has_strengths
            with element.card.blame():
                block = element.kind(
                    each.ports,
                    [net.level for net in inputs[each]],
                    [net.buses.pop() if has_strengths else net.strong for net in outputs[each]],
                    name=element.name,
                )
                if isinstance(block, LogicBlock):
                    block.is_in_loop = each in in_loops
                self._blocks.append((each.scope.add(block), each))
            assembly.blocks[each.prefix + element.name] = block, element
        self._warn_of_connections()

    @property
    def values(self) -> dict[str, Level]:
        """What another assembly of the same circuit can start from."""
        return {f"{signal.name}#start": signal.value for signal in self._signals}

    def points_that_hold(self, read: Callable[[Quantity], Any], count: int) -> int:
        """How many of the points of a sweep come before the first at which the logic would have changed."""
        holds = np.ones(count, bool)
        for block, _ in self._blocks:
            if isinstance(block, AdcBit):
                holds &= block.holds_at(np.ravel(read(block.quantity)))
        return count if holds.all() else int(holds.argmin())

    def warn_of_results(self) -> None:
        for block, placed in self._blocks:
            if isinstance(block, LogicBlock) and block.is_unsettled:
                message = "logic in a loop with this card oscillates, so it has no operating point. Use .tran."
                placed.context.warn_once(placed.element.card, message)
        if released := [net for wire, net in self._always_driven if wire.was_released]:
            _warn(
                released[0].deepest,
                f"the logic lets go of {_listed(released)}, but as in ngspice the bridge goes on driving its level. "
                "For a bridge that lets go, connect a logic input to the node as well.",
            )

    def _net(self, placed: Placed, name: str, is_input: bool) -> _Net:
        scope, full, local = placed.home(name)
        if name == NOT_CONNECTED:
            local = f"{placed.element.name}#nc{len(self._nets)}"
            scope, full = placed.scope, placed.prefix + local
        if full in _CONSTANTS and not is_input:
            raise placed.element.card.error(f"{placed.element.name} has an output on {full}, which cannot be driven")
        net = self._nets.get(full) or self._nets.setdefault(full, _Net(scope, full, local))
        (net.readers if is_input else net.drivers).append(placed)
        return net

    def _logic(self, net: _Net, suffix: str) -> Logic:
        """As in XSPICE, a node is 0 until it is driven."""
        start = self._assembly.start.get(f"{net.name}{suffix}#start", _CONSTANTS.get(net.name, 0))
        self._signals.append(signal := net.scope.logic(net.local + suffix, init=start))
        return signal

    def _bus(self, net: _Net, suffix: str) -> Bus:
        start = self._assembly.start.get(f"{net.name}{suffix}#start", Drive(0, UNDETERMINED).code)
        self._signals.append(signal := net.scope.bus(net.local + suffix, CODE_BITS, init=start))
        return signal

    def _make_signals(self, net: _Net) -> None:
        node = self._assembly.nodes.get(net.name)
        net.level = net.strong = shown = self._logic(net, "#logic" if node is not None else "")
        weak, wire = sum(each.terminals.has_strengths for each in net.drivers), None
        if weak:
            net.level, net.strong = self._logic(net, "#level"), self._logic(net, "#strong")
            net.buses = [self._bus(net, f"#driver{k}") for k in range(weak)]
            strong = [net.strong] * (len(net.drivers) > weak)
            wire = Wire(net.buses, strong, self._bus(net, "#resolved"), net.level, shown, name=f"{net.local}#wire")
            net.scope.add(wire)
        if node is not None:
            self._bridge(net, node, wire)
        if net.name not in _CONSTANTS and "#nc" not in net.local:
            self.shown[net.name] = shown

    def _bridge(self, net: _Net, node: Node, wire: Wire | None) -> None:
        placed, scope, name = net.deepest, net.scope, f"{net.local}#driver"
        names = placed.context.names
        vcc = names.number(Term(NAME, "vcc", placed.element.card, 0)) if names.has("vcc") else DEFAULT_VCC
        self._bridged[vcc].append(net)
        if net.name in _CONSTANTS or not net.readers:
            block = scope.add(DacBit(node, scope.gnd, net.level, model=Dac(out_high=vcc), name=name))
            self._assembly.blocks[f"{net.name}#dac"] = block, placed.element
            self._always_driven += [(wire, net)] if wire else []
            return
        if net.drivers:
            scope.add(PadDriver(node, None if wire else net.level, wire.resolved if wire else None, vcc=vcc, name=name))
            net.level = self._logic(net, "#read")
        model = Adc(in_low=vcc / 2, in_high=vcc / 2)
        reader = AdcBit([node, scope.gnd], [], net.level, model=model, name=f"{net.local}#receiver")
        self._blocks.append((scope.add(reader), placed))

    def _warn_of_connections(self) -> None:
        for vcc, nets in self._bridged.items():
            _warn(
                nets[0].deepest,
                f"logic meets analog elements at {_listed(nets)}. As in ngspice, a bridge there gives 0 and {vcc:g} V "
                f"and switches at {vcc / 2:g} V. Set the level with .param vcc, or use adc_bridge and dac_bridge.",
            )
        if shared := [net for nets in self._bridged.values() for net in nets if net.drivers and net.readers]:
            _warn(
                shared[0].deepest,
                f"logic both drives and reads {_listed(shared)}, so there the bridge has 20 ohm and gives at most "
                "20 mA. It does so at DC too, where ngspice's gives no current.",
            )
        driven = {*_CONSTANTS, *self._assembly.nodes}
        if floating := [net for net in self._nets.values() if not (net.drivers or net.name in driven)]:
            _warn(floating[0].readers[0], f"nothing drives {_listed(floating)}, so as in ngspice the logic reads 0")


def _warn(placed: Placed, message: str) -> None:
    placed.context.warn_once(placed.element.card, message)


def _in_loops(inputs: Mapping[Placed, list[_Net]], outputs: Mapping[Placed, list[_Net]]) -> set[object]:
    """What is left once all that nothing leads to, or that leads to nothing, has been taken away again and again."""
    after: dict[object, Iterable[object]] = dict(outputs.items())
    before: dict[object, Iterable[object]] = dict(inputs.items())
    for net in {net for nets in (*inputs.values(), *outputs.values()) for net in nets}:
        after[net], before[net] = net.readers, net.drivers
    left = set(after)
    for one_way, other_way in (before, after), (after, before):
        counts = {each: sum(other in left for other in one_way[each]) for each in left}
        ends = [each for each in left if not counts[each]]
        for end in ends:
            left.remove(end)
            for each in other_way[end]:
                if each in left:
                    counts[each] -= 1
                    ends += [each] * (not counts[each])
    return left
