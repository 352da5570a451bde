"""The result of a run that a limit, an exception or failed evaluations have cut off."""

import attrs
import numpy as np
import scipy.sparse

from rsqp.core.conclusion import judge_for
from rsqp.core.init import first_frame, state_at
from rsqp.core.merit import violation_at
from rsqp.evaluation.budget import Budget, most_failures
from rsqp.evaluation.oracle import Counts, Derivatives, Oracle, Point
from rsqp.kernels.arrays import read_only
from rsqp.outcome import Outcome
from rsqp.problem import Problem
from rsqp.report.result import Result
from rsqp.report.summary import summarise
from rsqp.scaling.rules import linearise
from rsqp.scaling.sizes import sizes_at
from rsqp.scaling.survey import Survey, noise_of
from rsqp.solver import Solver
from rsqp.state import Info, State

_SHARE = 0.1  # of the evaluations; fewer failures do not explain why a run gains nothing


def cut_off(
    problem: Problem,
    solver: Solver,
    budget: Budget,
    outcome: Outcome,
    last: State | None,
    before: int,
) -> Result:
    """The best point that was evaluated, even in the step that did not finish.

    Args:
        last: The last whole state, or None if the start was cut off.
        before: The evaluations that the run had made before this budget began.
    """
    judge, last = judge_for(solver), last or _unfinished(solver, *budget.start)
    counts = attrs.evolve(last.counts, values=before + budget.spent)
    best = iterate = (last := attrs.evolve(last, counts=counts)).best or last
    for *_, point in budget.points:
        if judge.standing(trial := _at(solver, last, point)) < judge.standing(best):
            best = trial
    shown = last if best is iterate else attrs.evolve(last, best=best)
    result = summarise(problem, judge, outcome, shown, interrupted=True)
    if result.x is best.x and (best is not iterate or last.frame.unfinished):
        unknown = read_only(np.full(len(best.x), np.nan))  # no derivative was taken there
        result = attrs.evolve(result, gradient=unknown, kkt_residual=np.nan, accuracy=None)
    return attrs.evolve(result, state=last)


def _at(solver: Solver, state: State, point: Point) -> State:
    """Enough of a state at another point to judge its values."""
    frame = state.frame
    model = linearise(frame.layout, frame.scaling, point, state.derivatives)
    violation = violation_at(solver.violation_norm, frame, point)
    return attrs.evolve(state, point=point, model=model, violation=violation, best=None)


def _unfinished(solver: Solver, oracle: Oracle, point: Point) -> State:
    """A state that knows only the values at the start. A run that goes on from it begins anew."""
    shape = len(point.rows), len(point.x)
    oracle = oracle.using(
        attrs.evolve(oracle.layout, sparse=True), oracle.differences, oracle.gauge
    )
    none = Derivatives(np.zeros(shape[1]), scipy.sparse.csr_array(shape))
    bare = attrs.evolve(point, inner=None)
    sizes = sizes_at(
        oracle.layout, bare, none, noise_of(oracle, None, bare, none), oracle.gauge.lengths
    )
    survey = Survey(bare, none, sizes, None, None)
    frame = attrs.evolve(first_frame(oracle, solver, survey), unfinished=True)
    return attrs.evolve(state_at(oracle, solver, frame, survey), point=point, counts=Counts())


class Patience:
    """Counts the evaluations that have failed since a step last gained much."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self._spent, self._failed = budget, 0, 0

    @property
    def failures(self) -> tuple[int, int] | None:
        """How many of how many evaluations have failed, if that is a notable share."""
        failed, spent = self._budget.failed - self._failed, self._budget.spent - self._spent
        return (failed, spent) if failed > _SHARE * spent else None

    def has_run_out(self, state: State, info: Info) -> bool:
        if info.restart:
            return False  # it gets one step to show that it helps
        if info.stride and not (state.trail.creeping or state.trail.idle):
            self._spent, self._failed = self._budget.spent, self._budget.failed
        failures = self.failures
        return failures is not None and failures[0] >= most_failures(len(state.x))
