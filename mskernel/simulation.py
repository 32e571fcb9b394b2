"""The one place where the event kernel and the analog solver meet.

The kernel leads. Before it moves to its next event it lets the solver catch up, and the solver either gets
there or stops at a crossing, which becomes the next event instead. See docs/synchronisation.md.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

import numpy as np
import simpy
from simpy.core import EmptySchedule
from simpy.events import Event

from mskernel.analog import state
from mskernel.analog.circuit import Circuit
from mskernel.analog.engine import Engine
from mskernel.analog.reporting import Requests
from mskernel.analog.settings import checked_settings
from mskernel.analog.watching import WatchList
from mskernel.analyses import Analyses
from mskernel.clocked.blocks import Clocked, ClockSource
from mskernel.clocked.domains import Domains
from mskernel.errors import InputError, SimulationError, listing, warn
from mskernel.events.ctrl_c import CtrlC
from mskernel.events.environment import BUILDING, END_OF_INSTANT, RUNNING, STARTING, Environment
from mskernel.events.garbage import rarer_collections
from mskernel.events.signals import Signal
from mskernel.events.stop import Stop
from mskernel.events.time import LAST_SECOND, LAST_TICK, describe_time
from mskernel.model.block import Block
from mskernel.model.fields import Field
from mskernel.model.nets import Node, Quantity
from mskernel.model.scope import Design, Scope, entropy
from mskernel.testbench import Testbench
from mskernel.traces.progress import Progress
from mskernel.traces.recorder import Recordable, Recorder
from mskernel.traces.trace import Trace
from mskernel.traces.vcd import VcdStream, checked_path

EVENTS_PER_FLUSH = 50_000
MOST_EVENTS_AT_ONCE = 2_000_000
START_ROUNDS = 100

#: Arguments that the command line forces on each `Simulation` that a script makes.
overrides: ContextVar[Mapping[str, Any]] = ContextVar("overrides")


@dataclass(frozen=True)
class Statistics:
    """The analog solver's work so far."""

    #: Node voltages, branch currents and integrals.
    unknowns: int
    #: Accepted time steps.
    steps: int
    #: Steps that were tried again shorter.
    rejected_steps: int
    #: Over all steps and time zero.
    newton_iterations: int
    #: How often the matrix was factorised.
    factorisations: int


