"""The lengths and sizes as they are now, since they follow a run between its restarts."""

import numpy as np

from rsqp.evaluation.differences import Gauge
from rsqp.kernels.arrays import Vector, largest_product, times
from rsqp.kernels.sizes import grown_lengths, largest_bend, off_bounds
from rsqp.scaling import Sizes
from rsqp.scaling.survey import gauge_for
from rsqp.state import State

_SHORTEST = 1e-8  # of a length; the most that it is cut without being measured
_STIFFER = 1e2  # times the objective's size; more bend than this over a length shortens it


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
    return gauge_for(sizes, state.noise, estimated, frame.findings.roughness is not None)
