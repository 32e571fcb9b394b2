"""What the devices report at the points of an analysis."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from mskernel.analog.circuit import Circuit
from mskernel.analog.groups import Group
from mskernel.compile.struct import Floats
from mskernel.errors import InputError
from mskernel.model.block import Block
from mskernel.model.reported import Directory, Reported

Value = TypeVar("Value")


class Observed:
    """A copy of all reports, as the `observe` routines last left them."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._tables: dict[Group, Floats] = {
            group: group.data.array[:, group.report_columns] for group in circuit.groups if group.equations.reports
        }

    def value(self, quantity: Reported) -> float:
        """NaN if the equations at this point do not have it."""
        if quantity._block not in self.circuit.place:
            raise InputError(f"{quantity.name} is not part of this simulation")
        group, row = self.circuit.place[quantity._block]
        if quantity._key not in group.equations.reports:
            return float("nan")
        batch, lane = divmod(row, group.code.lanes)
        return quantity._sign * float(self._tables[group][batch, group.report_numbers[quantity._key], lane])


class DeviceValues(dict[str, Value]):
    """What one device reports. It also answers to ngspice's other names, such as `gmbs` and `p`."""

    def __init__(self, directory: Directory, block: Block, read: Callable[[Reported], Value]) -> None:
        device = directory.device(block)
        super().__init__({name: read(each) for name, each in directory.own(device).items()})
        if not self:
            raise InputError(f"{block._title} reports no quantities. A model names them with report().")
        self._directory, self._device, self._read = directory, device, read

    def __missing__(self, name: str) -> Value:
        return self._read(self._directory.quantity(self._device, str(name)))

    def __reduce__(self) -> tuple[type, tuple[dict[str, Value]]]:
        """A copy, such as a sweep's worker returns, is a plain dict."""
        return dict, (dict(self),)
