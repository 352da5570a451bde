"""Keeps dependent equalities dependent in an estimated Jacobian.

The error of finite differences makes such rows independent. The linearised equalities then forbid
steps that the true ones allow, and a run ends where it stands, with huge multipliers.
"""

import numpy as np

from rsqp.evaluation.differences import Differences, Gauge, step_sizes
from rsqp.evaluation.layout import Layout
from rsqp.kernels.arrays import Matrix, Vector
from rsqp.kernels.matrices import all_finite

_MARGIN = 2.0  # times the estimated error of an entry
_MOST_ERROR = 1e-3  # of a row
_MOST_WORK = 1e9  # multiplications in one decomposition


def without_false_rank(
    jacobian: Matrix,
    x: Vector,
    values: Vector,
    layout: Layout,
    differences: Differences,
    gauge: Gauge,
) -> Matrix | None:
    """The dense Jacobian less what only its error adds to the equalities' rank; None if nothing."""
    rows = (layout.row_lower == layout.row_upper).nonzero()[0]
    if len(rows) < 2 or len(rows) * len(x) * min(len(rows), len(x)) > _MOST_WORK:
        return None
    sizes = gauge.lengths
    matrix = jacobian[rows] * sizes
    slopes = np.add.reduce(np.abs(matrix), axis=1)
    if np.count_nonzero(slopes) < len(slopes):
        rows, matrix, slopes = rows[slopes > 0], matrix[slopes > 0], slopes[slopes > 0]
    if len(rows) < 2 or not all_finite(slopes):
        return None
    steps = step_sizes(differences, gauge, x) / sizes
    step, truncation = steps.min(), steps.max() ** (1 if differences.scheme == "forward" else 2)
    terms = np.abs(values[rows]) + np.maximum(slopes, np.abs(jacobian[rows]) @ np.abs(x))
    errors = slopes * truncation + terms * differences.precision / step
    # An error above the whole row is no reason to drop it: a sign is better than nothing.
    errors = _MARGIN * np.minimum(errors, _MOST_ERROR * slopes)[:, None]
    matrix /= errors
    if np.linalg.svd(matrix, compute_uv=False)[-1] > 1:
        return None
    left, singular, _ = np.linalg.svd(matrix, full_matrices=False)
    kept = left[:, singular > 1]
    cleaned = np.array(jacobian)
    cleaned[rows] = kept @ (kept.T @ matrix) * errors / sizes
    return cleaned
