"""`Block`, the base of every model, and `Parameters`, the base of a group of parameters."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Number
from typing import TYPE_CHECKING, Any, ClassVar, dataclass_transform

from simpy.events import Event

from mskernel.errors import InputError, is_users, listing
from mskernel.events.environment import BUILDING
from mskernel.events.signals import Signal
from mskernel.events.time import to_ticks
from mskernel.model.fields import PORTS, REQUIRED, Field, Role, branch, declared_fields, internal, state
from mskernel.model.nets import Current, Node

if TYPE_CHECKING:
    import numpy as np

    from mskernel.model.scope import Placement, Scope
    from mskernel.model.tracing import Currents, Voltages
    from mskernel.simulation import Simulation

#: What a SimPy process function returns.
Process = Generator[Event, Any, Any]


@dataclass_transform(eq_default=False, field_specifiers=(state, internal, branch))
class Declared:
    """Turns a class's annotations into a checked constructor: ports by position, parameters by keyword."""

    _fields: ClassVar[dict[str, Field]] = {}
    _ports: ClassVar[tuple[str, ...]] = ()
    _arguments: ClassVar[dict[str, Field]] = {}
    #: The defaults that were checked once for the class, and so need not be for each instance.
    _defaults: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls, kw_only: bool = False) -> None:  # only type checkers read kw_only
        fields: dict[str, Field] = {}
        for base in reversed(cls.__mro__[1:]):
            fields |= vars(base).get("_fields", {})
        own = declared_fields(cls)
        for name, inherited in fields.items():
            # A subclass that only gives a new default keeps the unit and the range.
            if name in vars(cls) and not isinstance(vars(cls)[name], Field) and inherited.role is Role.PARAMETER:
                own[name] = replace(inherited, default=vars(cls)[name])
        for name in own.keys() - fields.keys():
            if any(callable(getattr(base, name, None)) for base in cls.__mro__[1:]):
                raise InputError(f"{cls.__name__}.{name} would hide the method {name}(). Choose another name.")
        cls._fields = fields | own
        cls._ports = tuple(name for name, field in cls._fields.items() if field.role in PORTS)
        cls._arguments = {name: cls._fields[name] for name in cls._ports} | {
            name: field for name, field in cls._fields.items() if field.role is Role.PARAMETER
        }
        cls._defaults = dict(_valid_defaults(cls._arguments))
        cls.__signature__ = _signature(cls)  # type: ignore[attr-defined]

    def __init__(self, *ports: Any, **arguments: Any) -> None:
        try:
            self._fill(ports, arguments)
            self.check()
        except InputError as error:
            name = f" {arguments['name']}" if arguments.get("name") else ""
            raise InputError(f"{type(self).__name__}{name}: {error}") from None
        self._made()

    def _made(self) -> None:
        pass

    def check(self) -> None:
        """Override to raise `InputError` for parameters that are each in range but do not go together."""

    def _fill(self, ports: tuple[Any, ...], arguments: dict[str, Any]) -> None:
        if len(ports) > len(self._ports):
            names = (name + " (a list)" * self._fields[name].many for name in self._ports)
            pins = f"its pins are {listing(names, most=99)}" if self._ports else "it has no pins"
            raise InputError(f"too many positional arguments: {pins}. Give parameters by keyword.")
        given = dict(zip(self._ports, ports, strict=False))
        for name in arguments:
            if name in given:
                raise InputError(f"pin {name} is connected twice, by position and by keyword")
            if name not in self._arguments:
                raise InputError(self._no_such(name))
        given |= arguments
        values, defaults = vars(self), self._defaults
        values.update(defaults)
        for name, field in self._fields.items():
            if name in given:
                values[name] = field.checked(given[name])
            elif name in defaults:
                continue
            elif field.role is Role.INTERNAL:
                values[name] = Node(name)
            elif field.role is Role.BRANCH:
                values[name] = Current(name)
            else:
                values[name] = field.checked(field.default)

    def _no_such(self, name: str) -> str:
        states = [key for key, field in self._fields.items() if field.role is Role.STATE and key in vars(self)]
        close = difflib.get_close_matches(name.lower(), [*self._arguments, *states], n=1)
        hint = f"Did you mean {close[0]}?" if close else f"It takes {listing(self._arguments, most=99)}."
        return f"there is no pin or parameter called {name}. {hint}"

    def __repr__(self) -> str:
        chosen = (
            f"{name}={getattr(self, name)!r}"
            for name, field in self._arguments.items()
            if field.role is Role.PARAMETER and getattr(self, name) != field.default
        )
        return f"{type(self).__name__}({', '.join(chosen)})"


def _valid_defaults(arguments: dict[str, Field]) -> Iterator[tuple[str, Any]]:
    for name, field in arguments.items():
        if isinstance(field.default, float | int | str | None):
            with suppress(InputError):  # an instance that relies on it will raise this
                yield name, field.checked(field.default)


def _signature(cls: type[Declared]) -> inspect.Signature:
    parameters, keyword_only, defaults_began = [], False, False
    for name, field in cls._arguments.items():
        keyword_only |= field.role is Role.PARAMETER or (defaults_began and field.default is REQUIRED)
        defaults_began |= field.default is not REQUIRED
        kind = inspect.Parameter.KEYWORD_ONLY if keyword_only else inspect.Parameter.POSITIONAL_OR_KEYWORD
        parameters.append(inspect.Parameter(name, kind, default=field.default, annotation=field.kind))
    return inspect.Signature(parameters)


