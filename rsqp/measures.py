"""What a state knows, in the user's units: lengths, sizes, multipliers, noise and H."""

import numpy as np

from rsqp.evaluation.composite import placed
from rsqp.evaluation.differences import Gauge
from rsqp.evaluation.layout import Layout
from rsqp.evaluation.oracle import Oracle, Point
from rsqp.kernels.arrays import (
    Matrix,
    Vector,
    absolute_inner,
    any_nonzero,
    largest_product,
    times,
)
from rsqp.kernels.matrices import scaled, to_path
from rsqp.kernels.sizes import grown_lengths, largest_bend, off_bounds
from rsqp.model import Composite, Structured
from rsqp.norms import Norm, distance
from rsqp.scaling import Sizes
from rsqp.scaling.survey import gauge_for
from rsqp.state import State
from rsqp.subproblems.quadratic import dense_sum

_SHORTEST = 1e-8  # of a length; the most that it is cut without being measured
_STIFFER = 1e2  # times the objective's size; more bend than this over a length shortens it
_FLAT = 1e-2  # of its size; the least that an objective is taken to have at a flat minimum
_ZERO = 1e-11  # of its size; an objective whose value is less has as good as reached zero


def reach_at(state: State) -> Vector:
    """How far from x an answer might lie: a length, or as far as the run has come."""
    return grown_lengths(state.frame.sizes.variables, state.point.x, state.frame.origin.x)


def lengths_at(state: State) -> Vector:
    """The lengths, grown with the way since they were taken, and cut where curvature has risen."""
    frame, gradient = state.frame, state.derivatives.gradient
    lengths = grown_lengths(frame.sizes.variables, state.point.x, frame.anchor.x)
    force = largest_product(times(state.multipliers.rows, frame.scaling.rows), frame.sizes.rows)
    size = max(
        frame.sizes.objective, largest_product(gradient, lengths), force / frame.scaling.objective
    )
    if not bend_at(state, lengths) > _STIFFER * size:
        return lengths
    cut = np.sqrt(_STIFFER * size / state.trail.curvature)
    stiff = cut < lengths
    # Curvature that rises near a bound is that of a pole or a logarithm on it.
    room = np.minimum(state.x - frame.layout.lower, frame.layout.upper - state.x)
    cut = np.maximum(np.where(room > 0, np.minimum(cut, room), cut), _SHORTEST * lengths)
    return np.where(stiff, cut, lengths)


def bend_at(state: State, lengths: Vector) -> float:
    """How much the Lagrangian bends over these lengths."""
    return largest_bend(state.trail.curvature, lengths)


def gauge_at(state: State, everything: bool = False) -> Gauge:
    """The gauge for differences of the functions that need them, or of ``everything``."""
    frame, estimated = state.frame, state.frame.estimated
    if everything:
        estimated = np.ones(len(state.point.rows) + 1, dtype=bool)
    if estimated is None:
        return Gauge(frame.sizes.variables)
    lengths, size = lengths_at(state), frame.sizes.objective
    if bend := bend_at(state, lengths):
        bounds, gradient = (frame.layout.lower, frame.layout.upper), state.derivatives.gradient
        size = max(bend, largest_product(gradient, off_bounds(lengths, state.point.x, *bounds)))
    sizes = Sizes(lengths, size, frame.sizes.rows)
    return gauge_for(sizes, state.noise, estimated, frame.roughness is not None, frame.axes)


def unit_at(state: State, in_a_valley: bool = False) -> float:
    """What a fall of the objective is relative to: its size here, but at most 1.

    Users read a cost in their own units, so a large size loosens nothing. In a narrow valley the
    walls give the size, and only the objective's value says how much can matter along the floor.
    """
    frame, lengths = state.frame, state.frame.sizes.variables
    whole = min(max(frame.first_sizes.objective, frame.sizes.objective), 1.0)
    steepest, bend = largest_product(state.derivatives.gradient, lengths), bend_at(state, lengths)
    # A gradient that has vanished gives no size, and a minimum may have no curvature either.
    unit = min(whole, max(steepest, bend, _FLAT * whole))
    return (
        min(unit, max(abs(state.objective), _ZERO * whole)) if in_a_valley or frame.wary else unit
    )


def user_multipliers_at(state: State) -> Vector:
    """The rows' multipliers in the user's units. Without a slope they would only reflect H."""
    scaling, sloping = state.frame.scaling, any_nonzero(state.derivatives.gradient)
    return times(state.multipliers.rows, scaling.rows) * (sloping / scaling.objective)


def noise_of_lagrangian(state: State) -> float:
    """The noise of the objective, and of the rows at their prices."""
    return state.noise.objective + absolute_inner(user_multipliers_at(state), state.noise.rows)


def has_objective(state: State) -> bool:
    """Whether the objective may depend on x. It does not if steps have left it as it was."""
    unchanged = (
        state.objective == state.frame.origin.objective and state.point is not state.frame.origin
    )
    return any_nonzero(state.derivatives.gradient) or not unchanged


def violation_of(norm: Norm, layout: Layout, point: Point) -> float:
    """The distance of the rows from their limits, in the user's units."""
    if norm.absolute:
        return norm(point.excess)
    return distance(norm, point.rows, layout.row_lower, layout.row_upper)


def user_violation(norm: Norm, state: State) -> float:
    """The same at a state."""
    return violation_of(norm, state.frame.layout, state.point)


def steps_since_restart(state: State) -> int:
    """The iterations since the last restart, or else since the start."""
    restarts = state.frame.restarts
    return state.iteration - (restarts[-1][1] if restarts else 0)


def composite_at(oracle: Oracle, state: State) -> Composite | None:
    """The structure of the objective in scaled units, if it has any."""
    chain, scaling, inner = state.derivatives.chain, state.frame.scaling, state.point.inner
    if chain is None or inner is None or oracle.structure is None or oracle.layout.inner is None:
        return None
    jacobian = scaled(chain.jacobian, np.ones(len(inner.rows)), scaling.variables)
    kinks = tuple(
        (rows, term.outer, term.weight * scaling.objective)
        for term, rows in placed(oracle.structure, oracle.layout.inner)
        if term.outer.kinked and rows.start < rows.stop
    )
    outer = chain.slopes * scaling.objective, chain.bends * scaling.objective
    return Composite(inner.rows, jacobian, *outer, kinks)


def gap_at(state: State) -> float:
    """How far the objective lies above the facet that its gradient belongs to."""
    return 0.0 if state.derivatives.chain is None else state.derivatives.chain.gap


def has_kinks(state: State) -> bool:
    """Whether the objective has declared kinks."""
    return state.derivatives.chain is not None and state.derivatives.chain.prices is not None


def hessian_at(state: State) -> Matrix:
    """The iteration's H as an array, in the user's units."""
    matrix, scaling = state.hessian.matrix, state.frame.scaling
    if type(matrix) is Structured:
        matrix = dense_sum(matrix, to_path(state.model.jacobian, False))
    units = scaling.variables
    return scaled(to_path(matrix, False), 1 / (scaling.objective * units), 1 / units)
