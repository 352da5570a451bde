"""One iteration of the method."""

import attrs

from rsqp.core.answers import expected, expected_or_none
from rsqp.core.branch import fitted
from rsqp.core.merit import Path
from rsqp.core.review import is_due, review
from rsqp.core.site import oracle_at, with_updated_hessian
from rsqp.core.update import advance, with_objective_times
from rsqp.evaluation.caller import quietly
from rsqp.evaluation.oracle import Oracle
from rsqp.model import Penalty
from rsqp.outcome import Outcome
from rsqp.penalty import Demand
from rsqp.problem import Problem
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.stopping import Progress
from rsqp.subproblems import Direction, Request

_IDLE = 4  # steps in a row that change nothing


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
        return _stuck(oracle, solver, state, Info(request, direction))
    if ended := _ended(solver, Progress(state, solver.violation_norm, direction)):
        return review(oracle, solver, ended, Info(request, direction))

    # Step 3: a penalty for which the direction goes downhill.
    demand = Demand(direction, float(state.model.gradient @ direction.step))
    penalty = expected(solver.penalty(state.penalty, demand), Penalty, "penalty", solver.penalty)

    # Step 4: a step length.
    path = Path(oracle, solver, state, request, direction, penalty.value)
    line = path.line(demand.slope)
    if (landing := path.search(line)) is None:
        return _stuck(oracle, solver, state, Info(request, direction, penalty.value, line))
    info = Info(request, direction, penalty.value, line, landing.stride, landing.merit)

    # Step 5: new radii and a new H.
    new, change = advance(oracle, solver, state, direction, penalty, line, landing)
    ended = _ended(solver, Progress(new, solver.violation_norm))
    if ended is None and landing.stride.length:
        new = with_updated_hessian(oracle, solver, new, change, info)
    new = with_objective_times(ended or new, penalty.rescale)
    return review(oracle, solver, new, info) if is_due(new) else (new, info)


def _request(solver: Solver, state: State) -> Request:
    return Request(
        state.model,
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


def _ended(solver: Solver, progress: Progress) -> State | None:
    """The state with the stopping test's verdict, or None if the run goes on."""
    outcome = solver.stopping(progress)
    if not (outcome or progress.stuck):
        return None
    if type(outcome) is str and outcome in Outcome.__members__:
        outcome = Outcome(outcome)
    outcome = expected(outcome or Outcome.stalled, Outcome, "stopping", solver.stopping, " or None")
    multipliers = (progress.direction or progress.state).multipliers
    return attrs.evolve(
        progress.state, multipliers=multipliers, outcome=outcome, residuals=progress.residuals
    )


def _stuck(oracle: Oracle, solver: Solver, state: State, info: Info) -> tuple[State, Info]:
    """The verdict on a state from which no step can be taken."""
    noisy = state.frame.estimated is not None and oracle.differences.scheme == "central"

    def verdict(state: State) -> State:
        progress = Progress(state, solver.violation_norm, info.direction, True, noisy)
        return _ended(solver, progress) or state

    return review(oracle, solver, verdict(state), info, verdict)
