"""A dense symmetric matrix made positive definite, with Newton's step kept where it exists."""

import numpy as np
from scipy.linalg.lapack import dpotrf

from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import Matrix, largest, read_only
from rsqp.model import Multipliers, Structured

_STIFFNESS = (1.0, 30.0, 1e3, 1e5)  # multiples of the matrix's largest entry


def convexify(matrix: Matrix, site: Site, lowest: float, highest: float) -> Structured:
    """The matrix itself if it is convex; else stiffened; else with its eigenvalues flipped."""
    model, size = site.model, len(matrix)
    if not (top := largest(matrix.ravel())) < np.inf:
        return Structured(read_only(np.eye(size)), 1.0)
    limit = highest / (size * 10 * _STIFFNESS[-1])
    matrix = (matrix + matrix.T) * (0.5 if top <= limit else 0.5 * limit / top)
    top = min(top, limit)
    # A flatter model than this is a linear program to the back ends, which solve it badly.
    floor = min(1e-8 * largest(model.gradient) + 1e-15 * top + lowest, limit)
    if not np.count_nonzero(model.gradient) and not top:
        floor = 1.0
    margin = floor * np.eye(size)
    if _is_definite(matrix - margin):
        return Structured(read_only(matrix), floor)
    matrix = matrix + margin
    if _is_definite(matrix):
        return Structured(read_only(matrix + margin), floor)

    lengths = np.add.reduce(model.jacobian**2, axis=1)
    active = (site.multipliers.rows != 0) | (model.lower == model.upper)
    rows = active * top / np.maximum(lengths, 1e-30)
    bounds = top * ((site.multipliers.bounds != 0) | (model.step_lower == model.step_upper))
    across = (model.jacobian.T * rows).dot(model.jacobian)
    across.flat[:: size + 1] += bounds
    if _is_definite(matrix + _STIFFNESS[-1] * across):
        factor = 2 * next(k for k in _STIFFNESS if _is_definite(matrix + k * across))
    else:
        factor = _STIFFNESS[1]
        values, vectors = np.linalg.eigh(matrix + factor * across)
        lift = -1.5 * np.minimum(values, 0)
        matrix = matrix + (vectors * lift).dot(vectors.T)
    stiffness = Multipliers(read_only(factor * rows), read_only(factor * bounds))
    return Structured(read_only(matrix + margin), floor, stiffness)


def _is_definite(matrix: Matrix) -> bool:
    return bool(dpotrf(matrix, clean=0)[1] == 0)
