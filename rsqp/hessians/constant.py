"""The same H at every iteration."""

from typing import Any

import attrs
import numpy as np

from rsqp._validation import real_array
from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import read_only
from rsqp.kernels.matrices import diagonal
from rsqp.model import Curvature


def _positive_definite(value: Any) -> Any:
    matrix = real_array(value, "matrix")
    if matrix.ndim > 2 or (matrix.ndim == 2 and not np.array_equal(matrix, matrix.T)):
        raise ValueError("matrix must be a number, a diagonal or a symmetric matrix")
    finite = np.isfinite(matrix).all()
    if not (finite and np.all((np.linalg.eigvalsh(matrix) if matrix.ndim == 2 else matrix) > 0)):
        raise ValueError("matrix must be finite and positive definite")
    return read_only(matrix)


@attrs.frozen(eq=False)
class Constant:
    """The same H at every iteration.

    Attributes:
        matrix: H, in scaled units. A number stands for that multiple of the identity, and a vector
            for a diagonal matrix. A full matrix must be symmetric and positive definite.
    """

    matrix: Any = attrs.field(default=1.0, converter=_positive_definite)

    def start(self, site: Site, /) -> Curvature:
        size = len(site.step)
        if self.matrix.ndim and len(self.matrix) != size:
            raise ValueError(f"matrix has {len(self.matrix)} rows, but x0 has {size} entries")
        if self.matrix.ndim == 2:
            return Curvature(self.matrix)
        return Curvature(read_only(diagonal(self.matrix * np.ones(size), site.model.sparse)))

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        return last
