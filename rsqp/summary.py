"""From the states of a run to its result."""

from rsqp.norms.distance import distance
from rsqp.optimality import kkt_residual, user_multipliers
from rsqp.outcome import Outcome
from rsqp.problem import Problem
from rsqp.result import Result
from rsqp.solver import Solver
from rsqp.state import State


def summarise(
    problem: Problem, solver: Solver, outcome: Outcome, best: State, last: State, feasible: bool
) -> Result:
    """The result that reports the point of ``best``, for a run that ended at ``last``."""
    multipliers, layout = user_multipliers(best, best.multipliers.rows)[0], best.frame.layout
    return Result(
        outcome=outcome,
        message=str(outcome),
        x=best.x,
        objective=best.objective,
        gradient=best.derivatives.gradient,
        feasible=feasible,
        multipliers=multipliers.rows,
        bound_multipliers=multipliers.bounds,
        violation=distance(solver.violation_norm, best.point.rows, layout.row_lower, layout.row_upper),
        kkt_residual=kkt_residual(best),
        iterations=last.iteration,
        counts=last.counts,
        state=last,
    )