class Simulation(Scope, Testbench, Analyses):
    """A circuit, its testbench and the two solvers that run them.

    Args:
        vcd: Where to write the waveforms. A `.gtkw` file for GTKWave is put beside it.
        reltol: The error allowed in one step, as a fraction of each quantity's size or swing.
        abstol: The error allowed in a voltage however small it is. The default is `reltol` times 10 mV.
            Currents are allowed a ten-thousandth of this, in amperes.
        method: "trap" (trapezoidal) damps nothing; "bdf" (second-order Gear) damps what it does not resolve.
        max_step: The longest analog step, in seconds.
        temperature: In degrees Celsius.
        noise_bandwidth: Turns on transient noise, up to this frequency in hertz.
        solve_time_zero: False starts from 0 V and the ics, with no operating point, as SPICE's uic does.
        seed: Fixes all randomness.
        fuse: Run clock domains in compiled loops where that is possible. The results are the same without.
    """

    def __init__(
        self,
        *,
        vcd: str | Path | None = None,
        reltol: float = 1e-4,
        abstol: float | None = None,
        method: Literal["trap", "bdf"] = "trap",
        max_step: float | None = None,
        temperature: float = 27.0,
        noise_bandwidth: float | None = None,
        solve_time_zero: bool = True,
        seed: int = 0,
        fuse: bool = True,
    ) -> None:
        super().__init__(self, (), "")
        vcd = overrides.get({}).get("vcd", vcd)
        self._vcd_path = None if vcd is None else checked_path(vcd)
        self._settings = checked_settings(
            reltol, abstol, method, max_step, temperature, noise_bandwidth, solve_time_zero
        )
        if not isinstance(seed, Integral):
            raise InputError(f"seed must be an integer, not {seed!r}")
        self._seed: int = int(seed)
        self._fuse: bool = fuse
        #: The `simpy.Environment`, for stores, resources and the rest of SimPy. Its time is in femtoseconds.
        self.env = Environment(self)
        self._design: Design = Design()
        self._ground: Node = Node("gnd")
        self._ground._sim = self
        self._ctrl_c: CtrlC = CtrlC(self.env.halt)
        self._watch_list = WatchList(self.env)
        self._kept: list[Recordable] | None = None
        self._dumped: list[Recordable] | None = None
        self._requests: Requests = Requests(self._design.blocks, self._settings.noise_interval)
        self._vcd: VcdStream | None = None
        self._progress: Progress | None = None
        self._early_readers: set[simpy.Process | None] = set()

    @property
    def seed(self) -> int:
        """What fixes all randomness in this simulation."""
        return self._seed

    @property
    def temperature(self) -> float:
        """In degrees Celsius."""
        return self._settings.celsius

    @property
    def statistics(self) -> Statistics:
        """The size of the circuit, and the work that its solver has done so far."""
        self._start()
        solver = self._engine.solver
        return Statistics(solver.size - 1, solver.steps, solver.rejections, solver.iterations, solver.factorisations)

    @property
    def fused_edges(self) -> int:
        """How many clock edges so far were done in compiled loops, and not as events."""
        self._start()
        return self._domains.fused_edges

    def rng(self, name: str) -> np.random.Generator:
        """Random numbers for the testbench. The same seed and name always start the same sequence."""
        return np.random.default_rng(entropy(self._seed, f"testbench {name}"))

    def keep(self, *items: Recordable) -> None:
        """Keep only these in memory, for `trace`. If this is never called, everything is kept."""
        self._kept = [*(self._kept or []), *self._chosen(items, "keep")]

    def dump(self, *items: Recordable) -> None:
        """Write only these to the VCD, in this order. If this is never called, everything is written."""
        self._dumped = [*(self._dumped or []), *self._chosen(items, "dump")]

    def record(self, device: Block | str, name: str = "") -> Quantity:
        """Record a device's quantity in the run, to `trace` or read: ``record(m1, "gm")`` or ``record("@m1[gm]")``.

        It is kept and written to the VCD whatever `keep` and `dump` say.
        """
        self._chosen((), "record")
        return self._requests.add(device, name)

    def trace(self, item: Recordable) -> Trace:
        """The waveform so far of a node, a difference of nodes, a branch current or a signal."""
        self._start()
        return self._recorder.trace(item)

    def run(self, until: float | Event | None = None) -> Any:
        """Simulate to a time in seconds, or until an event such as a process has fired, and return its value.

        Everything at the last instant is done before this returns, and it can be called again to carry on.
        Without `until`, it runs until nothing is scheduled and no crossing is waited for.
        """
        if hasattr(until, "throw"):
            raise InputError("run() was given a generator. Start it first: sim.run(until=sim.process(...)).")
        return self._run(until if until is None or isinstance(until, Event) else self._tick_ahead(until, "run()"))

    def stop(self) -> None:
        """Make `run` return once everything at the present instant is done."""
        self.env.call_at(self.env.now, self.env.halt, END_OF_INSTANT)

    def _chosen(self, items: tuple[Recordable, ...], method: str) -> tuple[Recordable, ...]:
        if self.env.phase is not BUILDING:
            raise InputError(f"{method}() comes too late: call it before the first run")
        for item in items:
            if not isinstance(item, Quantity | Signal):
                raise InputError(f"{method}() takes nodes, branch currents and signals, not {item!r}")
        return items

    # Time zero

    def _start(self) -> None:
        """Iterate the blocks and the circuit to a consistent time zero, unless that is done."""
        env = self.env
        if env.phase is RUNNING:
            return
        if env.phase is STARTING:
            raise SimulationError("this simulation has not got past time zero. Mend the cause and make a new one.")
        recorded = {each._block for each in self._requests.quantities.values()}
        circuit = Circuit(self._design.blocks, self._ground, self._settings, recorded=recorded)
        self._engine = engine = Engine(circuit, self._settings, self._watch_list)
        self._domains = Domains(self._design.blocks, env, engine)
        if self._fuse:
            self._domains.fuse(self._pause)
        env.begin_start()
        self._domains.start()
        behaviours = {self._behave(block): block for block in self._design.blocks if block._overrides("digital")}
        env.settle()
        restless: list[Block] = []
        for _ in range(START_ROUNDS + len(behaviours)):
            engine.solve_time_zero()
            self._restart_early_readers(behaviours)
            env.settle()
            self._settle_levels()
            if not (unsettled := engine.unsettled_blocks()):
                break
            restless = [*restless[-16:], *unsettled]
        else:
            raise SimulationError(
                f"at 0 s, the digital and analog sides do not agree: {listing(b._title for b in restless)} kept "
                "changing. If the loop is meant to oscillate, give a node or a capacitor in it an ic."
            )
        self._begin_recording(circuit)
        env.finish_start()

    def _behave(self, block: Block) -> simpy.Process:
        behaviour = block.digital(self)
        if not hasattr(behaviour, "throw"):
            raise InputError(f"{block._title}: digital() must be a generator, so it needs a yield")
        return simpy.Process(self.env, behaviour)

    def _restart_early_readers(self, behaviours: dict[simpy.Process, Block]) -> None:
        """A block that read a node before the latest solution starts over, and so reads the right value."""
        readers, self._early_readers = self._early_readers, set()
        for process in [process for process in behaviours if process in readers]:
            if process.is_alive:
                process.target.callbacks.remove(process._resume)
                process._generator.close()
            block = behaviours.pop(process)
            behaviours[self._behave(block)] = block

    def _settle_levels(self) -> None:
        for _ in range(START_ROUNDS):
            if not self._watch_list.fire_those_past():
                return
            self.env.settle()
        raise SimulationError(
            f"at 0 s, a block keeps waiting for {listing(map(str, self._watch_list.waiting))}, which has happened."
        )

    def _begin_recording(self, circuit: Circuit) -> None:
        everything: list[Recordable] = [q for q in self._design.quantities if q in circuit.number]
        everything += self._design.signals
        kept, dumped = (
            [*(everything if each is None else each), *self._requests.quantities.values()]
            for each in (self._kept, self._dumped)
        )
        if self._vcd_path:
            self._vcd = VcdStream(self._vcd_path, dumped, self._design.blocks, self._settings.tolerances)
        self._recorder = Recorder(self.env, self._engine, kept, self._vcd)

    # Running

    def _run(self, until: int | Event | None) -> Any:
        env = self.env
        if self._progress is not None:
            raise InputError("run() cannot be called from inside a process. Use yield sim.wait(...) there.")
        if isinstance(until, Event) and until.env is not env:
            raise InputError("run() was given an event of another simulation")
        self._start()
        stop = Stop(env, until)
        self._engine.vigil.until = None if isinstance(until, Event) else until
        self._progress = Progress(env.now, self._engine.vigil.until)
        try:
            with self._ctrl_c, rarer_collections():
                self._step_until_halted()
            self._engine.finish()
        except EmptySchedule:
            if until is not None:
                raise SimulationError(
                    f"at {describe_time(env.now)}, nothing is left to happen, but run() still waits for {until!r}"
                ) from None
            self._engine.finish()
            if not env.now and self._engine.solver.charge_count:
                advice = "nothing was scheduled, so run() let no time pass. Give it a time: sim.run(until=...)."
                warn(advice)
        finally:
            stop.withdraw()
            self._progress.close()
            self._progress = None
            self._finish_run()
        self._engine.vigil.check_result()
        for checker in self._design.checkers:
            checker._run_ended()
        return until.value if isinstance(until, Event) and until.triggered else None

    def _step_until_halted(self) -> None:
        env, events_now, then = self.env, 0, self.env.now
        while not env.steps(EVENTS_PER_FLUSH):
            events_now, then = events_now + EVENTS_PER_FLUSH if env.now == then else 0, env.now
            if events_now >= MOST_EVENTS_AT_ONCE:
                raise SimulationError(
                    f"at {describe_time(then)}, time stands still: there were {events_now} events, and "
                    f"{listing(env.busy_processes()) or 'something'} keeps going. "
                    "A loop must wait for something that has not happened yet, or for at least 1 fs."
                )
            self._pause()
            self._ctrl_c.check()

    def _catch_up(self, tick: int | None) -> None:
        """Let the solver reach the tick of the next event, or fire the crossing that comes first."""
        env, watch_list = self.env, self._watch_list
        if env.phase is not RUNNING:
            self._start()
            tick = env._queue[0][0] if env._queue else None
        engine = self._engine
        if tick == env._now:
            env.horizon = tick
            return
        if tick is None and not watch_list.waiting:
            return
        target = LAST_TICK if tick is None else tick
        is_event = tick is not None and env._queue[0][1] != END_OF_INSTANT  # the end of a run must not change a step
        while (status := engine.advance(target, is_event)) == state.PAUSED:
            self._pause()
            self._ctrl_c.check()
        reached = engine.solver.reached
        if status == state.CROSSED and reached <= target:
            env._now = env.horizon = reached
            env.last_event = (reached, "{0.quantity.name} passed {0.level:g}", watch_list.fire_marked())
        elif tick is None and reached >= target:
            raise SimulationError(
                f"{LAST_SECOND} s have been simulated, which is the most there can be, still waiting for "
                f"{listing(map(str, watch_list.waiting))}. Race the wait against sim.wait(), or give run() a time."
            )
        else:
            env.horizon = max(watch_list.watches.first_fired - 1, target) if status == state.CROSSED else reached

    def _follow_solver(self) -> None:
        """No event comes before the solver's last accepted step, so the kernel's time may move up to it."""
        self.env._now = max(self.env.now, self._engine.solver.accepted)

    def _pause(self) -> None:
        self._follow_solver()
        self._recorder.flush()
        if self._progress:
            self._progress.show(self.env.now)

    def _finish_run(self) -> None:
        self._follow_solver()
        self._recorder.flush()
        if self._vcd:
            self._vcd.finish()

    # What nodes and blocks ask of their simulation

    def _read(self, quantity: Quantity) -> float:
        if self.env.phase is STARTING and self.env.active_process:
            self._early_readers.add(self.env.active_process)
        else:
            self._start()
        return self._engine.read(quantity)

    def _block_changed(self, block: Block, field: Field, ramp_ticks: int) -> None:
        running = self.env.phase is not BUILDING
        if field.live:
            if running:
                self._engine.move_variable(block, field.name, ramp_ticks)
                self.env.last_event = (self.env._now, "{0[0]._title} set {0[1].name}", (block, field))
        elif field.name == "name" or block._overrides("build"):
            raise InputError(f"{field.name} cannot change once the block has been added")
        elif running:
            if block._overrides("digital") or isinstance(block, Clocked | ClockSource):
                raise InputError(f"{field.name} cannot change once the run has begun")
            self._engine.change_parameters(block)
            self.env.last_event = (self.env.now, f"{{0._title}} set {field.name}", block)
