"""The analog side of a running simulation, as the event kernel sees it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from mskernel.analog import state
from mskernel.analog.circuit import Circuit
from mskernel.analog.delays import find_delays, make_room_for_past
from mskernel.analog.diagnosis import explain_failure
from mskernel.analog.groups import Group, Ramp
from mskernel.analog.operating_point import guess_across_jump
from mskernel.analog.reporting import plan_reports
from mskernel.analog.settings import METHODS, Settings
from mskernel.analog.system import System
from mskernel.analog.time_zero import TimeZero
from mskernel.analog.unrolled_lu import unroll_if_due
from mskernel.analog.vigil import Vigil
from mskernel.analog.watching import WatchList
from mskernel.compile.struct import Floats, Ints
from mskernel.errors import InputError, warn
from mskernel.events.environment import RUNNING
from mskernel.events.signals import Signal, Unknown
from mskernel.events.time import describe_time
from mskernel.model.block import Block
from mskernel.model.equations import Notice, follow, occasion
from mskernel.model.nets import Quantity
from mskernel.model.operators import ZERO_CELSIUS
from mskernel.model.reported import Reported
from mskernel.model.tracing import evaluate_for

SHORTEST_FIRST_STEP = 1000.0
FIRST_RECORD_STEPS, RECORD_VALUES = 1024, 1 << 19


class Engine:
    """Changes to the circuit wait until their instant is over, so all processes at that time read the same."""

    def __init__(self, circuit: Circuit, settings: Settings, watch_list: WatchList) -> None:
        self.circuit, self.settings, self.watch_list = circuit, settings, watch_list
        self._env = watch_list.env
        self.system = System(circuit.groups, circuit.kinds, settings.tolerances)
        self.solver, self._machine = self.system.solver, self.system.machine
        self.solver.control = state.Control(method=METHODS[settings.method], max_step=settings.max_step)
        self.solver.delays = find_delays(circuit)
        self.solver.watches, self.solver.record = watch_list.watches, state.Record()
        watch_list.pair, watch_list.read = circuit.pair, self.read
        self._time_zero: TimeZero | None = None
        self._moves: dict[Ramp, list[tuple[float | Unknown, int]]] = {}
        self._reported: dict[Reported, int] = {}
        self._refills: set[Group] = set()
        self.has_changes = False
        self.vigil = Vigil(circuit, self.system)
        self._ics = {
            block: [evaluate_for(block, group.equations, hold.value) for hold in group.equations.holds]
            for group in circuit.groups
            if group.equations.holds
            for block in group.blocks
        }
        self.was_analysed = self._changed_after_analysis = False
        self.system.run(self.system.batches("reset"))
        for group in circuit.groups:
            for terminal, sign in group.equations.crossings:
                for unknown in group.unknowns[:, terminal].tolist():
                    watch_list.add_resident(unknown, sign)
        for ramp in circuit.ramps.values():
            if isinstance(signal := follow(ramp.block, ramp.path), Signal):
                signal._net.observers.append(partial(self._move, ramp))

    def read(self, quantity: Quantity) -> float:
        if isinstance(quantity, Reported) and quantity in self._reported:
            return float(self._observe(self._env._now)[self._reported[quantity]])
        plus, minus = self.circuit.pair(quantity)
        if self._env.phase is RUNNING:
            return float(self._machine.value_at(self.system.address, plus, minus, self._env._now))
        return float(self.solver.point.x[plus] - self.solver.point.x[minus])

    def sample(self, tick: int) -> Floats:
        """All unknowns at a time within the trial step."""
        self._machine.sample(self.system.address, tick)
        return self.solver.point.x.copy()

    def sample_record(self, tick: int) -> Floats:
        """A row of the record for a time within the trial step."""
        row = self.sample(tick)[self.solver.record.unknowns]
        if self._reported:
            row[self.solver.reports.column] = self._observe(tick)
        return row

    def _observe(self, tick: int) -> Floats:
        self._machine.observe(self.system.address, tick, 0.0)
        return self.solver.reports.values

    # Time zero

    def unsettled_blocks(self) -> list[Block]:
        """The blocks whose variables differ from those that time zero was last solved with."""
        return [ramp.block for ramp in self.circuit.ramps.values() if not ramp.rests_at(ramp.wanted(), 0)]

    def solve_time_zero(self) -> None:
        for ramp in self.circuit.ramps.values():
            self.start_ramp(ramp, ramp.wanted(), 0)
        if self._time_zero is None:
            self._time_zero = TimeZero(self.circuit, self.system, self.settings.tolerances)
        self._time_zero.solve(self.last_event())

    def begin(self, recorded: Ints, reported: Mapping[Reported, int]) -> None:
        """Leave time zero, and from now on record these unknowns at every step, and reports in the given columns."""
        assert self._time_zero is not None
        self._time_zero.check_holds()
        self.vigil.begin(self._time_zero.is_at_rest)
        self._time_zero = None
        self.solver.control.first_step = self._shortest_time_constant()
        self.solver.patience = self.system.solves_per_pause()
        self.system.sum_floating_islands()
        self.system.set_dc()
        self.system.evaluate()
        self.solver.point.charge_update[:] = 0.0
        self._machine.begin(self.system.address)
        self.solver.point.at_dc = False
        self._machine.restart(self.system.address)
        self.record_anew(recorded)
        self._reported = {quantity: number for number, quantity in enumerate(reported)}
        self.solver.reports = plan_reports(self.circuit, self.system, reported)
        if self.solver.point.notice:
            self._post_notices()

    def record_anew(self, recorded: Ints) -> None:
        """From now on record these unknowns. What was recorded before must have been taken."""
        self.solver.record = state.Record()
        self._make_record(recorded, FIRST_RECORD_STEPS)

    def _make_record(self, recorded: Ints, steps: int) -> None:
        capacity = max(min(steps, RECORD_VALUES // (len(recorded) + 8)), 64)
        if capacity != self.solver.record.capacity:
            ticks, values = np.zeros(capacity, np.int64), np.zeros((capacity, len(recorded)))
            self.solver.record = state.Record(
                width=len(recorded), unknowns=recorded, capacity=capacity, ticks=ticks, values=values
            )

    def _shortest_time_constant(self) -> float:
        """In ticks: the smallest capacitance or inductance against 1 ohm, as nothing says what it will meet later."""
        self.system.set_dc()
        stored = np.abs(self.system.split_jacobian()[1][self.solver.matrix.diagonal[1:]])
        return max(1e15 * stored[stored > 0].min(initial=np.inf), SHORTEST_FIRST_STEP)

    # Changes

    def move_variable(self, block: Block, name: str, ramp_ticks: int) -> None:
        if ramp := self.circuit.ramps.get((block, (name,))):
            self._move(ramp, getattr(block, name), ramp_ticks)

    def change_parameters(self, block: Block) -> None:
        if block in self.circuit.place:
            group, _ = self.circuit.place[block]
            if not group.variant.fits(block):
                raise InputError("that value needs other equations, so it cannot be set once the run has begun")
            if group.equations.delays and np.any(find_delays(self.circuit).delays != self.solver.delays.delays):
                raise InputError("a delay cannot change once the run has begun")
            if any(
                evaluate_for(block, group.equations, hold.value) != was
                for hold, was in zip(group.equations.holds, self._ics.get(block, ()), strict=True)
            ):
                raise InputError(
                    "an ic cannot change once time zero has been solved, by a run, a reading or an analysis"
                )
            self._refills.add(group)
            self._note_change()

    def _move(self, ramp: Ramp, value: float | Unknown, ramp_ticks: int = 0) -> None:
        if self._env.phase is RUNNING and (ramp in self._moves or not ramp.rests_at(value, self._env._now)):
            moves = self._moves.setdefault(ramp, [])
            if not ramp_ticks:
                moves.clear()  # a jump overrides whatever came before it, a glitch through X included
            moves.append((value, ramp_ticks))
            self._note_change()

    def _note_change(self) -> None:
        self.has_changes = True
        if self.was_analysed and not self._env._now and not self._env.active_process:
            self._changed_after_analysis = True
        self._env.horizon = self._env._now

    def _apply_changes(self) -> int:
        """End the step at the present time and change the circuit there, unless the solver returns early."""
        if self._changed_after_analysis:
            self._changed_after_analysis = False
            warn(
                "an analysis had already fixed time zero, so what was set after it is a step at the start of this run. "
                "To start from the new values, set them before the first analysis; for a step, set them in a process."
            )
        if (status := self._end_step_at(self._env._now)) != state.OK:
            return status
        self._machine.accept(self.system.address)
        for ramp, moves in self._moves.items():
            for value, ramp_ticks in moves:
                self.start_ramp(ramp, value, ramp_ticks)
        self._moves.clear()
        if self._refills:
            while self._refills:
                self._refills.pop().fill(self.settings.celsius + ZERO_CELSIUS)
            self.system.refresh()
        self._machine.restart(self.system.address)
        self.has_changes = False
        return state.OK

    def start_ramp(self, ramp: Ramp, value: float | Unknown, ticks: int) -> None:
        if isinstance(value, Unknown):
            raise InputError(
                f"at {describe_time(self._env.now)}, {follow(ramp.block, ramp.path).name} is {value}, but the "
                f"equations of {ramp.block._title} need a number. Drive the signal, or give it an init value."
            )
        ramp.move(value, self._env._now, ticks)

    # Stepping

    def advance(self, target: int, is_event: bool) -> int:
        """Step towards the target. Returns OK, CROSSED or PAUSED; `solver.reached` says how far it got."""
        status = self._apply_changes() if self.has_changes else state.OK
        if status == state.OK and not self.solver.point.notice:
            is_before_check = target < self.vigil.balancing.start_check_tick
            status = self._step_until(target) if is_before_check else self._step_to_check()
            # A step ends a little after its crossing. An event in between must not overtake the crossing.
            if status == state.CROSSED and is_event and self.solver.watches.first_fired <= target < self.solver.reached:
                status = self._end_step_at(target)
        if self.solver.point.notice:
            self._post_notices()
            return state.OK
        return status

    def _end_step_at(self, tick: int) -> int:
        self.solver.stop = tick
        try:
            return self._step_until(tick)
        finally:
            self.solver.stop = state.NEVER

    def _step_to_check(self) -> int:
        tick = max(self.vigil.balancing.start_check_tick, self.solver.accepted)
        status = self._step_until(tick)
        if self.solver.reached < tick or status == state.PAUSED:
            return status
        self.vigil.balancing.check_start(self.sample(tick))
        return state.PAUSED

    def _post_notices(self) -> None:
        """Make an event of each call that a model has asked for at the last accepted step."""
        self.solver.point.notice, self._env._now = False, max(self._env.now, self.solver.accepted)
        for group in self.circuit.groups:
            for notice in group.notices():
                self._env.call_at(self._env.now, partial(_deliver, *notice))

    def finish(self) -> None:
        """Make the calls that models ask for only at the end of a run. Their memory is left as it was."""
        for group in self.circuit.groups:
            if occasion("finishing") in group.code.given:
                self._machine.sample(self.system.address, self._env.now)
                self.solver.point.tick, tick = self._env.now, self.solver.point.tick
                anyway = [(id(notice), block) for notice, block, _ in self._try_accepting(group, "")]
                final = self._try_accepting(group, "finishing")
                self.solver.point.tick = tick
                for notice, block, values in final:
                    if (id(notice), block) not in anyway:
                        _deliver(notice, block, values)

    def _try_accepting(self, group: Group, announced: str) -> list[tuple[Notice, Block, list[float]]]:
        saved = group.data.array.copy()
        group.announce(announced)
        self.system.run([self.system.batch(group, "accept")])
        notices = list(group.notices())
        group.data.array[:], self.solver.point.notice = saved, False
        return notices

    def _step_until(self, target: int) -> int:
        self.solver.now = self._env._now
        status: int = self._machine.advance(self.system.address, target)
        if status <= state.CROSSED:
            return status
        if status == state.NO_ROOM:
            self.system.make_room()
            return state.PAUSED
        if status == state.STUCK:
            guess_across_jump(self.system)
            return state.PAUSED
        if status == state.PAUSED:
            self.solver.patience = self.system.solves_per_pause()
            make_room_for_past(self.solver.delays)
            unroll_if_due(self.solver.matrix, self.solver.factors)
            self.vigil.check_progress(target, bool(self.watch_list.waiting))
        if status > state.PAUSED:
            self.system.sum_floating_islands(False)
            raise explain_failure(self.circuit, self.system, status, self.last_event())
        return status

    def take_record(self) -> tuple[Ints, Floats]:
        """The ticks and the recorded unknowns of the steps accepted since the last call."""
        record = self.solver.record
        count, record.count = record.count, 0
        taken = record.ticks[:count].copy(), record.values[:count].copy()
        if count > record.capacity // 2:  # it starts small, as most simulations of a sweep stay so
            self._make_record(record.unknowns, 8 * record.capacity)
        return taken

    def last_event(self) -> str:
        """A sentence for a message, with the space after it."""
        if self._env.last_event is None:
            return ""
        tick, template, subject = self._env.last_event
        return f"The last event was at {describe_time(tick)}: {template.format(subject)}. "


def _deliver(notice: Notice, block: Block, values: list[float], _event: object = None) -> None:
    assert block._placement
    notice.action(block, block._placement.sim, *values)
