"""One iteration of the method."""

import attrs

from rsqp.core.merit import Path
from rsqp.core.restart import review
from rsqp.core.site import oracle_at, site_of
from rsqp.core.update import REMEMBERED, advance, with_objective_times
from rsqp.evaluation.caller import quietly
from rsqp.evaluation.oracle import Oracle, needs_differences
from rsqp.outcome import Outcome
from rsqp.penalty import Demand
from rsqp.problem import Problem
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.stopping import Progress
from rsqp.subproblems import Request

_IDLE = 4  # steps in a row that change nothing


@quietly
def step(problem: Problem, solver: Solver, state: State) -> tuple[State, Info]:
    """The next state, and what happened. Equal inputs give equal outputs, and no input changes."""
    if state.outcome is not None:
        return state, Info()
    oracle = oracle_at(problem, state, solver.differences.workers)

    # Steps 1 and 2: the least residual that the linearised constraints allow, then Q.
    request = _request(solver, state)
    direction = solver.subproblem(request)
    if direction is None or state.trail.idle >= _IDLE:
        return _stuck(oracle, solver, state, Info(request, direction))
    if outcome := solver.stopping(Progress(state, solver.violation_norm, direction)):
        state = attrs.evolve(state, multipliers=direction.multipliers)
        return review(oracle, solver, state, outcome, Info(request, direction))

    # Step 3: a penalty for which the direction goes downhill.
    slope = float(state.model.gradient.dot(direction.step))
    penalty = solver.penalty(state.penalty, Demand(direction, slope))

    # Step 4: a step length.
    path = Path(oracle, solver, state, request, direction, penalty.value)
    line = path.line(slope)
    if (landing := path.search(line)) is None:
        return _stuck(oracle, solver, state, Info(request, direction, penalty.value, line))
    info = Info(request, direction, penalty.value, line, landing.stride, landing.merit)

    # Step 5: new radii and a new H.
    new, change = advance(oracle, solver, state, direction, penalty, line, landing)
    outcome = solver.stopping(Progress(new, solver.violation_norm))
    if outcome is None and landing.stride.length:
        hessian = solver.hessian.update(state.hessian, site_of(oracle, new, change, info))
        new = new._with_hessian(hessian, oracle.counts)
    if penalty.rescale != 1:
        new = with_objective_times(new, penalty.rescale)
    if outcome is not None or new.iteration % REMEMBERED == 0:
        return review(oracle, solver, new, outcome, info)
    return new, info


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


def _stuck(oracle: Oracle, solver: Solver, state: State, info: Info) -> tuple[State, Info]:
    """The verdict on a state from which no step can be taken."""
    if info.direction is not None:
        state = attrs.evolve(state, multipliers=info.direction.multipliers)
    noisy = needs_differences(oracle.problem) and oracle.differences.scheme == "central"
    outcome = solver.stopping(Progress(state, solver.violation_norm, info.direction, True, noisy))
    return review(oracle, solver, state, outcome or Outcome.stalled, info)
