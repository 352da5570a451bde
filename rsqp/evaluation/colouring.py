"""Groups of columns that one finite difference can measure together."""

import numpy as np
import scipy.sparse

from rsqp.kernels.arrays import Indices, Matrix


def colour_columns(pattern: Matrix) -> Indices:
    """A group for each column, such that no row meets a group twice (greedy, in order)."""
    by_column = scipy.sparse.csc_array(pattern)
    starts, rows = by_column.indptr.tolist(), by_column.indices.tolist()
    met = [0] * pattern.shape[0]  # the groups that each row has met, as the bits of an integer
    groups = []
    for column in range(pattern.shape[1]):
        own = rows[starts[column] : starts[column + 1]]
        taken = 0
        for row in own:
            taken |= met[row]
        first_free = ~taken & (taken + 1)
        for row in own:
            met[row] |= first_free
        groups.append(first_free.bit_length() - 1)
    return np.array(groups, dtype=np.intp)
