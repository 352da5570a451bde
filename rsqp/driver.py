"""Loops over `step`. Limits, clocks, callbacks and printing live here, outside it."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from rsqp._validation import check_callable, check_count, check_number
from rsqp.core.branch import check_same_rows, fitted
from rsqp.core.conclusion import judge_for
from rsqp.core.init import check_arguments, init
from rsqp.core.step import step
from rsqp.evaluation.caller import quietly, user_call
from rsqp.outcome import Outcome
from rsqp.problem import Problem
from rsqp.report.display import HEADER, describe, table_row
from rsqp.report.result import Result
from rsqp.report.summary import summarise
from rsqp.solver import Solver
from rsqp.state import Info, State


def iterate(problem: Problem, solver: Solver, start: Any) -> Iterator[tuple[State, Info]]:
    """Runs the solver one step at a time, until a state has an outcome.

    Args:
        problem: What to solve.
        solver: The parts of the method.
        start: A starting point, or a `State` to go on from.

    Yields:
        The state after each step, and what happened in that step. No limit ends the loop.
    """
    state = (_resumed if isinstance(start, State) else init)(problem, solver, start)
    while state.outcome is None:
        state, info = step(problem, solver, state)
        yield state, info


@quietly
def solve(
    problem: Problem,
    solver: Solver,
    start: Any,
    *,
    max_iterations: int = 1000,
    time_limit: float | None = None,
    callback: Callable[[State, Info], Any] | None = None,
    display: bool = False,
    warm_start: Result | State | None = None,
    multipliers: Any = None,
) -> Result:
    """Runs the solver until it reaches a verdict or a limit.

    Args:
        problem: What to solve.
        solver: The parts of the method. ``Solver()`` is the default.
        start: A starting point, or a `State` to go on from.
        max_iterations: The most iterations that this call takes.
        time_limit: The most seconds that this call takes. The clock is read between iterations.
        callback: A function that gets the state and the info after each iteration. It may raise
            ``StopIteration`` to end the run.
        display: Whether to print a table as the run goes, and a summary at its end.
        warm_start: An earlier result or state for a problem of the same size. The run reuses what
            that one learned, but begins at ``start``, which must be a point.
        multipliers: A first estimate of the rows' multipliers, as for `init`.

    Returns:
        The verdict and its point.
    """
    check_count(max_iterations, "max_iterations")
    check_callable(callback, "callback")
    if time_limit is not None:
        check_number(time_limit, "time_limit", 0, float("inf"), closed=True)
    began = time.monotonic()
    if not isinstance(start, State):
        start = init(problem, solver, start, warm_start=warm_start, multipliers=multipliers)
    elif warm_start is not None or multipliers is not None:
        raise ValueError("warm_start and multipliers need a point as start, not a state")
    else:
        start = _resumed(problem, solver, start)

    if display:
        print(HEADER, table_row(solver.violation_norm, start, Info()), sep="\n", flush=True)
    state, outcome = start, start.outcome
    while outcome is None:
        if state.iteration - start.iteration >= max_iterations:
            outcome = Outcome.iteration_limit
        elif time_limit is not None and time.monotonic() - began >= time_limit:
            outcome = Outcome.time_limit
        else:
            before, (state, info) = state, step(problem, solver, state)
            outcome = state.outcome
            if state.iteration == before.iteration:
                continue  # a verdict, with no step to show
            if display:
                print(table_row(solver.violation_norm, state, info), flush=True)
            if callback is not None and _asks_to_stop(callback, state, info):
                outcome = Outcome.stopped

    result = summarise(problem, judge_for(solver), outcome, state)
    if display:
        print(describe(result), flush=True)
    return result


@quietly
def _resumed(problem: Problem, solver: Solver, state: State) -> State:
    check_arguments(problem, solver)
    check_same_rows(problem, state)
    return fitted(problem, solver, state)


def _asks_to_stop(callback: Callable[[State, Info], Any], state: State, info: Info) -> bool:
    try:
        user_call()(callback, state, info)
    except StopIteration:
        return True
    return False
