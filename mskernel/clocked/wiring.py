"""Traces a simulation's clocked blocks, and sorts them into clock domains."""

from __future__ import annotations

import traceback
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

from mskernel.clocked.blocks import Clocked, ClockSource
from mskernel.clocked.cells import Cell, Holds, span_of
from mskernel.clocked.machine import Machine
from mskernel.clocked.stand_in import present_value
from mskernel.errors import InputError
from mskernel.events.signals import Net, Signal
from mskernel.model.block import Block
from mskernel.model.expression import decide
from mskernel.model.fields import Role
from mskernel.model.nets import Quantity
from mskernel.model.scope import connected


class Wiring:
    """Which blocks are on each net, and the cell that stands for it in every block's graph."""

    def __init__(self, blocks: Sequence[Block], kelvin: float) -> None:
        self.temperature = Cell(Holds.PARAMETER, "temperature", None, kelvin)
        self.drivers: defaultdict[Net, list[Block]] = defaultdict(list)
        self.readers: defaultdict[Net, dict[Block, None]] = defaultdict(dict)
        self.cells: dict[Net | Quantity, Cell] = {}
        self.nets: dict[Cell, Any] = {}
        self._machines: dict[Block, Machine] = {}
        self._clocked = [block for block in blocks if isinstance(block, Clocked)]
        for block in blocks if self._clocked else ():
            self._connect(block)

    def _connect(self, block: Block) -> None:
        for port in map(block._fields.__getitem__, block._ports):
            for signal in connected(block, port):
                if port.role is Role.OUTPUT:
                    # A block comes after the one that it is built in, whose port it takes over.
                    others = [other for other in self.drivers[signal._net] if not _is_inside(block, other)]
                    self.drivers[signal._net] = [*others, block]
                elif port.role is Role.INPUT and isinstance(block, Clocked):
                    self.readers[signal._net][block] = None
                if isinstance(block, Clocked):
                    self.cell(signal)

    def cell(self, item: Signal[Any] | Quantity) -> Cell:
        key = item._net if isinstance(item, Signal) else item
        if key not in self.cells:
            holds, span = (Holds.SIGNAL, span_of(item)) if isinstance(item, Signal) else (Holds.VOLTAGE, None)
            cell = self.cells[key] = Cell(holds, item.name, span)
            self.nets[cell] = key
        return self.cells[key]

    def machine(self, block: Block) -> Machine:
        if block not in self._machines:
            self._machines[block] = Machine(block, self)
        return self._machines[block]

    def domains(self) -> list[list[Machine]]:
        """Blocks are in one domain if they have edges of the same signal, or of signals from the same clock."""
        leaders: dict[Hashable, Hashable] = {}

        def leader(item: Hashable) -> Hashable:
            while item in leaders:
                item = leaders[item]
            return item

        machines = [self._trace(block) for block in self._clocked]
        for machine in machines:
            for clock in self._clocks(machine):
                if leader(machine) is not leader(clock):
                    leaders[leader(machine)] = leader(clock)
        members = defaultdict(list)
        for machine in machines:
            members[leader(machine)].append(machine)
        return list(members.values())

    def _clocks(self, machine: Machine) -> list[Hashable]:
        nets = dict.fromkeys(t.net for each in machine._assignments for t in each.triggers if t.becomes is not None)
        return [*nets, *(block for net in nets for block in self.drivers[net] if isinstance(block, ClockSource))]

    def _trace(self, block: Clocked) -> Machine:
        machine = self.machine(block)
        token = decide.set(lambda condition: bool(present_value(condition)))
        try:
            machine.block.clocked(machine)
        except (InputError, AttributeError) as error:
            raise _located(error, block) from None
        finally:
            decide.reset(token)
        return machine


def _is_inside(block: Block, other: Block) -> bool:
    return other._overrides("build") and block._full_name.startswith(f"{other._full_name}.")


def _located(error: Exception, block: Block) -> Exception:
    if isinstance(error, AttributeError) and error.name not in vars(block):
        return error
    frames = traceback.walk_tb(error.__traceback__)
    own = [
        (frame, line)
        for frame, line in frames
        if str(frame.f_globals.get("__name__")).split(".")[0] not in ("mskernel", "contextlib")
    ]
    place = "".join(f" ({frame.f_code.co_filename}, line {line})" for frame, line in own[-1:])
    message = f"self.{error.name} is not a declared field" if isinstance(error, AttributeError) else error
    return InputError(f"{block._title}, in clocked(){place}: {message}")
