"""The distance from a point to a box, in any norm: the paper's psi."""

import numpy as np
import scipy.sparse

from rsqp._arrays import Vector, clip, largest
from rsqp._clarabel import solve_cones
from rsqp.norms.protocol import Cone, Norm


def distance(norm: Norm, values: Vector, lower: Vector, upper: Vector) -> float:
    """The distance from ``values`` to the box between ``lower`` and ``upper``."""
    return norm(residual(norm, values, lower, upper))


def residual(norm: Norm, values: Vector, lower: Vector, upper: Vector) -> Vector:
    """An r of least norm with ``lower <= values - r <= upper``."""
    excess = values - clip(values, lower, upper)
    if norm.absolute or not 0.0 < (scale := largest(excess)) < np.inf:
        return excess
    size, epigraph = len(values), norm.epigraph(len(values))
    low, high = values - upper, values - lower
    eye = scipy.sparse.eye_array(size, epigraph.matrix.shape[1], format="csr")
    above, below = np.flatnonzero(high < np.inf), np.flatnonzero(low > -np.inf)
    matrix = scipy.sparse.vstack([-epigraph.matrix, eye[above], -eye[below]])
    offset = np.concatenate([np.zeros(epigraph.matrix.shape[0]), high[above], -low[below]]) / scale
    cost = np.zeros(matrix.shape[1])
    cost[size] = 1.0
    cones = (*epigraph.cones, Cone("nonnegative", len(above) + len(below)))
    answer = solve_cones(None, cost, matrix, offset, cones)
    return excess if answer is None else clip(scale * answer[0][:size], low, high)
