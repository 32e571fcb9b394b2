"""The solver's whole state, shared between Python and compiled code."""

from __future__ import annotations

from collections.abc import Callable

from mskernel.compile.interface import Batch, Point
from mskernel.compile.struct import Floats, Ints, Struct, struct

# What the compiled routines return.
OK = 0
CROSSED = 1
PAUSED = 2  # time for Python to empty the record and to notice Ctrl-C
NO_ROOM = 3  # the factors need larger arrays; the same call can then be made again
STUCK = 4  # the shortest step needs a better guess, in `anchor`
SINGULAR = 5
NOT_FINITE = 6
NOT_CONVERGED = 7
TOO_ROUGH = 8  # the error stays too large however short the step

# Integration rules.
EULER = 0
TRAPEZOIDAL = 1
BDF2 = 2

NEVER = 2**63 - 1


@struct
class Matrix(Struct):
    """A sparse matrix by columns, numbered from 1 like the unknowns. Entry 0 is ground's, and unused."""

    size: int
    starts: Ints
    rows: Ints
    values: Floats
    #: The entries that follow from parameters alone, as g + alpha * c, and that sum at `fixed_alpha`.
    fixed_g: Floats
    fixed_c: Floats
    fixed: Floats
    fixed_alpha: float
    #: The position of each diagonal entry.
    diagonal: Ints


@struct
class CommonModes(Struct):
    """Rows, and their entries, that are added to others; then the capacitances that were kept out of those sums."""

    row_count: int
    from_row: Ints
    to_row: Ints
    entry_count: int
    from_entry: Ints
    to_entry: Ints
    late_count: int
    late_entry: Ints
    late_c: Floats


@struct
class Factors(Struct):
    """L and U by columns. Step k eliminates column `order[k]` with row `pivot_row[k]`."""

    order: Ints
    preferred_row: Ints
    pivot_row: Ints
    #: For each row, the step that it is the pivot of.
    step_of_row: Ints
    #: Column k holds U from `starts[k]` and L from `middles[k]`. `rows` are rows of the matrix.
    starts: Ints
    middles: Ints
    rows: Ints
    values: Floats
    inverse_pivot: Floats
    capacity: int
    has_pattern: bool
    is_current: bool
    #: The matrix values that the factors belong to.
    factored: Floats
    row_scale: Floats
    work: Floats
    # Scratch space for the depth-first search.
    visited: Ints
    stack: Ints
    cursor: Ints
    reach: Ints
    count: int
    #: A hash of the pivot order, and that of the one which `refactor` and `solve` were compiled for.
    pattern: int
    unrolled_pattern: int
    refactor: Callable[[Floats, Floats, Floats], int]
    solve: Callable[[Floats, Floats, Floats, Floats], None]
    general_solves: int
    unroll_after: int
    #: The row exchanges in the pivot order with this hash.
    exchanges: int
    counted_pattern: int


@struct
class Sample(Struct):
    """The solution at one time."""

    tick: int
    x: Floats
    charge: Floats
    rate: Floats
    #: What `correct_phase` added to the rates, and the length of that step, or 0 if it added nothing.
    correction: Floats
    corrected_length: float
    #: How the step that ends here was taken.
    rule: int
    #: Whether a parabola through this point and the two before it can be trusted.
    is_smooth: bool


@struct
class Accuracy(Struct):
    reltol: float
    abstol: Floats
    residual_abstol: Floats
    #: Whether each unknown's error is controlled. Currents that merely follow from KCL are not.
    controlled: Ints
    lowest: Floats
    highest: Floats
    #: At the last accepted point, and over the step just solved.
    tolerance: Floats
    step_tolerance: Floats
    predicted: Floats
    #: How far random numbers that are drawn in each step have lately moved each unknown, and scratch space for that.
    noise: Floats
    redrawn: Floats
    last_miss: Floats
    #: Scratch space for `tame_kick`.
    moves: Floats
    #: How many steps in a row each unknown has missed its prediction on alternate sides.
    alternations: Ints


@struct
class Control(Struct):
    """What decides the next step. Lengths are in ticks."""

    method: int
    rule: int
    max_step: int
    step: float
    #: No first step after a discontinuity is longer than this.
    first_step: float
    breakpoint: int
    step_limit: float
    #: A step this short is accepted whatever its error: it spans a jump.
    floor: int
    #: The highest floor that rounding was shown to call for.
    explained_floor: int
    coarsest_forced: int
    coarsest_culprit: int
    forced_steps: int
    #: The first spike that forced steps could not follow, if the node is not 0.
    kicked_node: int
    kick_volts: float
    kick_tick: int
    #: The error, in tolerances, that the floor was raised to get away from.
    noise: float
    #: How many times that error a forced step may have before the floor is lowered again.
    leeway: float
    #: Recent rejections near the floor.
    setbacks: int
    #: For this many steps, Newton starts from the last point and not from the prediction.
    wary_steps: int
    was_forced: bool
    was_rejected: bool
    newton_failed: bool
    is_resting: bool
    has_guess: bool
    may_ring: bool
    #: The count of steps at the last restart, and at which Python should next look for a resonance.
    restart_step: int
    look_at_step: int
    #: A change of this sign pauses the run, once there have been so many steps.
    determinant_sign: int
    has_flipped: bool
    heed_flips_from: int
    # Found in the trial step, for use once it is accepted.
    error: float
    movement: float
    last_speed: float
    ringing: bool
    #: The largest miss against an unknown's own motion, however small that is: about (step / time constant)^2.
    unresolved: float
    steps_untracked: int
    #: Whether the worst unknown missed in the direction of its motion, as a decay does and a sine does not.
    is_exponential: bool
    #: Steps since any unknown last turned round.
    steps_one_way: int


