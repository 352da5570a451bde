"""The lp norms."""

import math
from functools import lru_cache

import attrs
import numpy as np
import scipy.sparse

from rsqp._validation import between, check_count
from rsqp.kernels.arrays import Vector, largest
from rsqp.kernels.norms import absolute_sum, square_sum
from rsqp.norms._epigraphs import locked_epigraph
from rsqp.norms.protocol import Cone, Epigraph

_LEAST_SQUARE = 1e-280  # in a smaller sum, the squares that underflowed could have mattered


@attrs.frozen
class L1:
    """The sum of the absolute entries. As a violation it favours few violated rows."""

    @property
    def absolute(self) -> bool:
        return True

    def __call__(self, v: Vector, /) -> float:
        return absolute_sum(v)

    def epigraph(self, size: int, /) -> Epigraph:
        return _epigraph(1.0, size)


@attrs.frozen
class L2:
    """The Euclidean norm. As a violation it gives least squares."""

    @property
    def absolute(self) -> bool:
        return True

    def __call__(self, v: Vector, /) -> float:
        square = square_sum(v)
        return math.sqrt(square) if _LEAST_SQUARE < square < math.inf else _scaled_norm(v, 2.0)

    def epigraph(self, size: int, /) -> Epigraph:
        return _epigraph(2.0, size)


@attrs.frozen
class LInf:
    """The largest absolute entry. As a step norm it makes the trust region a box."""

    @property
    def absolute(self) -> bool:
        return True

    def __call__(self, v: Vector, /) -> float:
        return largest(v)

    def epigraph(self, size: int, /) -> Epigraph:
        return _epigraph(math.inf, size)


@attrs.frozen
class Lp:
    """The p-norm, ``sum(abs(v) ** p) ** (1 / p)``.

    Attributes:
        p: The exponent, which is at least 1 and may be infinite. An exponent other than 1, 2 or
            infinity is slower, because the subproblems then need a power cone for each entry.
    """

    p: float = attrs.field(validator=between(1.0, closed=True))

    @property
    def absolute(self) -> bool:
        return True

    def __call__(self, v: Vector, /) -> float:
        named = _NAMED.get(self.p)
        return named(v) if named else _scaled_norm(v, float(self.p))

    def epigraph(self, size: int, /) -> Epigraph:
        return _epigraph(float(self.p), size)


_NAMED: dict[float, L1 | L2 | LInf] = {1.0: L1(), 2.0: L2(), math.inf: LInf()}


def _scaled_norm(v: Vector, p: float) -> float:
    """The p-norm by way of entries of at most 1, whose powers cannot overflow."""
    scale = largest(v)
    if not 0.0 < scale < math.inf:
        return scale
    with np.errstate(under="ignore"):
        return scale * math.pow(np.add.reduce((np.abs(v) / scale) ** p), 1.0 / p)


@lru_cache(maxsize=64, typed=True)
def _epigraph(p: float, size: int) -> Epigraph:
    """``norm(v) <= t`` as cone data over the columns v, t and further variables w."""
    check_count(size, "size")
    size = int(size)
    if size == 0:
        return locked_epigraph(np.ones((1, 1)), [Cone("nonnegative", 1)])
    eye, ones = scipy.sparse.eye_array(size), scipy.sparse.coo_array(np.ones((size, 1)))
    one = scipy.sparse.eye_array(1)
    if p == math.inf or size == 1:  # -t <= v <= t
        matrix = scipy.sparse.block_array([[-eye, ones], [eye, ones]])
        return locked_epigraph(matrix, [Cone("nonnegative", 2 * size)])
    if p == 1.0:  # -w <= v <= w and sum(w) <= t
        blocks = [[-eye, None, eye], [eye, None, eye], [None, one, -ones.T]]
        matrix = scipy.sparse.block_array(blocks)
        return locked_epigraph(matrix, [Cone("nonnegative", 2 * size + 1)])
    if p == 2.0:
        matrix = scipy.sparse.block_array([[None, one], [eye, None]])
        return locked_epigraph(matrix, [Cone("second_order", size + 1)])
    # |v[i]| <= w[i] ** (1 / p) * t ** (1 - 1 / p), the three rows of each together, and sum(w) <= t
    blocks = [[None, None, eye], [None, ones, None], [eye, None, None], [None, one, -ones.T]]
    order = np.append(np.arange(3 * size).reshape(3, size).T, 3 * size)
    matrix = scipy.sparse.block_array(blocks, format="csr")[order]
    return locked_epigraph(matrix, [Cone("power", 3, 1.0 / p)] * size + [Cone("nonnegative", 1)])
