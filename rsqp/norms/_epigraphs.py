"""What every family of norms needs to build its cone data."""

from collections.abc import Iterable

import scipy.sparse

from rsqp.kernels.arrays import Matrix, read_only
from rsqp.norms.protocol import Cone, Epigraph


def locked_epigraph(matrix: Matrix, cones: Iterable[Cone]) -> Epigraph:
    """An epigraph that is safe to share, with runs of linear cones merged and no empty cone."""
    matrix = scipy.sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()  # SciPy would otherwise sort the locked arrays in place later
    matrix.eliminate_zeros()
    merged: list[Cone] = []
    for cone in cones:
        if merged and cone.kind == merged[-1].kind and cone.kind in ("zero", "nonnegative"):
            merged[-1] = Cone(cone.kind, merged[-1].size + cone.size)
        elif cone.size:
            merged.append(cone)
    return Epigraph(read_only(matrix), tuple(merged))
