"""A proof from its cone data that a norm is absolute, which saves every projection."""

from functools import lru_cache

import numpy as np
import scipy.sparse

from rsqp.norms._balance import blocks
from rsqp.norms.protocol import Epigraph


@lru_cache(maxsize=32)
def ignores_signs(epigraph: Epigraph, size: int) -> bool:
    """Whether flipping any one entry's sign leaves the cone constraints as they are.

    It does if each row that holds the entry either holds nothing else and counts only by its
    magnitude, or is an inequality whose mirror image is there too. False proves nothing.
    """
    matrix = scipy.sparse.csr_array(epigraph.matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    cones = epigraph.cones
    kinds = np.repeat([cone.kind for cone in cones], [cone.size for cone in cones])
    place = np.arange(len(kinds)) - blocks(cones)
    by_magnitude = ((kinds == "second_order") & (place > 0)) | ((kinds == "power") & (place == 2))

    entries, lengths = matrix.tocoo(), np.diff(matrix.indptr)
    rows = entries.row[entries.col < size]
    if np.any(np.diff(rows) == 0):  # a row that mixes two entries
        return False
    rows = rows[~(by_magnitude[rows] & (lengths[rows] == 1))]
    if np.any(kinds[rows] != "nonnegative"):
        return False
    # Columns are sorted and those of v lead, so the entry's coefficient is the first of its row.
    inequalities = {
        (matrix.data[start], matrix.indices[start:end].tobytes(), *matrix.data[start + 1 : end])
        for start, end in zip(matrix.indptr[rows], matrix.indptr[rows + 1], strict=True)
    }
    return all((-coefficient, *rest) in inequalities for coefficient, *rest in inequalities)
