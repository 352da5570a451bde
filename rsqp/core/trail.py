"""What a run remembers of its last steps, and what they show of its progress."""

from typing import Any

from rsqp.evaluation.oracle import Oracle
from rsqp.kernels.arrays import Vector, absolute_inner, largest
from rsqp.kernels.constructors import evolve
from rsqp.kernels.differences import above_errors
from rsqp.kernels.steps import scaled_step, slope_change, updated_curvature
from rsqp.probes.line import CLEAR
from rsqp.state import FIRST, Info, State, Trail
from rsqp.stopping.signs import has_run_long

REMEMBERED = 10
"""How many steps the trail holds."""

_PLACES = 30  # with their derivatives, so that together they can span the tangent space
_MANY = 10_000  # entries in a Jacobian, beyond which the trail holds only two of them
_LITTLE = 1e-5  # of the objective's size, or of 1; the gain of a run that creeps
_CREEPS = 4  # cut steps with little gain, which are seldom those of a good model
_FADING = 0.25  # what a step leaves of the curvature that earlier ones showed
_CHANGING = 10.0  # how fast the faith in a step's curvature falls with its size
_LEAST_FAITH = 1e-4  # that is left in the longest step
_SHORTEST = 1e-12  # lengths; a shorter step shows only rounding
_FULL = 0.9  # a step length that was not cut
_ASKEW = 1e-3  # the least cosine between s and y that is believed
_TINY = 2e-8  # lengths; a step this short that is cut has met the noise
_NO_RADIUS = 1e-7  # lengths; a trust region this small has collapsed


def extended(state: State, x: Vector, search: Any) -> Trail:
    """The trail with the step from this state to x."""
    trail, start, scaling = state.trail, state.point, state.frame.scaling
    chain, stored = state.derivatives.chain, state.derivatives.jacobian.size + len(x)
    kept = _PLACES if stored + (0 if chain is None else chain.jacobian.size) < _MANY else 2
    return Trail(
        trail.curvature,
        (*trail.steps[1 - REMEMBERED :], scaled_step(start.x, x, scaling.variables)),
        (*trail.merits[1 - REMEMBERED :], (start.objective * scaling.objective, state.violation)),
        (*trail.places[1 - kept :], (start, state.derivatives)),
        trail.idle,
        trail.creeping,
        search,
    )


def noted(oracle: Oracle, old: State, new: State, info: Info) -> Trail:
    """The new state's trail, with what its last step shows of the progress and the curvature."""
    assert info.direction and info.line and info.stride and info.merit is not None
    frame, trail, length = old.frame, new.trail, info.stride.length
    size, gain = largest(info.direction.step), info.line.start - info.merit
    cut_though_tiny = size < _NO_RADIUS if length == 0 else length < _FULL and size <= _TINY
    idle = cut_though_tiny or (length > 0 and abs(gain) <= info.line.noise)
    little = _LITTLE * min(frame.sizes.objective, 1.0) * frame.scaling.objective
    # While the linearised rows conflict, the multipliers in y mean little.
    relaxed = info.direction.residual is not None or new.frame is not frame
    return evolve(
        trail,
        curvature=trail.curvature if relaxed else _curvature(oracle, old, new),
        idle=trail.idle + 1 if idle else 0,
        creeping=trail.creeping + _has_failed(info) if abs(gain) < little else 0,
    )


def is_slow(state: State, info: Info) -> bool:
    """Whether the run is long, or its steps keep being cut for little gain.

    It says so ever more seldom, as that goes on. An examination takes a few values at least, which
    is little only beside finite differences.
    """
    count, differenced = state.trail.creeping, state.frame.estimated is not None
    if count.bit_count() == 1 and len(state.trail.steps) > FIRST and _has_failed(info):
        return differenced or count >= _CREEPS
    return differenced and has_run_long(state)


def _has_failed(info: Info) -> bool:
    """Whether a step was cut, or went up."""
    if not (info.stride and info.line and info.merit is not None):
        return False
    return info.stride.length < _FULL or info.merit > info.line.start + info.line.noise


def _curvature(oracle: Oracle, state: State, new: State) -> Vector:
    """The trail's curvature after a step."""
    frame, scaling, old = state.frame, state.frame.scaling, state.trail.curvature
    step, before, after = new.trail.steps[-1], state.model, new.model
    slopes = before.gradient, before.jacobian, after.gradient, after.jacobian
    change = slope_change(*slopes, new.multipliers.rows)
    bend, longest, noise = absolute_inner(step, change), largest(step), 0.0
    if (
        frame.estimated is not None and new.derivatives.chain is None
    ):  # a difference magnifies the noise
        magnified = CLEAR * state.noise.objective * scaling.objective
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