class Parameters(Declared):
    """An unchangeable group of parameters, such as a waveform, that a block takes as one parameter.

    Inside `analog()` its numbers are traced like the block's own, and its methods can be called.
    """

    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None:
            raise InputError(f"a {type(self).__name__} cannot be changed. Make a new one with that {name}.")


class _Named(Declared, kw_only=True):
    #: The instance's name in messages, results and the VCD. Without one, it is named after its class.
    name: str | None = None


class Block(_Named):
    """A part of a circuit. Declare its pins and parameters, then override any of three methods.

    `analog` gives its equations, `digital` its event-driven behaviour, and `build` the blocks inside it.
    """

    #: `Scope.add` gives each instance its own.
    _placement: ClassVar[Placement | None] = None

    if not TYPE_CHECKING:

        def __init_subclass__(cls, **options: Any) -> None:
            super().__init_subclass__(**options)
            if "analogue" in vars(cls) and inspect.isfunction(cls.analogue) and cls.analog is Block.analog:
                raise InputError(f"{cls.__name__}.analogue() would never be called. The method is spelt analog.")
            if (
                inspect.isfunction(vars(cls).get("clocked"))
                and is_users(cls.clocked.__globals__)
                and not hasattr(super(cls, cls), "clocked")
            ):
                raise InputError(f"{cls.__name__}.clocked() would never be called. Subclass mskernel.clocked.Clocked.")

    def analog(self, v: Voltages, i: Currents) -> None:
        """Contribute currents and voltages: ``i[self.p, self.n] += v[self.p, self.n] / self.r``."""

    def digital(self, sim: Simulation) -> Process:
        """A SimPy process that starts with the simulation and takes part in settling time zero."""
        yield from ()

    def build(self, scope: Scope) -> None:
        """Make the nodes, signals and blocks inside this one, with `scope.node`, `scope.add` and so on."""

    def ramp(self, duration: float, /, **targets: float) -> None:
        """Move states or live parameters in a straight line from where they are now to new values."""
        try:
            ticks = to_ticks(duration, "the duration of a ramp")
        except InputError as error:
            raise InputError(f"{self._title}: {error}") from None
        for name, value in targets.items():
            if name not in self._fields or not self._fields[name].live:
                raise InputError(f"{self._title}: {name} cannot ramp. Only a state or a live parameter can.")
            if ticks and not self._placement:
                raise InputError(f"{self._title} cannot ramp until it is passed to sim.add()")
            if ticks and self._placement and (env := self._placement.sim.env).phase is BUILDING:
                env.when_running(partial(self._assign, self._fields[name], value, ticks))
            else:
                self._assign(self._fields[name], value, ticks)

    @property
    def rng(self) -> np.random.Generator:
        """This instance's own random numbers, fixed by the simulation's seed."""
        if self._placement is None:
            raise InputError(f"{self._title} has no random numbers until it is passed to sim.add()")
        return self._placement.rng

    @property
    def _title(self) -> str:
        """The block as messages name it."""
        return f"{type(self).__name__} {self._full_name}".rstrip()

    @property
    def _full_name(self) -> str:
        return ".".join(self._placement.path) if self._placement else self.name or ""

    def _made(self) -> None:
        """Tell the simulation of its first net, which warns if the block is never added."""
        for name in self._ports:
            if isinstance(net := getattr(self, name), (Node, Signal)):
                sim = net._sim if isinstance(net, Node) else net._net.env._host
                if design := getattr(sim, "_design", None):
                    design.expected[self] = None
                return

    def _overrides(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Block, method)

    def _is_stray(self, name: str, value: object) -> bool:
        """Whether this is a new number that nothing would read. Only build() and digital() keep their own."""
        if name.startswith("_") or hasattr(self, name) or not isinstance(value, Number):
            return False
        is_misspelt = any(sorted(name.lower()) == sorted(declared) for declared in self._fields if len(declared) > 2)
        return is_misspelt or not (self._overrides("build") or self._overrides("digital"))

    def _assign(self, field: Field, value: Any, ramp_ticks: int = 0) -> None:
        values, placement = vars(self), self._placement
        if field.name not in values:
            raise InputError(
                f"{type(self).__name__} needs no __init__: its declarations make one that sets {field.name}"
            )
        before = values[field.name]
        try:
            if not field.live and field.role is not Role.PARAMETER:
                raise InputError(f"{field.name} cannot be assigned. To drive a signal, call its set().")
            values[field.name] = field.checked(value)
            if field.name in self._arguments:
                self.check()
            if placement and (view := placement.view):
                if field.name not in placement.passed_on or (ramp_ticks and not view._fields[field.name].live):
                    raise InputError(f"{field.name} cannot change, as the view {type(view).__name__} would not follow")
                view._assign(view._fields[field.name], value, ramp_ticks)
            elif placement:
                placement.sim._block_changed(self, field, ramp_ticks)
        except InputError as error:
            values[field.name] = before
            raise InputError(f"{self._title}: {error}") from None

    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None:
            if name in self._fields:
                self._assign(self._fields[name], value)
            elif self._is_stray(name, value):
                raise InputError(f"{self._title}: {self._no_such(name)}")
            else:
                super().__setattr__(name, value)
