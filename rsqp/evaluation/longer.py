"""Longer steps for a function whose differences are lost in the rounding of its large value."""

from collections.abc import Callable

import numpy as np

from rsqp.evaluation.differences import Stencil, stencil
from rsqp.evaluation.layout import Layout
from rsqp.kernels.arrays import EPSILON, Matrix, Vector
from rsqp.kernels.matrices import row_sizes

_STEPS = (1e-5, 1e-3, 1e-1)  # of each variable's size
_CLEAR = 1e4  # roundings; a change of this many gives a slope with four digits


def above_rounding(
    estimate: Callable[[Stencil], Matrix],
    matrix: Matrix,
    values: Vector,
    x: Vector,
    steps: Vector,
    layout: Layout,
) -> Matrix:
    """The dense ``matrix``, which ``steps`` gave, with its lost rows estimated again.

    A longer step adds an error of its own, so its estimate counts only where it agrees with the
    shorter one to within that one's rounding.
    """
    rounding, sizes = EPSILON * np.abs(values), np.maximum(np.abs(x), layout.floors)
    for relative in _STEPS:
        lost = row_sizes(matrix * steps) < _CLEAR * rounding
        if not lost.any():
            break
        if np.any((longer := relative * sizes) > steps):
            again = estimate(stencil("central", x, longer, layout.lower, layout.upper))
            agrees = np.abs(again - matrix) * steps <= 4 * rounding[:, None]
            matrix, steps = np.where(lost[:, None] & agrees, again, matrix), longer
    return matrix
