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
from rsqp.measures import user_violation
from rsqp.problem import Problem
from rsqp.report.multipliers import kkt_residual
from rsqp.report.result import Result
from rsqp.solver import Solver
from rsqp.state import Info, State

COLOURS = ("C0", "C1", "C4", "C3", "C5", "C6", "C9")  # green is for the feasible region


@attrs.frozen(eq=False)
class Run:
    """A run as `record` kept it. Each array has an entry for the start and one for each iteration.

    Attributes:
        problem: The problem that was solved.
        result: The result, as `rsqp.solve` returns it.
        x: The iterates, one in each row.
        objective: The objective, in your units.
        violation: The violation of the constraints, in your units.
        kkt_residual: The error in the first-order optimality conditions, in your units.
        penalty: The penalty (alpha in the paper), in the solver's scaled units.
        step_length: The share of the direction that was taken (lambda), or NaN if there was none.
        restarted: Whether a recovery restarted the run at that iteration.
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
    """Solve a problem as `rsqp.solve` does, and keep the figures of each iterate for plotting.

    Args:
        problem: The problem to solve.
        solver: The solver to use.
        x0: The starting point.
        callback: A function that is called with the state and the info after each iteration.
        warm_start: An earlier result or state to take the multipliers and the Hessian from.
        multipliers: An estimate of the rows' multipliers.
        **options: The other keywords of `rsqp.solve`, such as ``max_iterations``.

    Returns:
        The result, with the figures of each iterate.
    """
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
