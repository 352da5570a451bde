"""Loops over `step`. Limits, clocks, callbacks and printing live here, outside it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import attrs

from rsqp._validation import check_callable, check_count
from rsqp.core.branch import check_same_rows, fitted
from rsqp.core.conclusion import judge_for
from rsqp.core.cut_off import Patience, cut_off
from rsqp.core.init import check_arguments, init
from rsqp.core.step import step
from rsqp.evaluation.budget import Budget, LimitReached, in_force
from rsqp.evaluation.caller import quietly, user_call
from rsqp.evaluation.formed import flattened, in_form
from rsqp.outcome import Outcome
from rsqp.problem import Problem
from rsqp.report import messages
from rsqp.report.display import HEADER, describe, table_row
from rsqp.report.progress import Bar
from rsqp.report.result import Result, shaped
from rsqp.report.summary import summarise
from rsqp.solver import Solver
from rsqp.state import Info, State

_NOTE = "The run is not lost: rsqp.rescued(error) returns its best result so far."


def iterate(problem: Problem, solver: Solver, start: Any) -> Iterator[tuple[State, Info]]:
    """Runs the solver one step at a time, until a state has an outcome.

    Args:
        problem: What to solve.
        solver: The parts of the method.
        start: A starting point, or a `State` to go on from.

    Yields:
        The state after each step, and what happened in that step. No limit ends the loop.
    """
    problem, start = _as_vectors(problem, solver, start)
    state = (_resumed if isinstance(start, State) else init)(problem, solver, start)
    while state.outcome is None:
        state, info = step(problem, solver, state)
        yield state, info


def solve(
    problem: Problem,
    solver: Solver,
    start: Any,
    *,
    max_iterations: int = 1000,
    max_evaluations: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[State, Info], Any] | None = None,
    display: bool = False,
    progress: bool = False,
    warm_start: Result | State | None = None,
    multipliers: Any = None,
) -> Result:
    """Runs the solver until it reaches a verdict or a limit.

    Args:
        problem: What to solve.
        solver: The parts of the method. ``Solver()`` is the default.
        start: A starting point, or a `State` to go on from. If the point is a dictionary, the
            functions, the bounds, the derivatives and ``result.x`` have its form.
        max_iterations: The most iterations that this call takes.
        max_evaluations: The most points at which this call evaluates the functions, those of
            finite differences included.
        time_limit: The most seconds that this call takes. The clock is read before each evaluation.
        callback: A function that gets the state and the info after each iteration. It may raise
            ``StopIteration`` to end the run.
        display: Whether to print a table as the run goes, and a summary at its end.
        progress: Whether to show a bar with the evaluations, the objective and the violation.
        warm_start: An earlier result or state for a problem of the same size. The run reuses what
            that one learned, but begins at ``start``, which must be a point.
        multipliers: A first estimate of the rows' multipliers, as for `init`.

    Returns:
        The verdict and its point.
    """
    result = run(
        problem,
        solver,
        start,
        Budget(max_evaluations, time_limit),
        max_iterations=max_iterations,
        callback=callback,
        display=display,
        progress=progress,
        warm_start=warm_start,
        multipliers=multipliers,
    )
    return shaped(result)


@quietly
def run(
    problem: Problem,
    solver: Solver,
    start: Any,
    budget: Budget,
    *,
    max_iterations: int = 1000,
    callback: Callable[[State, Info], Any] | None = None,
    display: bool = False,
    progress: bool = False,
    warm_start: Result | State | None = None,
    multipliers: Any = None,
) -> Result:
    """`solve` on a budget that others may draw on too. Its result holds plain vectors."""
    check_count(max_iterations, "max_iterations")
    check_callable(callback, "callback")
    problem, start = _as_vectors(problem, solver, start)
    if (resumed := isinstance(start, State)) and not (warm_start is None and multipliers is None):
        raise ValueError("warm_start and multipliers need a point as start, not a state")
    budget.problem, patience = problem, Patience(budget)
    state, before = (start, start.counts.values) if resumed else (None, 0)
    bar = Bar(budget, solver.violation_norm) if progress else None
    try:
        with in_force(budget):
            if state is None:
                state = init(problem, solver, start, warm_start=warm_start, multipliers=multipliers)
            else:
                state = _resumed(problem, solver, state)
                budget.limit_failures(len(state.x))
            if display:
                print(HEADER, table_row(solver.violation_norm, state, Info()), sep="\n", flush=True)
            outcome, last = state.outcome, state.iteration + max_iterations
            while outcome is None and state.iteration < last:
                if bar:
                    bar.show(state)
                budget.allow()
                old, (state, info) = state, step(problem, solver, state)
                outcome = state.outcome or (
                    Outcome.stalled if patience.has_run_out(state, info) else None
                )
                if state.iteration == old.iteration:
                    continue  # a verdict, with no step to show
                if display:
                    print(table_row(solver.violation_norm, state, info), flush=True)
                if callback is not None and _asks_to_stop(callback, state, info):
                    outcome = Outcome.stopped
        result = summarise(problem, judge_for(solver), outcome or Outcome.iteration_limit, state)
    except LimitReached as limit:
        result = cut_off(problem, solver, budget, limit.outcome, state, before)
    except BaseException as error:
        with suppress(Exception):  # there may be no point yet, or a part may be what raises
            _attach(error, cut_off(problem, solver, budget, Outcome.stopped, state, before))
        raise
    finally:
        if bar:
            if state:
                bar.show(state)
            bar.close()
    if result.outcome is Outcome.stalled and (failures := patience.failures):
        result = attrs.evolve(result, message=f"{messages.failing(*failures)} {result.message}")
    if display:
        print(describe(result), flush=True)
    return result


def rescued(error: BaseException) -> Result:
    """The best result of the solve that an exception ended. Its outcome is ``stopped``.

    Args:
        error: The exception, or another that it caused. After Ctrl-C at a prompt or in a notebook,
            it is ``sys.last_value``.

    Raises:
        ValueError: The exception ended no solve, or came before the first evaluation finished.
    """
    if not isinstance(error, BaseException):
        raise TypeError(f"error must be an exception, not {error!r:.80}")
    chain: list[BaseException | None] = [error]
    while (each := chain[-1]) is not None and each not in chain[:-1]:
        if isinstance(result := vars(each).get("_rsqp_result"), Result):
            return shaped(result)
        chain.append(each.__cause__ or each.__context__)
    raise ValueError(f"error did not end a solve that had evaluated a point: {error!r:.80}")


def _attach(error: BaseException, result: Result) -> None:
    vars(error)["_rsqp_result"] = result
    if _NOTE not in getattr(error, "__notes__", ()):
        error.add_note(_NOTE)


def _as_vectors(problem: Problem, solver: Solver, start: Any) -> tuple[Problem, Any]:
    check_arguments(problem, solver)
    if isinstance(start, State):
        return in_form(problem, start.frame.layout.form), start
    return flattened(problem, start)


@quietly
def _resumed(problem: Problem, solver: Solver, state: State) -> State:
    check_same_rows(problem, state)
    return fitted(problem, solver, state)


def _asks_to_stop(callback: Callable[[State, Info], Any], state: State, info: Info) -> bool:
    try:
        user_call()(callback, state, info)
    except StopIteration:
        return True
    return False
