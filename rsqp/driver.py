"""Loops over `step`. Limits, clocks, callbacks and printing live here, outside it."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from rsqp._validation import check_callable, check_count, check_number
from rsqp.beginning import init
from rsqp.ending import better_of, standing
from rsqp.iteration import step
from rsqp.outcome import Outcome
from rsqp.problem import Problem
from rsqp.result import Result
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.summary import summarise


def iterate(problem: Problem, solver: Solver, start: Any) -> Iterator[tuple[State, Info]]:
    """Each state after ``start``, which is a point or a state, until one has an outcome."""
    state = start if isinstance(start, State) else init(problem, solver, start)
    while state.outcome is None:
        state, info = step(problem, solver, state)
        yield state, info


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
            if callback is not None and state.iteration > before.iteration:
                try:
                    callback(state, info)
                except StopIteration:
                    outcome = Outcome.stopped

    reported = state
    if outcome in (Outcome.iteration_limit, Outcome.time_limit, Outcome.stalled):
        reported = best.state()
        if (kept := better_of(solver, reported)).outcome not in (None, Outcome.stalled):
            reported, outcome = kept, kept.outcome or outcome  # the limit cut off a second thought
    feasible = outcome is Outcome.optimal or not standing(solver, reported)[0]
    return summarise(problem, solver, outcome, reported, state, feasible)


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
