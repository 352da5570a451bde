"""A dense symmetric matrix made positive definite, with Newton's step kept where it exists."""

import numpy as np

from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import Matrix, Vector, any_nonzero, largest, read_only
from rsqp.kernels.curvature import (
    active_weights,
    is_definite,
    shifted,
    stiffness_matrix,
    symmetric_part,
)
from rsqp.model import Multipliers, Structured

_STIFFNESS = (1.0, 30.0, 1e3, 1e5)  # multiples of the matrix's largest entry, tried in turn
_SAFETY = 2.0  # the least stiffness that works may leave the sum barely definite
_LIFT = 1.5  # of a negative eigenvalue, which leaves it positive at half its size
_HEADROOM = 10 * _STIFFNESS[-1]  # what stiffening and lifting may multiply an entry by

# The floor of the curvature. A flatter model is a linear program to the back ends, which solve it
# badly.
_FLOOR_BY_SLOPE = 1e-8  # of the gradient's largest entry
_FLOOR_BY_ROUNDING = 1e-15  # of the matrix's largest entry

_FLAT_ROW = 1e-30  # the least squared length of a row, so that a zero row divides nothing by zero


def convexify(matrix: Matrix, site: Site, lowest: float, highest: float) -> Structured:
    """A positive definite Hessian that is as near to ``matrix`` as the active limits allow.

    A convex matrix is kept. Any other is made stiff across the active limits, which changes no
    step that stays on them. If that is not enough, its negative eigenvalues are made positive.

    Args:
        matrix: The Hessian of the Lagrangian. If it is not finite, the identity takes its place.
        site: The model and the multipliers, which show the active limits.
        lowest, highest: Limits on the eigenvalues of the result.
    """
    gradient, size = site.model.gradient, len(matrix)
    if not (top := largest(matrix.ravel())) < np.inf:
        return Structured(read_only(np.eye(size)), 1.0)
    limit = highest / (size * _HEADROOM)
    matrix = symmetric_part(matrix, 1.0 if top <= limit else limit / top)
    top = min(top, limit)
    floor = min(_FLOOR_BY_SLOPE * largest(gradient) + _FLOOR_BY_ROUNDING * top + lowest, limit)
    if not (top or any_nonzero(gradient)):  # there is no objective, so the step should be short
        floor = 1.0
    if is_definite(shifted(matrix, -floor)):
        return Structured(read_only(matrix), floor)
    matrix = shifted(matrix, floor)
    if is_definite(matrix):
        return Structured(read_only(shifted(matrix, floor)), floor)

    rows, bounds = _unit_stiffness(site, top)
    across = stiffness_matrix(site.model.jacobian, rows, bounds)
    if is_definite(matrix + _STIFFNESS[-1] * across):
        factor = _SAFETY * next(k for k in _STIFFNESS if is_definite(matrix + k * across))
    else:
        factor = _STIFFNESS[1]
        values, vectors = np.linalg.eigh(matrix + factor * across)
        lift = -_LIFT * np.minimum(values, 0)
        matrix = matrix + (vectors * lift).dot(vectors.T)
    stiffness = Multipliers(read_only(factor * rows), read_only(factor * bounds))
    return Structured(read_only(shifted(matrix, floor)), floor, stiffness)


def _unit_stiffness(site: Site, curvature: float) -> tuple[Vector, Vector]:
    """Weights of the rows and the bounds that add this curvature across each active one."""
    model, multipliers = site.model, site.multipliers
    lengths = np.maximum(np.add.reduce(model.jacobian**2, axis=1), _FLAT_ROW)
    return (
        active_weights(multipliers.rows, model.lower, model.upper, curvature) / lengths,
        active_weights(multipliers.bounds, model.step_lower, model.step_upper, curvature),
    )
