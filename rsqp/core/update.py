"""The state after a step, with what it remembers of the steps before."""

from rsqp.core.answers import expected
from rsqp.core.init import rescaled
from rsqp.core.merit import Landing
from rsqp.evaluation.oracle import Oracle
from rsqp.kernels.arrays import Vector, absolute_inner, largest
from rsqp.kernels.constructors import evolve
from rsqp.kernels.differences import above_errors
from rsqp.kernels.steps import scaled_step, slope_change, updated_curvature
from rsqp.linesearch import Line
from rsqp.model import Penalty, Radii
from rsqp.radius import Trial
from rsqp.scaling.rules import linearise
from rsqp.scaling.survey import noise_of
from rsqp.solver import Solver
from rsqp.state import State, Trail
from rsqp.subproblems import Direction

REMEMBERED = 10
"""How many steps the trail holds."""

_MANY = 10_000  # entries in a Jacobian, beyond which the trail holds only two of them
_FADING = 0.25  # what a step leaves of the curvature that earlier ones showed
_CHANGING = 10.0  # how fast the faith in a step's curvature falls with its size
_LEAST_FAITH = 1e-4  # that is left in the longest step
_SHORTEST = 1e-12  # lengths; a shorter step shows only rounding
_CLEAR = 30.0  # times its error; a smaller change of the slopes shows no curvature
_FULL = 0.9  # a step length that was not cut
_LITTLE = 1e-5  # of the objective's size, or of 1
_ASKEW = 1e-3  # the least cosine between s and y that is believed
_TINY = 2e-8  # lengths; a step this short that is cut has met the noise
_NO_RADIUS = 1e-7  # lengths; a trust region this small has collapsed


def advance(
    oracle: Oracle,
    solver: Solver,
    state: State,
    direction: Direction,
    penalty: Penalty,
    line: Line,
    landing: Landing,
) -> tuple[State, Vector]:
    """The state where the search landed, still with the old H; and y for its update."""
    frame, length, old = state.frame, landing.stride.length, state.model
    point, derivatives, rows = landing.point, landing.derivatives, direction.multipliers.rows
    model = linearise(frame.layout, frame.scaling, point, derivatives, old)
    change = slope_change(old.gradient, old.jacobian, model.gradient, model.jacobian, rows)
    gain, predicted = line.start - landing.merit, -(line.slope + line.curvature / 2)
    agreement = gain / predicted if predicted > line.noise else 1.0
    size = solver.step_norm(direction.step)
    trial = Trial(size, length, agreement, direction.residual is not None, frame.layout.sparse)
    return State(
        point,
        derivatives,
        model,
        landing.violation,
        direction.multipliers,
        penalty,
        expected(solver.radius.update(state.radii, trial), Radii, "radius.update", solver.radius),
        state.hessian,
        frame,
        _trail(oracle, state, trial, line, landing, change),
        direction.memory,
        state.iteration + 1,
        oracle.counts,
        noise=noise_of(oracle, frame.findings.roughness, point, derivatives),
    ), change


def _trail(
    oracle: Oracle, state: State, trial: Trial, line: Line, landing: Landing, change: Vector
) -> Trail:
    """The trail with one more step, which gave this ``change`` of the slopes."""
    frame, trail, start = state.frame, state.trail, state.point
    taken = scaled_step(start.x, landing.point.x, frame.scaling.variables)
    size, length, gain = trial.size, trial.length, line.start - landing.merit
    cut_though_tiny = size < _NO_RADIUS if length == 0 else length < _FULL and size <= _TINY
    idle = cut_though_tiny or (length > 0 and abs(gain) <= line.noise)
    little = _LITTLE * min(frame.sizes.objective, 1.0) * frame.scaling.objective
    kept = REMEMBERED if landing.derivatives.jacobian.size + len(taken) < _MANY else 2
    merit = start.objective * frame.scaling.objective, state.violation
    return Trail(
        # While the linearised rows conflict, the multipliers in y mean little.
        trail.curvature if trial.relaxed else _curvature(oracle, state, taken, change),
        (*trail.steps[1 - REMEMBERED :], taken),
        (*trail.merits[1 - REMEMBERED :], merit),
        (*trail.places[1 - kept :], (start, state.derivatives)),
        trail.idle + 1 if idle else 0,
        trail.creeping + (length < _FULL or gain < 0) if abs(gain) < little else 0,
    )


def _curvature(oracle: Oracle, state: State, step: Vector, change: Vector) -> Vector:
    """The trail's curvature after a step."""
    frame, scaling, old = state.frame, state.frame.scaling, state.trail.curvature
    bend, longest, noise = absolute_inner(step, change), largest(step), 0.0
    if frame.estimated is not None:  # a difference magnifies the noise
        magnified = _CLEAR * state.noise.objective * scaling.objective
        differences = oracle.steps(state.x)
        change, noise = above_errors(step, change, magnified, scaling.variables, differences)
    if not bend > noise or longest < _SHORTEST:
        return old
    # Where s and y are nearly at right angles, H may as well be a saddle, and the bound is void.
    bend = max(bend, _ASKEW * longest * largest(change)) * scaling.objective
    units, lengths = scaling.variables, frame.sizes.variables
    return updated_curvature(
        old, step, change, units, lengths, bend, _FADING, _CHANGING, _LEAST_FAITH
    )


def with_objective_times(state: State, factor: float) -> State:
    """The paper's rescaling: f and alpha change by one factor, and H stays."""
    if factor == 1:
        return state
    frame = state.frame
    scaling = evolve(frame.scaling, objective=frame.scaling.objective * factor)
    return evolve(
        state,
        model=linearise(frame.layout, scaling, state.point, state.derivatives),
        multipliers=rescaled(state.multipliers, frame.scaling, scaling),
        penalty=Penalty(state.penalty.value * factor, state.penalty.lowered),
        frame=evolve(frame, scaling=scaling),
        trail=evolve(state.trail, merits=()),
    )
