"""Running one function at many points."""

from __future__ import annotations

import inspect
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from mskernel.analog.machine import machine
from mskernel.errors import InputError, warn
from mskernel.traces.progress import QUIET_SECONDS
from mskernel.verify.configuration import active
from mskernel.verify.job import Job, Outcome, inside_a_point
from mskernel.verify.plans import Plan, Point
from mskernel.verify.results import Results
from mskernel.verify.resuming import Resumption
from mskernel.verify.watch import adopt, is_watched
from mskernel.verify.workers import Finished, on_cluster, on_processes, usable_cores

_MOST_WARNINGS = 5


def sweep(
    function: Callable[..., Any],
    plan: Plan,
    *,
    workers: int | None = None,
    client: Any = None,
    resume: str | Path | None = None,
    progress: bool | None = None,
) -> Results:
    """Call a function at each point of a plan. One that raises is recorded, and the rest carry on.

    Args:
        function: Takes a point's values by keyword, builds and runs a simulation, and returns a number or a dict
            of numbers. If it depends on its arguments alone, the results do not depend on where it runs.
        workers: How many processes to use. The default is one for each core; 1 runs in this process.
        client: A `distributed.Client`, to run on its cluster instead.
        resume: A file in which to note each finished point. Run again after an interruption, the sweep skips those
            whose code and input files have not changed. The file is removed once every point has succeeded.
        progress: Whether to show a bar. By default there is one on a terminal and in a notebook.
    """
    _check(function, plan, workers, client)
    job = Job(function, active.get(), os.urandom(8).hex() if resume is not None or is_watched() else "")
    resumption = None if resume is None else Resumption(resume, job, plan, client)
    outcomes = dict(resumption.finished) if resumption else {}
    to_do = {k: point for k, point in enumerate(plan) if k not in outcomes}
    with closing(_start(job, to_do, workers, client)) as finished, _bar(len(plan), len(outcomes), progress) as bar:
        for k, outcome in finished:
            outcomes[k] = outcome
            inputs, outcome.inputs = outcome.inputs, frozenset()  # a million of these would fill the memory
            adopt(inputs)
            if resumption:
                resumption.note(k, outcome, inputs)
            bar.update()
    ordered = [outcomes[k] for k in range(len(plan))]
    _credit_views(job, ordered)
    _pass_on_warnings(plan, ordered)
    results = Results(plan, ordered)
    if resumption:
        resumption.finish(is_complete=not results.failures)
    return results


def _check(function: Callable[..., Any], plan: Plan, workers: int | None, client: Any) -> None:
    if not callable(function) or inspect.isgeneratorfunction(function) or not isinstance(plan, Plan):
        raise InputError("sweep() takes a plain function, then a plan from grid(), corners() or monte_carlo()")
    if workers is not None and (not isinstance(workers, int) or workers < 1 or client is not None):
        raise InputError(f"workers must be a whole number of 1 or more, and not given with a client; it is {workers!r}")
    if client is not None and not hasattr(client, "scheduler_info"):
        raise InputError(f"client must be a distributed.Client (pip install 'mskernel[dask]'), not {client!r}")
    for point in {tuple(point.arguments): point for point in plan}.values():
        try:
            inspect.signature(function).bind(**point.arguments)
        except TypeError as error:
            hint = " Monte Carlo gives each run a seed: pass it on to Simulation(seed=)." * ("'seed'" in str(error))
            raise InputError(f"the function cannot be called with {point}: {error}.{hint}") from None


def _start(job: Job, points: Mapping[int, Point], workers: int | None, client: Any) -> Finished:
    count = min(workers or (1 if inside_a_point.get() else usable_cores()), len(points))
    if client is None and count <= 1:
        return ((k, job.run(point.arguments)) for k, point in points.items())
    packed, *arguments = job.pack([job, *(point.arguments for point in points.values())])
    tasks = dict(zip(points, arguments, strict=True))
    if client is not None:
        return on_cluster(packed, tasks, client)
    machine()  # if the solver has to be compiled, that happens once and not in every worker
    return on_processes(packed, tasks, count)


def _bar(total: int, done: int, progress: bool | None) -> Any:
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    show, delay = (watched and not inside_a_point.get(), QUIET_SECONDS) if progress is None else (progress, 0)
    return tqdm(total=total, initial=done, unit="point", leave=False, delay=delay, disable=not show)


def _credit_views(job: Job, outcomes: list[Outcome]) -> None:
    for outcome in outcomes:
        for configuration, (uses, seen) in zip(job.configurations, outcome.views, strict=False):
            configuration.uses |= dict.fromkeys(uses)
            configuration.seen |= dict.fromkeys(seen)


def _ignores_the_seed(plan: Plan, outcomes: list[Outcome]) -> bool:
    """Counts and codes may well be the same in every run, but a measured voltage is not."""
    first = outcomes[0].values
    if all(value.is_integer() for value in first.values()) or any(each.values != first for each in outcomes):
        return False
    return len({repr(point.arguments.get("seed")) for point in plan}) > 1


def _pass_on_warnings(plan: Plan, outcomes: list[Outcome]) -> None:
    places: dict[str, list[Point]] = {}
    for point, outcome in zip(plan, outcomes, strict=True):
        for text in outcome.warnings:
            places.setdefault(text, []).append(point)
    messages = [f"at {len(at)} of {len(plan)} points, first {at[0]}: {text}" for text, at in places.items()]
    if len(messages) > _MOST_WARNINGS:
        messages[_MOST_WARNINGS:] = [f"the sweep gave {len(messages) - _MOST_WARNINGS} more warnings"]
    if failed := [(point, outcome.error) for point, outcome in zip(plan, outcomes, strict=True) if outcome.error]:
        messages.append(f"{len(failed)} of {len(plan)} points failed, first {failed[0][0]}: {failed[0][1]}")
    if _ignores_the_seed(plan, outcomes):
        messages.append("every run of the Monte Carlo gave the same numbers. Pass its seed on: Simulation(seed=seed).")
    for message in messages:
        warn(message)
