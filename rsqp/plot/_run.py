"""A run with the figures of each iterate."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rsqp._validation import check_callable
from rsqp.core.init import init
from rsqp.driver import solve
from rsqp.kernels.arrays import Mask, Matrix, Vector, read_only
from rsqp.problem import Problem
from rsqp.report.result import Result
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.stopping.optimality import kkt_residual, user_violation

COLOURS = ("C0", "C1", "C4", "C3", "C5", "C6", "C9")  # green is for the feasible region


@attrs.frozen(eq=False)
class Run:
    """What `record` kept. Each array has an entry for the start, and then one an iteration.

    Attributes:
        x: The iterates, one a row.
        objective, violation, kkt_residual: In the user's units.
        penalty: alpha, in the solver's scaled units.
        step_length: lambda, the share of the direction that was taken; NaN where there was none.
        restarted: Whether a recovery restarted the run there.
    """

    problem: Problem = attrs.field(repr=False)
    result: Result
    x: Matrix = attrs.field(repr=False)
    objective: Vector = attrs.field(repr=False)
    violation: Vector = attrs.field(repr=False)
    kkt_residual: Vector = attrs.field(repr=False)
    penalty: Vector = attrs.field(repr=False)
    step_length: Vector = attrs.field(repr=False)
    restarted: Mask = attrs.field(repr=False)


def record(
    problem: Problem,
    solver: Solver,
    x0: Any,
    *,
    callback: Callable[[State, Info], Any] | None = None,
    warm_start: Result | State | None = None,
    multipliers: Any = None,
    **options: Any,
) -> Run:
    """`rsqp.solve` from the point ``x0``, with the same keywords, keeping what the plots need."""
    check_callable(callback, "callback")
    start = init(problem, solver, x0, warm_start=warm_start, multipliers=multipliers)
    lines = [_figures(solver, start, Info())]

    def note(state: State, info: Info) -> None:
        lines.append(_figures(solver, state, info))
        if callback is not None:
            callback(state, info)

    result = solve(problem, solver, start, callback=note, **options)
    return Run(problem, result, *(read_only(np.array(c)) for c in zip(*lines, strict=True)))


@np.errstate(all="ignore")
def _figures(solver: Solver, state: State, info: Info) -> tuple[Any, ...]:
    return (
        state.x,
        state.objective,
        user_violation(solver.violation_norm, state),
        kkt_residual(state),
        state.penalty.value if info.penalty is None else info.penalty,
        math.nan if info.stride is None else info.stride.length,
        info.restart is not None,
    )


def coloured(runs: tuple[Any, ...]) -> list[tuple[Run, str]]:
    """One or more recorded runs, each with the colour that it has in every plot."""
    for run in runs or (None,):
        if not isinstance(run, Run):
            raise TypeError(f"runs must come from rsqp.plot.record, and {run!r:.80} does not")
    return list(zip(runs, itertools.cycle(COLOURS)))
