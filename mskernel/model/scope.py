"""The design hierarchy: where nodes, signals and blocks are made and named."""

from __future__ import annotations

import hashlib
import inspect
import math
from collections import Counter
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real as RealNumber
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from mskernel.errors import InputError, listing, users_frame, warn
from mskernel.events.environment import Phase
from mskernel.events.idle_statements import warn_of_idle_calls_in
from mskernel.events.signals import Bus, Level, Logic, Real, Signal, X
from mskernel.model.block import Block
from mskernel.model.fields import Field, Role
from mskernel.model.nets import Node, Quantity
from mskernel.observers import on_new_simulation

if TYPE_CHECKING:
    from mskernel.simulation import Simulation
    from mskernel.verify.checker import Checker

MAX_DEPTH = 100
_PARAMETER = Role.PARAMETER  # looking up a member of an enum is slow, and most fields are parameters
B = TypeVar("B", bound=Block)
S = TypeVar("S", bound=Signal[Any])

#: Given a block that is being added and the scope inside it, makes the view to stand in its place, if there is one.
substitution: ContextVar[Callable[[Block, Scope], Block | None]] = ContextVar("substitution")


@dataclass
class Design:
    """Everything in a simulation, flattened, in the order it was made."""

    blocks: list[Block] = field(default_factory=list)
    quantities: list[Quantity] = field(default_factory=list)
    signals: list[Signal[Any]] = field(default_factory=list)
    checkers: list[Checker] = field(default_factory=list)
    #: The blocks that were made on its nets and have not been added.
    expected: dict[Block, None] = field(default_factory=dict)


@dataclass
class Placement:
    """Where a block is in its simulation."""

    sim: Simulation
    path: tuple[str, ...]
    #: Names the block without regard to the order of adding, so that its random numbers do not either.
    identity: str
    #: The block that is simulated instead of this one, and the parameters that it took over.
    view: Block | None = None
    passed_on: frozenset[str] = frozenset()

    @cached_property
    def entropy(self) -> int:
        return entropy(self.sim.seed, self.identity)

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.entropy)


def entropy(seed: int, identity: str) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed}/{identity}".encode()).digest()[:16])


