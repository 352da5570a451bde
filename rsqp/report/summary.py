"""From the states of a run to its result."""

from rsqp.evaluation.names import all_names
from rsqp.evaluation.oracle import make_point
from rsqp.evidence import Evidence
from rsqp.measures import user_violation, violation_of
from rsqp.outcome import Outcome
from rsqp.problem import Problem, blocks_of
from rsqp.report import messages
from rsqp.report.accuracy import accuracy_of
from rsqp.report.conflict import find_conflict
from rsqp.report.multipliers import user_multipliers
from rsqp.report.result import Result
from rsqp.report.tables import Names
from rsqp.state import State
from rsqp.stopping.standing import Judge


def summarise(
    problem: Problem, judge: Judge, outcome: Outcome, last: State, interrupted: bool = False
) -> Result:
    """The result of a run that ended at this state, by its own verdict or on a limit.

    Args:
        interrupted: Whether the step after it was cut off.
    """
    best = last
    if (interrupted or outcome is Outcome.iteration_limit) and last.outcome is None:
        best = judge.reported(last)
        outcome = best.outcome or outcome
    elif outcome in (Outcome.stalled, Outcome.unbounded):  # these are about no particular point
        best = last.best or last
    violation, conflict, optimal = user_violation(judge.norm, best), None, outcome == "optimal"
    feasible = outcome in (Outcome.optimal, Outcome.unbounded) or not judge.standing(best)[0]
    evidence = (best if optimal else last).evidence or Evidence()
    accuracy = accuracy_of(best, evidence, judge.tolerances, optimal)
    wrong, undetermined = evidence.wrong, evidence.undetermined if optimal else ()
    if optimal:
        message = messages.optimal(problem, best, accuracy, undetermined)
    elif outcome is Outcome.infeasible:
        conflict = find_conflict(problem, judge.norm, best)
        message = messages.infeasible(conflict, violation)
    elif outcome is Outcome.stalled:
        message = messages.stalled(problem, best, feasible, wrong)
    else:
        message = messages.other(problem, best, feasible, outcome, interrupted)
    if (stated := best.frame.layout.stated) is not None:
        point = make_point(stated, best.x, best.objective, best.point.rows)
        violation = violation_of(judge.norm, stated, point)
        message += messages.relaxed(violation) * optimal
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
        undetermined=undetermined,
        point=best.point,
        names=Names(all_names(problem), tuple(c.name for c in blocks_of(problem).values())),
    )
