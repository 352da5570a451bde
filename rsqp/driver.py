"""Loops over `step`. Limits, clocks, callbacks and printing live here, outside it."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from rsqp._validation import check_callable, check_count, check_number
from rsqp.core.init import init
from rsqp.core.restart import better_of, standing
from rsqp.core.step import step
from rsqp.evaluation.caller import quietly, user_call
from rsqp.outcome import Outcome
from rsqp.problem import Problem, blocks_of
from rsqp.report.display import HEADER, describe, table_row
from rsqp.report.result import Result
from rsqp.report.summary import summarise, unless_misled
from rsqp.solver import Solver
from rsqp.state import Info, State


def iterate(problem: Problem, solver: Solver, start: Any) -> Iterator[tuple[State, Info]]:
    """Each state after ``start``, which is a point or a state, until one has an outcome."""
    state = start if isinstance(start, State) else init(problem, solver, start)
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
    """Run from a point, or go on from a state, to a verdict or a limit.

    Args:
        max_iterations: The most iterations of this call.
        time_limit: In seconds. It is checked between iterations.
        callback: Gets the state and the info after each iteration, and may raise StopIteration.
        display: Whether to print a table as the run goes, and a summary.
        warm_start, multipliers: As for `init`.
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
        _check_resumable(problem, solver, start)

    if display:
        print(HEADER, table_row(solver.violation_norm, start, Info()), sep="\n", flush=True)
    state, best, outcome = start, _Best(solver, start), start.outcome
    while outcome is None:
        if state.iteration - start.iteration >= max_iterations:
            outcome = Outcome.iteration_limit
        elif time_limit is not None and time.monotonic() - began >= time_limit:
            outcome = Outcome.time_limit
        else:
            before, (state, info) = state, step(problem, solver, state)
            outcome = state.outcome
            best.offer(state)
            if state.iteration == before.iteration:
                continue  # a verdict, with no step to show
            if display:
                print(table_row(solver.violation_norm, state, info), flush=True)
            if callback is not None and _asks_to_stop(callback, state, info):
                outcome = Outcome.stopped

    if outcome is Outcome.optimal:
        state = unless_misled(problem, state)
        outcome = state.outcome or outcome
    outcome, reported = _verdict(solver, outcome, state, best)
    feasible = outcome in (Outcome.optimal, Outcome.unbounded) or not standing(solver, reported)[0]
    result = summarise(problem, solver, outcome, reported, state, feasible)
    if display:
        print(describe(result), flush=True)
    return result


def _check_resumable(problem: Problem, solver: Solver, state: State) -> None:
    for name, value, kind in (("problem", problem, Problem), ("solver", solver, Solver)):
        if not isinstance(value, kind):
            raise TypeError(f"{name} must be an rsqp.{kind.__name__}, not {value!r:.80}")
    if list(blocks_of(problem)) != [block.label for block in state.frame.layout.blocks]:
        raise ValueError("start is the state of a problem with other constraints")


def _asks_to_stop(callback: Callable[[State, Info], Any], state: State, info: Info) -> bool:
    try:
        user_call()(callback, state, info)
    except StopIteration:
        return True
    return False


def _verdict(solver: Solver, outcome: Outcome, last: State, best: "_Best") -> tuple[Outcome, State]:
    """The outcome and the state to report, in view of the whole run."""
    if outcome is Outcome.infeasible and not standing(solver, best.state())[0]:
        return Outcome.stalled, best.state()  # the run has been at a feasible point
    if outcome not in (Outcome.iteration_limit, Outcome.time_limit, Outcome.stalled):
        return outcome, last
    reported = best.state()
    kept = better_of(solver, reported)
    if kept.outcome is None or kept.outcome is Outcome.stalled:
        return outcome, reported
    return kept.outcome, kept  # the limit cut off only a second thought


class _Best:
    """The best state of a run. Most runs never ask, so states are compared in batches."""

    def __init__(self, solver: Solver, start: State) -> None:
        self._solver, self._states = solver, [start]
        self._batch = 2 if start.model.jacobian.size + len(start.x) ** 2 > 1e5 else 50

    def offer(self, state: State) -> None:
        self._states.append(state)
        if len(self._states) > self._batch:
            self._states = [self.state()]

    def state(self) -> State:
        return min(reversed(self._states), key=lambda state: standing(self._solver, state))
