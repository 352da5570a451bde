"""From the states of a run to its result."""

import attrs

from rsqp.evaluation.derivative_check import WrongDerivative, wrong_first_derivatives
from rsqp.evaluation.oracle import Oracle
from rsqp.kernels.arrays import largest
from rsqp.outcome import Outcome
from rsqp.problem import Problem
from rsqp.report import messages
from rsqp.report.conflict import find_conflict
from rsqp.report.result import Result
from rsqp.solver import Solver
from rsqp.state import State
from rsqp.stopping.optimality import slackness, user_multipliers, user_violation

_REPORTED = 5  # wrong derivatives


def summarise(
    problem: Problem, solver: Solver, outcome: Outcome, best: State, last: State, feasible: bool
) -> Result:
    """The result that reports the point of ``best``, for a run that ended at ``last``."""
    violation, counts, conflict = user_violation(solver.violation_norm, best), last.counts, None
    wrong: tuple[WrongDerivative, ...] = ()
    if outcome is Outcome.optimal:
        message = messages.OPTIMAL
    elif outcome is Outcome.infeasible:
        conflict = find_conflict(problem, solver.violation_norm, best)
        message = messages.infeasible(conflict, violation)
    elif outcome is Outcome.stalled:
        oracle = Oracle(problem, best.frame.layout, best.frame.differences, counts)
        wrong = wrong_first_derivatives(oracle, best.point, best.derivatives, _REPORTED)
        message, counts = messages.stalled(problem, best, feasible, wrong), oracle.counts
    else:
        message = messages.other(problem, best, feasible, outcome)
    rows = best.multipliers.rows * bool(largest(best.model.gradient))  # else they only reflect H
    multipliers, unbalanced = user_multipliers(best, rows)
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
        kkt_residual=max(largest(unbalanced), largest(slackness(best, rows))),
        iterations=last.iteration,
        counts=counts,
        state=last,
        conflict=conflict,
        wrong_derivatives=wrong,
    )


def unless_misled(problem: Problem, state: State) -> State:
    """An optimal state, made a stalled one if a wrong derivative led it uphill to its own zero.

    The derivatives are checked only if a recent feasible point was plainly better.
    """
    objective = state.objective * state.frame.scaling.objective
    better = objective - 1e-4 * max(1.0, abs(objective))
    if not any(f < better and phi <= 1e-12 for f, phi in state.trail.merits):
        return state
    oracle = Oracle(problem, state.frame.layout, state.frame.differences, state.counts)
    wrong = wrong_first_derivatives(oracle, state.point, state.derivatives, 1)
    outcome = Outcome.stalled if wrong else state.outcome
    return attrs.evolve(state, outcome=outcome, counts=oracle.counts)
