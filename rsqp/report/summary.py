"""From the states of a run to its result."""

from rsqp.outcome import Outcome
from rsqp.problem import Problem
from rsqp.report import messages
from rsqp.report.accuracy import accuracy_of
from rsqp.report.conflict import find_conflict
from rsqp.report.multipliers import user_multipliers
from rsqp.report.result import Result
from rsqp.state import State
from rsqp.stopping.residuals import residuals_at
from rsqp.stopping.standing import Judge, user_violation


def summarise(problem: Problem, judge: Judge, outcome: Outcome, best: State, last: State) -> Result:
    """The result that reports the point of ``best``, for a run that ended at ``last``."""
    violation, conflict, optimal = user_violation(judge.norm, best), None, outcome == "optimal"
    feasible = outcome in (Outcome.optimal, Outcome.unbounded) or not judge.standing(best)[0]
    residuals = best.residuals or residuals_at(best, None)
    accuracy = accuracy_of(best, residuals, judge.tolerances, optimal)
    wrong = last.frame.findings.wrong if outcome is Outcome.stalled else ()
    if optimal:
        message = messages.optimal(accuracy)
    elif outcome is Outcome.infeasible:
        conflict = find_conflict(problem, judge.norm, best)
        message = messages.infeasible(conflict, violation)
    elif outcome is Outcome.stalled:
        message = messages.stalled(problem, best, feasible, wrong)
    else:
        message = messages.other(problem, best, feasible, outcome)
    multipliers, kkt_residual = user_multipliers(best)
    return Result(
        outcome=outcome,
        message=message,
        x=best.x,
        objective=best.objective,
        gradient=best.derivatives.gradient,
        feasible=feasible,
        multipliers=multipliers.rows,
        bound_multipliers=multipliers.bounds,
        violation=violation,
        kkt_residual=kkt_residual,
        iterations=last.iteration,
        counts=last.counts,
        state=last,
        conflict=conflict,
        wrong_derivatives=wrong,
        accuracy=accuracy,
    )
