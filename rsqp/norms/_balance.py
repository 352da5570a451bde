"""Cone data in natural units, so that Clarabel is accurate whatever the weights in a norm."""

from functools import lru_cache

import attrs
import numpy as np
import scipy.sparse

from rsqp.kernels.arrays import Indices, Matrix, Vector, read_only
from rsqp.norms.protocol import Cone, Epigraph

_DEEPEST = 50  # steps from t; only a long chain of variables, as in a running sum, goes further


@attrs.frozen(eq=False)
class Balanced:
    """An epigraph of the same norm, but of ``v / units``, with coefficients near 1.

    Attributes:
        matrix: The rescaled matrix, in CSC form.
        cones: Its cones.
        units: For each entry of v, roughly how large it must be to make the norm 1.
    """

    matrix: Matrix
    cones: tuple[Cone, ...]
    units: Vector


@lru_cache(maxsize=32)
def balance(epigraph: Epigraph, size: int) -> Balanced:
    """Pass the unit of t outwards, from columns to the cones they meet and on to new columns.

    Clarabel's own scaling cannot do this: it has a limited range, and does not know that a
    small coefficient in a norm belongs to a large variable.
    """
    entries = scipy.sparse.coo_array(epigraph.matrix, dtype=float)
    block, sizes = blocks(epigraph.cones)[entries.row], np.abs(entries.data)
    # The largest coefficient of each block and of each column; 0 until it has been reached.
    heights, widths = np.zeros(entries.shape[0]), np.zeros(entries.shape[1])
    widths[size] = 1.0
    of_v = entries.col < size  # these come last, so that the heaviest use of each entry counts
    for _ in range(_DEEPEST):
        new = (heights[block] == 0.0) & (widths[entries.col] > 0.0)
        if not new.any():
            break
        np.maximum.at(heights, block[new], sizes[new] / widths[entries.col[new]])
        new = (heights[block] > 0.0) & (widths[entries.col] == 0.0) & ~of_v
        np.maximum.at(widths, entries.col[new], sizes[new] / heights[block[new]])
    heights[heights == 0.0] = 1.0
    np.maximum.at(widths, entries.col[of_v], sizes[of_v] / heights[block[of_v]])
    widths[widths == 0.0] = 1.0
    data = entries.data / heights[block] / widths[entries.col]
    matrix = scipy.sparse.csc_array((data, entries.coords), shape=entries.shape)
    return Balanced(read_only(matrix), epigraph.cones, read_only(1.0 / widths[:size]))


def blocks(cones: tuple[Cone, ...]) -> Indices:
    """For each row, the first row of the smallest cone it is in: a linear row stands alone."""
    sizes = np.array([cone.size for cone in cones], dtype=np.intp)
    linear = np.repeat([cone.kind in ("zero", "nonnegative") for cone in cones], sizes)
    return np.where(linear, np.arange(len(linear)), np.repeat(np.cumsum(sizes) - sizes, sizes))
