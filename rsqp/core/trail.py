"""What a run remembers of its last steps, and what they show of the functions."""

from rsqp.core.merit import Landing
from rsqp.evaluation.oracle import Oracle, Point
from rsqp.kernels.arrays import Vector, absolute_inner, inner, largest, largest_ratio, read_only
from rsqp.kernels.differences import above_errors
from rsqp.kernels.steps import scaled_step, updated_curvature
from rsqp.linesearch import Line
from rsqp.radius import Trial
from rsqp.state import State, Trail

REMEMBERED = 10
"""How many steps the trail holds."""

LITTLE = 1e-5
"""A gain below this share of the objective's size, or of 1, is that of a run that creeps."""

_MANY = 10_000  # entries in a Jacobian, beyond which the trail holds only two of them
_FADING = 0.25  # what a step leaves of the curvature that earlier ones showed
_CHANGING = 10.0  # how fast the faith in a step's curvature falls with its size
_LEAST_FAITH = 1e-4  # that is left in the longest step
_FAR = 1e-2  # scaled; so long a step may have come down a cliff
_FOOT = 1e-2  # of its first slope; a step that keeps more has not reached the foot of one
_SHORTEST = 1e-12  # lengths; a shorter step shows only rounding
_CLEAR = 30.0  # times its error; a smaller change of the slopes shows no curvature
_FULL = 0.9  # a step length that was not cut
_ASKEW = 1e-3  # the least cosine between s and y that is believed
_TINY = 2e-8  # lengths; a step this short that is cut has met the noise
_SHORT = 0.1  # lengths; over a longer step a smooth function may do anything
_SUDDEN = 3.0  # times what the steeper end of a step explains; a convex function stays below 1
_NO_RADIUS = 1e-7  # lengths; a trust region this small has collapsed


def extended(
    oracle: Oracle, state: State, trial: Trial, line: Line, landing: Landing, change: Vector
) -> Trail:
    """The trail with one more step, which gave this ``change`` of the slopes."""
    frame, trail, start = state.frame, state.trail, state.point
    taken = scaled_step(start.x, landing.point.x, frame.scaling.variables)
    size, length, gain = trial.size, trial.length, line.start - landing.merit
    cut_though_tiny = size < _NO_RADIUS if length == 0 else length < _FULL and size <= _TINY
    idle = cut_though_tiny or (length > 0 and abs(gain) <= line.noise)
    little = LITTLE * min(frame.sizes.objective, 1.0) * frame.scaling.objective
    kept = REMEMBERED if landing.derivatives.jacobian.size + len(taken) < _MANY else 2
    merit = start.objective * frame.scaling.objective, state.violation
    return Trail(
        # While the linearised rows conflict, the multipliers in y mean little.
        trail.curvature if trial.relaxed else _curvature(oracle, state, landing, taken, change),
        (*trail.steps[1 - REMEMBERED :], taken),
        (*trail.merits[1 - REMEMBERED :], merit),
        (*trail.places[1 - kept :], (start, state.derivatives)),
        trail.idle + 1 if idle else 0,
        trail.creeping + (length < _FULL or gain < 0) if abs(gain) < little else 0,
        None if frame.estimated is None else _jump(oracle, state, landing),
    )


def _jump(oracle: Oracle, state: State, landing: Landing) -> tuple[Point, Point] | None:
    """The trail's jump after a step. It is a change that the slopes at neither end come near."""
    step, old = landing.point.x - state.point.x, state.trail.jump
    if largest_ratio(step, state.frame.sizes.variables) > _SHORT:
        return None
    change = abs(landing.point.objective - state.point.objective)
    first, last = state.derivatives.gradient, landing.derivatives.gradient
    explained = _SUDDEN * max(absolute_inner(step, first), absolute_inner(step, last))
    known = abs(old[1].objective - old[0].objective) if old else 0.0
    if change <= max(explained + _CLEAR * state.noise.objective, known):
        return old
    # Within a few steps of a difference, it may be noise that the differences have to allow for.
    clear = largest_ratio(step, oracle.steps(state.x)) > _CLEAR
    return (state.point, landing.point) if clear else old


def _curvature(
    oracle: Oracle, state: State, landing: Landing, step: Vector, change: Vector
) -> Vector:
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
    new = updated_curvature(
        old, step, change, units, lengths, bend, _FADING, _CHANGING, _LEAST_FAITH
    )
    if longest < _FAR or (share := _left_at_the_foot(state, landing)) == 1:
        return new
    return read_only(share * new)


def _left_at_the_foot(state: State, landing: Landing) -> float:
    """The share of a step's curvature that is left at its end.

    A step down a cliff, such as an exponential's, loses its slope in far less height than a
    parabola would. The curvature is then taken to have fallen as the slope did.
    """
    step = landing.point.x - state.point.x
    first, last = inner(step, state.derivatives.gradient), inner(step, landing.derivatives.gradient)
    if not abs(last) < -_FOOT * first:
        return 1.0
    # This is the curvature at the end of the cubic that has these values and slopes.
    bend = 2 * first + 4 * last - 6 * (landing.point.objective - state.point.objective)
    return 1.0 if bend > 0 else abs(last / first)