@struct
class Watches(Struct):
    """Watch k fires when ``sign * (x[plus] - x[minus] - level)`` turns positive, once it is primed."""

    #: The watches in use, sorted by plus, minus and level, so that a step looks only at the levels that it comes near.
    order: Ints
    count: int
    #: The watches with a number below this belong to models. They stay for good, and fire without a return to Python.
    resident: int
    plus: Ints
    minus: Ints
    level: Floats
    sign: Floats
    #: Whether anything waits for it.
    armed: Ints
    #: Whether its quantity has been on the near side of the level. An accepted point from `since` on can show that.
    primed: Ints
    since: Ints
    #: Whether it has been beyond the tolerance of its level since it was added or last fired.
    was_clear: Ints
    #: The watches that fire in the trial step; whether a process waits for any of them, and the first tick of those.
    fired: Ints
    fired_count: int
    any_fired: bool
    first_fired: int
    #: The latest crossing, and the count of those that came without the watch getting clear.
    switched_tick: int
    switched_plus: int
    switched_minus: int
    faint_crossings: int
    #: Where the trial step should end instead (0 for anywhere), and a tick known to be past a crossing.
    aim: int
    beyond: int
    tries: int
    #: Steps that aimed at a crossing and fell short with none in sight, since one was last approached from afar.
    shortfalls: int


@struct
class Indicators(Struct):
    """The models' indicators, with those of one instance together. See analog/discontinuities.py."""

    count: int
    #: Where each is in the point's arrays, and what its `Indicator` says of it.
    slot: Ints
    kind: Ints
    is_curved: Ints
    is_noisy: Ints
    instance: Ints
    #: Its values at the last three accepted points, and how many of those lie on one smooth curve.
    last: Floats
    second: Floats
    third: Floats
    known: Ints
    was_used: Ints
    lowest: Floats
    highest: Floats
    #: This rises with each change of side, and falls with each step.
    heat: Ints
    #: For a recurrence, the steps in a row that have changed it. For coupled integrals, the sum of their errors.
    drift: Floats
    #: Whether that has grown so large that the result depends on the steps.
    has_drifted: Ints
    #: The tick that the next step must not pass (0 for none), and its greatest length.
    aim: int
    longest: float
    #: How often the present step was shortened to resolve an indicator.
    refinements: int
    #: While a jump is searched for: a tick that is past it (else 0), its indicator, and the step that found it.
    bracket: int
    culprit: int
    free_step: float
    tries: int
    overshoots: int


@struct
class Record(Struct):
    """The accepted steps that Python has not collected yet."""

    width: int
    unknowns: Ints
    capacity: int
    count: int
    ticks: Ints
    values: Floats


@struct
class Reports(Struct):
    """The reported quantities in the record. Each is at an offset in the data of one of `Solver.observes`."""

    count: int
    column: Ints
    batch: Ints
    offset: Ints
    sign: Ints
    values: Floats
    #: What their models read, and room for its values within a step.
    unknown_count: int
    unknowns: Ints
    x: Floats
    charge_count: int
    charges: Ints
    rates: Floats


@struct
class Delays(Struct):
    """The unknowns that are read through a delay, and their values at the accepted steps still needed."""

    lines: int
    unknowns: Ints
    delays: Ints
    capacity: int
    count: int
    ticks: Ints
    values: Floats
    is_smooth: Ints
    is_restart: Ints


@struct
class Solver(Struct):
    point: Point
    matrix: Matrix
    modes: CommonModes
    factors: Factors
    accuracy: Accuracy
    control: Control
    watches: Watches
    indicators: Indicators
    record: Record
    reports: Reports
    delays: Delays
    size: int
    charge_count: int
    is_node: Ints
    is_inductor: Ints
    is_linear: bool
    changes_matrix: bool
    draws_in_each_step: bool

    loads: list[Batch]
    load_count: int
    finishes: list[Batch]
    finish_count: int
    nudges: list[Batch]
    nudge_count: int
    plans: list[Batch]
    plan_count: int
    accepts: list[Batch]
    accept_count: int
    indicates: list[Batch]
    indicate_count: int
    observes: list[Batch]
    observe_count: int

    #: Convergence aids add ``aid * aid_weight * (x - anchor) - offset`` to the residual.
    aided: bool
    aid: float
    aid_weight: Floats
    anchor: Floats
    offset: Floats

    # Compiled code rotates these four, so Python must not follow them once a run has begun.
    trial: Sample
    last: Sample
    second: Sample
    third: Sample
    #: How many of last, second and third come after the latest discontinuity.
    known: int
    has_trial: bool
    #: The time of the last accepted step, and that of the trial if there is one.
    accepted: int
    reached: int
    #: The event kernel's time, and a time that no step may pass.
    now: int
    stop: int

    #: Attempted steps between pauses.
    patience: int
    #: The unknown or equation that was worst when something last failed.
    culprit: int
    #: Crossings, and other restarts that a model asked for.
    switchings: int
    steps: int
    rejections: int
    forced_steps: int
    iterations: int
    factorisations: int