class Scope:
    """One level of the hierarchy. A `Simulation` is the top one; `Block.build` is given the block's own."""

    def __init__(self, sim: Simulation, path: tuple[str, ...], identity: str) -> None:
        self._sim = sim
        self._path = path
        self._identity = identity
        self._net_names: set[str] = set()
        self._block_names: set[str] = set()
        self._counts: Counter[str] = Counter()
        if not path and (notify := on_new_simulation.get(None)):
            notify(sim)

    @property
    def gnd(self) -> Node:
        """The reference node, at 0 V."""
        return self._sim._ground

    @property
    def temperature(self) -> float:
        """The simulation's, in degrees Celsius."""
        return self._sim.temperature

    @property
    def seed(self) -> int:
        """The simulation's, which fixes all randomness."""
        return self._sim.seed

    def node(self, name: str, *, ic: float | None = None, guess: float | None = None) -> Node:
        """Make an analog node. It is held at `ic` volts, if given, while time zero is solved.

        A `guess` only steers the search for the operating point, as SPICE's .nodeset does.
        """
        for volts in (ic, guess):
            if volts is not None and not (isinstance(volts, RealNumber) and math.isfinite(volts)):
                raise InputError(f"the ic or guess of node {name} must be a finite number of volts, not {volts!r}")
        if not self._path and isinstance(name, str) and name.lower() in ("0", "gnd"):
            text = f"the node {name} is not ground, whatever its name. Ground is sim.gnd."
            warn(text)
        node = Node(name, ic, guess)
        self._adopt(node, name)
        return node

    def logic(self, name: str, *, init: Level = X) -> Logic:
        """Make a logic signal. It has the value `init` until something drives it."""
        return self._keep(Logic(self._sim.env, self._claim(name, self._net_names), init))

    def bus(self, name: str, width: int, *, init: Level = X, signed: bool = False) -> Bus:
        """Make a signal that carries an integer of `width` bits."""
        return self._keep(Bus(self._sim.env, self._claim(name, self._net_names), init, width, signed))

    def real(self, name: str, *, init: float = 0.0) -> Real:
        """Make a real-valued signal."""
        return self._keep(Real(self._sim.env, self._claim(name, self._net_names), init))

    def add(self, block: B, *more: Block) -> B:
        """Put blocks into the simulation, and return the first."""
        self._place(block)
        for each in more:
            self._place(each)
        return block

    def _warn_of_omissions(self) -> None:
        """Of what the user's code made or set, and the run is about to go without."""
        sim = self._sim
        warn_of_idle_calls_in(users_frame()[0], sim)
        if left_out := sim._design.expected:
            names = listing(f"{block._title} on {', '.join(net.name for net in nets_of(block))}" for block in left_out)
            text = f"the simulation runs without {names}. To put a block in, pass it to sim.add() or scope.add()."
            warn(text)
        for name in vars(sim).keys() & inspect.signature(type(sim)).parameters:
            text = f"assigning sim.{name} has no effect. Write Simulation({name}=...)."
            warn(text)

    def _claim(self, name: str, taken: set[str]) -> tuple[str, ...]:
        if self._sim.env.phase is not Phase.BUILDING:
            raise InputError(
                f"{name} comes too late: make all nodes, signals and blocks before the first run, "
                "analysis, trace or reading of a node"
            )
        if not isinstance(name, str) or not name:
            raise InputError(f"a name must be a string that is not empty, not {name!r}")
        if name in taken:
            raise InputError(f"the name {'.'.join((*self._path, name))} is taken. Choose another.")
        taken.add(name)
        return (*self._path, name)

    def _keep(self, signal: S) -> S:
        self._sim._design.signals.append(signal)
        return signal

    def _adopt(self, quantity: Quantity, name: str) -> None:
        quantity._path, quantity._sim = self._claim(name, self._net_names), self._sim
        self._sim._design.quantities.append(quantity)

    def _place(self, block: Block) -> None:
        if not isinstance(block, Block):
            raise InputError(f"add() takes blocks, as in add(Resistor(a, b, r=1e3)), not {block!r}")
        self._sim._design.expected.pop(block, None)
        if block._placement:
            raise InputError(f"{block._title} has been added already. Make a new one for each place.")
        if len(self._path) >= MAX_DEPTH:
            raise InputError(f"{block._title} is nested {MAX_DEPTH} levels deep. Does its build() add itself?")
        path = self._claim(block.name or self._spare_name(block), self._block_names)
        placement = vars(block)["_placement"] = Placement(self._sim, path, self._identify(block))
        inside = Scope(self._sim, path, placement.identity)
        if (substitute := substitution.get(None)) and (view := substitute(block, inside)):
            vars(view)["_placement"] = Placement(self._sim, path, placement.identity)
            self._sim._design.expected.pop(view, None)
            placement.view = block = view
        inside._fill_with(block)

    def _fill_with(self, block: Block) -> None:
        self._sim._design.blocks.append(block)
        for name, declared in block._fields.items():
            if declared.role is _PARAMETER:
                continue
            if declared.role in (Role.INTERNAL, Role.BRANCH):
                self._adopt(getattr(block, name), name)
            elif declared.role in (Role.INPUT, Role.OUTPUT):
                self._connect_signals(block, declared)
        block.build(self)

    def _spare_name(self, block: Block) -> str:
        stem = type(block).__name__.lower()
        while True:
            self._counts[stem] += 1
            if (name := f"{stem}{self._counts[stem]}") not in self._block_names:
                return name

    def _identify(self, block: Block) -> str:
        if block.name:
            return f"{self._identity}/{block.name}"
        local_names = [(net._net.path if isinstance(net, Signal) else net._path)[-1] for net in nets_of(block)]
        wiring = f"{type(block).__name__}{local_names}"
        self._counts[wiring] += 1
        return f"{self._identity}/{wiring}{self._counts[wiring]}"

    def _connect_signals(self, block: Block, port: Field) -> None:
        """Give the block handles of its own: a driver for an output, a read-only view for an input."""
        handles = []
        for signal in connected(block, port):
            if signal._net.env is not self._sim.env:
                raise InputError(f"{block._title}: {signal.name} belongs to another simulation")
            if port.role is Role.INPUT:
                handles.append(signal._handle(f"it is input {port.name} of {block._title}"))
            elif signal._read_only:
                raise InputError(f"{block._title} cannot drive {signal.name}: {signal._read_only}")
            else:
                handles.append(signal.driver())
        if handles:
            vars(block)[port.name] = tuple(handles) if port.many else handles[0]


def nets_of(block: Block) -> list[Any]:
    return [net for port in block._ports for net in connected(block, block._fields[port])]


def connected(block: Block, port: Field) -> tuple[Any, ...]:
    """The nets on a port: none if it was left open, several if it is a list."""
    value = getattr(block, port.name)
    return () if value is None else value if port.many else (value,)
