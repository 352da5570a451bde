"""The lengths and sizes as they are now, since they follow a run between its restarts."""

import numpy as np

from rsqp.evaluation.differences import Gauge
from rsqp.kernels.arrays import Vector, largest
from rsqp.scaling import Sizes
from rsqp.scaling.survey import gauge_for
from rsqp.state import State

_SHORTEST = 1e-8  # of a length; the most that it is cut without being measured
_STIFFER = 1e2  # times the objective's size; more bend than this over a length shortens it


def reach_at(state: State) -> Vector:
    """How far from x an answer might lie: a length, or as far as the run has come."""
    return np.maximum(state.frame.sizes.variables, np.abs(state.x - state.frame.origin.x))


def lengths_at(state: State) -> Vector:
    """The lengths, grown with the way since they were taken, and cut where curvature has risen."""
    frame = state.frame
    lengths = np.maximum(frame.sizes.variables, np.abs(state.x - frame.anchor.x))
    forces = (
        state.multipliers.rows * frame.scaling.rows * frame.sizes.rows / frame.scaling.objective
    )
    size = max(
        frame.sizes.objective, largest(state.derivatives.gradient * lengths), largest(forces)
    )
    cut = np.sqrt(_STIFFER * size / state.trail.curvature)
    if not np.count_nonzero(stiff := cut < lengths):
        return lengths
    # Curvature that rises near a bound is that of a pole or a logarithm on it.
    room = np.minimum(state.x - frame.layout.lower, frame.layout.upper - state.x)
    cut = np.maximum(np.where(room > 0, np.minimum(cut, room), cut), _SHORTEST * lengths)
    return np.where(stiff, cut, lengths)


def bend_at(state: State, lengths: Vector) -> float:
    """How much the Lagrangian bends over these lengths."""
    return largest(state.trail.curvature * lengths * lengths)


def gauge_at(state: State, everything: bool = False) -> Gauge:
    """The gauge for differences of the functions that need them, or of ``everything``."""
    frame, estimated = state.frame, state.frame.estimated
    if everything:
        estimated = np.ones(len(state.point.rows) + 1, dtype=bool)
    if estimated is None:
        return Gauge(frame.sizes.variables)
    lengths, size = lengths_at(state), frame.sizes.objective
    if bend := bend_at(state, lengths):
        free = (frame.layout.lower < state.x) & (state.x < frame.layout.upper)
        size = max(bend, largest(state.derivatives.gradient * lengths * free))
    sizes = Sizes(lengths, size, frame.sizes.rows)
    return gauge_for(sizes, state.noise, estimated, frame.findings.roughness is not None)
