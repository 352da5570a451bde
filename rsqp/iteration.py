"""One iteration of the method."""

import attrs

from rsqp._arrays import Vector, read_only
from rsqp.ending import review
from rsqp.evaluation.caller import quietly
from rsqp.evaluation.oracle import Oracle, needs_differences
from rsqp.linesearch import Line
from rsqp.merit import Landing, Path
from rsqp.model import Multipliers, Penalty
from rsqp.outcome import Outcome
from rsqp.penalty import Demand
from rsqp.problem import Problem
from rsqp.radius import Trial
from rsqp.scaling import linearise
from rsqp.sites import site_of
from rsqp.solver import Solver
from rsqp.state import Info, State, Trail
from rsqp.stopping import Progress
from rsqp.subproblems import Direction, Request

_REMEMBERED = 10  # steps in the trail, and iterations between reviews
_IDLE = 4  # steps in a row that change nothing


@quietly
def step(problem: Problem, solver: Solver, state: State) -> tuple[State, Info]:
    """The next state, and what happened. Equal inputs give equal outputs, and no input changes."""
    if state.outcome is not None:
        return state, Info()
    oracle = _oracle(problem, solver, state)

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
    new, change = _advance(oracle, solver, state, direction, penalty, line, landing)
    outcome = solver.stopping(Progress(new, solver.violation_norm))
    if outcome is None and landing.stride.length:
        hessian = solver.hessian.update(state.hessian, site_of(oracle, new, change, info))
        new = new._with_hessian(hessian, oracle.counts)
    if penalty.rescale != 1:
        new = _with_objective_times(new, penalty.rescale)
    if outcome is not None or new.iteration % _REMEMBERED == 0:
        return review(oracle, solver, new, outcome, info)
    return new, info


def _oracle(problem: Problem, solver: Solver, state: State) -> Oracle:
    frame, workers = state.frame, solver.differences.workers
    return Oracle(problem, frame.layout, frame.differences, state.counts, workers)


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


def _advance(
    oracle: Oracle,
    solver: Solver,
    state: State,
    direction: Direction,
    penalty: Penalty,
    line: Line,
    landing: Landing,
) -> tuple[State, Vector]:
    """The state where the search landed, still with the old H; and y for its update."""
    frame, trail, length = state.frame, state.trail, landing.stride.length
    model = linearise(frame.layout, frame.scaling, landing.point, landing.derivatives, state.model)
    gain, predicted = line.start - landing.merit, -(line.slope + line.curvature / 2)
    agreement = gain / predicted if predicted > line.noise else 1.0
    size = solver.step_norm(direction.step)
    trial = Trial(size, length, agreement, direction.residual is not None, model.sparse)

    curvature, rows = trail.curvature, direction.multipliers.rows
    taken = read_only((landing.point.x - state.x) / frame.scaling.variables)
    change = model.lagrangian_gradient(rows) - state.model.lagrangian_gradient(rows)
    if (square := float(taken.dot(taken))) > 1e-12:  # a shorter step shows only rounding
        curvature = abs(float(change.dot(taken))) / square / frame.scaling.objective
    merits = state.objective * frame.scaling.objective, state.violation
    trail = Trail(
        (*trail.steps[1 - _REMEMBERED :], taken),
        (*trail.merits[1 - _REMEMBERED :], merits),
        trail.idle + 1 if abs(gain) <= line.noise and (length or size < 1e-7) else 0,
        curvature,
    )
    return State(
        landing.point,
        landing.derivatives,
        model,
        landing.violation,
        direction.multipliers,
        penalty,
        solver.radius.update(state.radii, trial),
        state.hessian,
        frame,
        trail,
        direction.memory,
        state.iteration + 1,
        oracle.counts,
    ), read_only(change)


def _with_objective_times(state: State, factor: float) -> State:
    """The paper's rescaling: f and alpha change by one factor, and H stays."""
    frame, old = state.frame, state.multipliers
    scaling = attrs.evolve(frame.scaling, objective=frame.scaling.objective * factor)
    return attrs.evolve(
        state,
        model=linearise(frame.layout, scaling, state.point, state.derivatives),
        multipliers=Multipliers(read_only(old.rows * factor), read_only(old.bounds * factor)),
        penalty=Penalty(state.penalty.value * factor, state.penalty.lowered),
        frame=attrs.evolve(frame, scaling=scaling),
        trail=attrs.evolve(state.trail, merits=()),
    )
