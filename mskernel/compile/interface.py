"""What the solver and the compiled models pass each other."""

from __future__ import annotations

from collections.abc import Callable

from mskernel.compile.struct import Floats, Ints, Struct, struct


@struct
class Point(Struct):
    """The circuit at one time and one guess of its solution. Unknown 0 is ground, and its row is ignored."""

    tick: int
    at_dc: bool
    #: ddt(charge) = alpha * charge + history.
    alpha: float
    #: The Jacobian is G + c_weight * C. Newton sets this to alpha.
    c_weight: float
    #: 1 makes the models that draw random numbers in each step use others.
    redraw: float
    #: Leave the Jacobian, and the charges' slopes, as they are.
    residual_only: bool
    x: Floats
    history: Floats
    update: Floats
    #: For each unknown that is read through a delay, its value that long ago.
    past: Floats
    #: For each unknown whose zero crossings are located, 1 while the step that ends on one is accepted.
    crossed: Floats

    # Models write the rest.
    residual: Floats
    #: The sum of the sizes of each residual's terms, which it is judged against.
    magnitude: Floats
    jacobian: Floats
    charge: Floats
    #: `finish` writes this. `nudge` reads it, as the change of each ddt.
    charge_update: Floats
    #: The three outputs of each `Indicator`.
    indicator: Floats
    indicator_resolution: Floats
    indicator_is_used: Floats
    #: Some model was evaluated at a limited value, not at x.
    limited: bool
    #: On accepting a step, some model declared a discontinuity, or has something to tell Python.
    restart: bool
    notice: bool
    #: Seconds to the next breakpoint, and the longest step allowed.
    breakpoint: float
    step_limit: float


@struct
class Batch(Struct):
    """One compiled routine, and all the instances that it runs over. Each instance has a row of each table."""

    routine: Callable[[Batch, Point], None]
    count: int
    data: Floats
    indices: Ints
    tables: Floats
    first_charge: int
    first_indicator: int
