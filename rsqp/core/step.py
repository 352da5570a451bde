"""One iteration of the method."""

import attrs

from rsqp.core.answers import expected, expected_or_none
from rsqp.core.ask import judged
from rsqp.core.branch import fitted
from rsqp.core.merit import Path
from rsqp.core.records import compile_constructors
from rsqp.core.review import is_due, review
from rsqp.core.site import oracle_at, with_updated_hessian
from rsqp.core.update import advance, with_objective_times
from rsqp.evaluation.caller import quietly
from rsqp.kernels.arrays import inner, read_only
from rsqp.model import Penalty
from rsqp.penalty import Demand
from rsqp.problem import Problem
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.stopping import Progress
from rsqp.subproblems import Direction, Request

_IDLE = 4  # steps in a row that change nothing

compile_constructors()


@quietly
def step(problem: Problem, solver: Solver, state: State) -> tuple[State, Info]:
    """One iteration. It is pure: equal inputs give equal outputs, and no input changes.

    Args:
        problem: What is being solved.
        solver: The parts of the method. They may differ from those that led to ``state``.
        state: Where the run stands.

    Returns:
        The next state, and what happened on the way to it.
    """
    if (state := fitted(problem, solver, state)).outcome is not None:
        return state, Info()
    oracle = oracle_at(problem, state, solver.differences.workers)

    # Steps 1 and 2: the least residual that the linearised constraints allow, then Q.
    request, part = _request(solver, state), solver.subproblem
    direction = expected_or_none(part(request), Direction, "subproblem", part)
    if direction is None or state.trail.idle >= _IDLE:
        return review(oracle, solver, state, Info(request, direction), stuck=True)
    if ended := judged(solver, Progress(state, solver.violation_norm, direction)):
        return review(oracle, solver, ended, Info(request, direction))

    # Step 3: a penalty for which the direction goes downhill.
    demand = Demand(direction, inner(state.model.gradient, direction.step))
    penalty = expected(solver.penalty(state.penalty, demand), Penalty, "penalty", solver.penalty)

    # Step 4: a step length.
    path = Path(oracle, solver, state, request, direction, penalty.value)
    line = path.line(demand.slope)
    if (landing := path.search(line)) is None:
        return review(oracle, solver, state, Info(request, direction, penalty.value, line), True)
    info = Info(request, direction, penalty.value, line, landing.stride, landing.merit)

    # Step 5: new radii and a new H.
    new, change = advance(oracle, solver, state, direction, penalty, line, landing)
    ended = judged(solver, Progress(new, solver.violation_norm))
    if ended is None and landing.stride.length:
        new = with_updated_hessian(oracle, solver, new, change, info)
    new = with_objective_times(ended or new, penalty.rescale)
    return review(oracle, solver, new, info) if is_due(new, info) else (new, info)


def _request(solver: Solver, state: State) -> Request:
    model = state.model
    if state.frame.rows_first:
        model = attrs.evolve(model, gradient=read_only(0.0 * model.gradient))
    return Request(
        model,
        state.hessian.matrix,
        state.radii,
        solver.violation_norm,
        solver.step_norm,
        state.violation,
        state.penalty.value,
        state.multipliers,
        state.memory,
        state.trail.steps[-1] if state.trail.steps else None,
    )
