"""A Verilog module as a block class."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from os import PathLike
from typing import Any, ClassVar

from blocks.loading import Folders, Source, chosen_module, include_folders, source_file
from blocks.naming import field_names
from blocks.verilog.lowering import Lowering
from blocks.verilog.netlist import Bits, Netlist, Wire
from blocks.verilog.outline import Outline
from blocks.verilog.races import warn_of_races
from blocks.verilog.sources import Sources
from blocks.verilog.yosys import Elaborator
from mskernel import Block, Bus, BusIn, BusOut, InputError, Logic, LogicIn, LogicOut, Scope, param
from mskernel.clocked import Clocked, Machine
from mskernel.files import SourceFile

#: The passes that a loop may make for each of `load`'s seconds, unless it plainly counts towards a bound.
PASSES_PER_SECOND = 2000


class _Design:
    def __init__(self, sources: Sources, elaborator: Elaborator, reals: list[str]) -> None:
        self._sources, self._elaborator = sources, elaborator
        self._netlists: dict[str, Netlist] = {}
        self.parameters = list(dict.fromkeys([*self.netlist({}).parameters, *reals]))

    def netlist(self, parameters: Mapping[str, Any]) -> Netlist:
        if (key := repr(parameters)) not in self._netlists:
            self._netlists[key] = Netlist(self._elaborator.module(parameters), self._sources)
        return self._netlists[key]


class Verilog(Block):
    """The base of the classes that `load` makes."""

    _design: ClassVar[_Design]
    #: The field for each port and parameter.
    _field_of: ClassVar[dict[str, str]]

    def check(self) -> None:
        for name, wire in self._netlist().ports.items():
            if (signal := self._value(name)) is not None and (width := getattr(signal, "width", 1)) != len(wire.bits):
                raise InputError(f"port {name} has {len(wire.bits)} bits, but {signal.name} has {width}")

    def build(self, scope: Scope) -> None:
        netlist = self._netlist()
        self._registers = {name: _signal(scope, name, wire) for name, wire in netlist.named_registers.items()}
        echoes = {
            bits: scope.bus(f"inner clock or reset {k + 1}", len(bits)) for k, bits in enumerate(netlist.watched())
        }
        read = [(name, self._value(name)) for name in netlist.inputs] + list(echoes.items())
        driven = [(netlist.ports[name].bits, self._value(name)) for name in netlist.outputs]
        driven += [(wire.bits, self._registers[name]) for name, wire in netlist.named_registers.items()]
        driven += echoes.items()
        groups = [
            [each for each in side if isinstance(each[1], kind)] for side in (read, driven) for kind in (Logic, Bus)
        ]
        bits_in, words_in, bits_out, words_out = ([signal for _, signal in group] for group in groups)
        meanings = [[meaning for meaning, _ in group] for group in groups]
        scope.add(_Logic(bits_in, words_in, bits_out, words_out, netlist=netlist, meanings=meanings, name="$logic"))

    def register(self, name: str) -> Logic | Bus:
        """The signal that shows a register, such as ``"state"`` or ``"fifo.count"``."""
        if not hasattr(self, "_registers"):
            raise InputError(f"{type(self).__name__} has no registers until it is passed to sim.add()")
        if name not in self._registers:
            known = ", ".join(list(self._registers)[:20]) or "none"
            raise InputError(f"{type(self).__name__} has no register {name}. Besides its outputs, it has {known}.")
        return self._registers[name]

    def _value(self, name: str) -> Any:
        return getattr(self, self._field_of[name])

    def _netlist(self) -> Netlist:
        values = {name: self._value(name) for name in self._design.parameters}
        return self._design.netlist({name: value for name, value in values.items() if value is not None})


def _signal(scope: Scope, name: str, wire: Wire) -> Logic | Bus:
    return scope.bus(name, len(wire.bits), signed=wire.is_signed) if wire.is_bus else scope.logic(name)


class _Logic(Clocked):
    bits_in: Sequence[LogicIn]
    words_in: Sequence[BusIn]
    bits_out: Sequence[LogicOut]
    words_out: Sequence[BusOut]
    netlist: Netlist = param()
    #: For each port of those four lists, the name of the module's input or the bits that it carries.
    meanings: Any = param()

    def reading(self) -> dict[Any, Any]:
        return dict(zip([*self.meanings[0], *self.meanings[1]], [*self.bits_in, *self.words_in], strict=True))

    def driving(self) -> list[tuple[Bits, Any]]:
        return list(zip([*self.meanings[2], *self.meanings[3]], [*self.bits_out, *self.words_out], strict=True))

    def clocked(self, m: Machine) -> None:
        read = self.reading()
        warn_of_races(m, self.netlist, read)
        lowering = Lowering(
            m, self.netlist, read, {bits: port for bits, port in read.items() if isinstance(bits, tuple)}
        )
        for bits, port in self.driving():
            m[port] = lowering.value(bits)


def load(
    sources: Source | Iterable[Source],
    module: str | None = None,
    *,
    defines: Mapping[str, object] | None = None,
    include: Folders = (),
    seconds: float = 20,
) -> Any:
    """The block class of a module, from a file or a list of them. Without its name, only one may be in no other.

    `defines` are macros, and `include` the folders to look in for a file that is not beside the one naming it.
    Yosys is stopped after `seconds` of CPU time.
    """
    listed = [sources] if isinstance(sources, str | PathLike | SourceFile) else list(sources)
    if not (files := [source_file(each).expect("Verilog") for each in listed]):
        raise InputError("load() needs at least one Verilog file")
    if not (isinstance(seconds, Real) and seconds > 0):
        raise InputError(f"seconds must be a number above 0, not {seconds!r}")
    passes = math.ceil(min(PASSES_PER_SECOND * seconds, 1e9))
    copies = Sources(files, include_folders(include, files[0]), passes)
    outline = Outline(copies)
    top = chosen_module(module, list(outline.modules), outline.outermost(), files[0])
    outline.warn_of_delays()
    elaborator = Elaborator(copies, outline, top, defines or {}, seconds)
    return _class_of(top, _Design(copies, elaborator, outline.real_parameters(top)))


def _class_of(top: str, design: _Design) -> type[Verilog]:
    netlist = design.netlist({})
    field_of = field_names([*netlist.ports, *design.parameters], Verilog)
    annotations: dict[str, Any] = {}
    for name, wire in netlist.ports.items():
        bus, bit = (BusIn, LogicIn) if name in netlist.inputs else (BusOut, LogicOut)
        annotations[field_of[name]] = bus if wire.is_bus else bit
    annotations |= {field_of[name]: Any for name in design.parameters}
    optional = {field_of[name]: None for name in (*netlist.outputs, *design.parameters)}
    namespace = {"__annotations__": annotations, "__doc__": f"Module {top}.", "_design": design, "_field_of": field_of}
    return type(top, (Verilog,), namespace | optional)
