"""The distance from a point to a box, in any norm: the paper's psi."""

from functools import lru_cache

import numpy as np
import scipy.sparse

from rsqp.kernels.arrays import Matrix, Vector, clip, largest, read_only
from rsqp.kernels.clarabel import solve_cones
from rsqp.norms._balance import Balanced, balance
from rsqp.norms._symmetry import ignores_signs
from rsqp.norms.protocol import Cone, Norm

_TOLERANCE = 1e-11  # for Clarabel; the line search compares violations that differ very little
_FAR = 1e3  # in violations; a limit further away seldom binds, and costs Clarabel its accuracy


def distance(norm: Norm, values: Vector, lower: Vector, upper: Vector) -> float:
    """Measure how far some values lie from the nearest point between their limits.

    This is how the solver computes the violation. For a `Linearisation` ``model``, the violation
    phi is ``distance(norm, model.values, model.lower, model.upper)``. With
    ``model.values + model.jacobian @ d`` as the values, it is the linearised violation m(d).

    Args:
        norm: The norm to measure in. Unless it is absolute, a call may solve a small cone program.
        values: The values, as a vector.
        lower: The lower limit of each value, or ``-inf`` where there is none.
        upper: The upper limit of each value, or ``inf`` where there is none.

    Returns:
        The distance, which is 0 if every value lies within its limits.
    """
    excess = values - clip(values, lower, upper)
    if norm.absolute or (projected := _project(norm, excess, values, lower, upper)) is None:
        return norm(excess)
    return min(norm(excess), norm(projected))


def residual(norm: Norm, values: Vector, lower: Vector, upper: Vector) -> Vector:
    """An r of least norm with ``values - upper <= r <= values - lower``.

    Clipping gives it for an absolute norm (Lemma 7.1). Any other norm may fall when a satisfied
    entry moves too, and needs a projection. That is never allowed to do worse than clipping.
    """
    excess = values - clip(values, lower, upper)
    if norm.absolute or (projected := _project(norm, excess, values, lower, upper)) is None:
        return excess
    return projected if norm(projected) < norm(excess) else excess


def _project(
    norm: Norm, excess: Vector, values: Vector, lower: Vector, upper: Vector
) -> Vector | None:
    """Clarabel's residual, or None if it has none or none is needed."""
    if not 0.0 < largest(excess) < np.inf:
        return None
    epigraph = norm.epigraph(len(values))
    if ignores_signs(epigraph, len(values)):
        return None
    low, high = values - upper, values - lower
    free = low < high
    if not (count := np.count_nonzero(free)):
        return None

    balanced = balance(epigraph, len(values))
    matrix, fixed_columns = _program(balanced, free.tobytes())
    units = balanced.units * largest(excess / balanced.units)
    constant = fixed_columns @ (excess / units)[~free]
    with np.errstate(over="ignore"):
        limits = np.concatenate([(high / units)[free], -(low / units)[free]])
    cones = (*balanced.cones, Cone("nonnegative", len(limits)))
    cost = np.zeros(matrix.shape[1])
    cost[count] = 1.0

    ignored = limits > _FAR
    while True:
        offset = np.concatenate([constant, np.where(ignored, np.inf, limits)])
        if (answer := solve_cones(None, cost, matrix, offset, cones, _TOLERANCE)) is None:
            return None
        moved = answer[0][:count]
        crossed = ignored & (np.concatenate([moved, -moved]) > limits)
        if not crossed.any():
            break
        ignored &= ~crossed
    projected = excess.copy()
    projected[free] = moved * units[free]
    return clip(projected, low, high)


@lru_cache(maxsize=32)
def _program(balanced: Balanced, free_mask: bytes) -> tuple[Matrix, Matrix]:
    """Clarabel's matrix over the free entries, t and w; and the columns of the other entries."""
    free = np.frombuffer(free_mask, dtype=bool)
    columns = np.concatenate([np.flatnonzero(free), np.arange(len(free), balanced.matrix.shape[1])])
    pick = scipy.sparse.eye_array(np.count_nonzero(free), len(columns))
    matrix = scipy.sparse.vstack([-balanced.matrix[:, columns], pick, -pick], format="csc")
    matrix.sum_duplicates()
    return read_only(matrix), read_only(balanced.matrix[:, np.flatnonzero(~free)])
