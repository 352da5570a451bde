"""The value of a norm, from its cone data alone."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rsqp.kernels.arrays import Indices, Matrix, Vector
from rsqp.kernels.clarabel import solve_cones
from rsqp.norms._balance import Balanced, balance, blocks
from rsqp.norms._epigraphs import locked_epigraph
from rsqp.norms.protocol import Cone, Epigraph

# In reaching for the last digits Clarabel can spoil a good iterate, so looser tries follow.
_TOLERANCES = (1e-13, 1e-11, 1e-9, 1e-7)
_GAP = 1e3  # in tolerances: how far the primal and dual values of a usable answer may differ
_DENSE_ENTRIES = 10_000  # up to this size a dense product is quicker than a sparse one


@attrs.frozen(eq=False)
class CompiledNorm:
    """A norm of one size.

    Attributes:
        epigraph: Its cone data.
        units: Those of the balanced cone data.
        evaluate: The norm of ``units * u``, for a u whose largest entry is 1.
    """

    epigraph: Epigraph
    units: Vector
    evaluate: Callable[[Vector], float]

    def __call__(self, v: Vector) -> float:
        if not len(v):
            return 0.0
        u = v / self.units
        # Dividing by the signed entry hands all multiples of v, and -v, the same program.
        scale: float = u.item(np.abs(u).argmax())
        return abs(scale) * self.evaluate(u / scale) if 0.0 < abs(scale) < math.inf else abs(scale)

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled array comes back unlocked.
        return from_cones, (self.epigraph.matrix, self.epigraph.cones, len(self.units))


def from_cones(matrix: Matrix, cones: tuple[Cone, ...], size: int) -> CompiledNorm:
    """The norm with this epigraph."""
    epigraph = locked_epigraph(matrix, cones)
    balanced = balance(epigraph, size)
    evaluate = _closed_form(balanced) or _ConeProgram(
        balanced.matrix[:, :size], -balanced.matrix[:, size:], balanced.cones
    )
    return CompiledNorm(epigraph, balanced.units, evaluate)


@attrs.frozen(eq=False)
class _ConeProgram:
    """The least t with ``given @ u - unknown @ [t, w]`` in the cones; NaN if there is none."""

    given: Matrix
    unknown: Matrix
    cones: tuple[Cone, ...]

    def __call__(self, u: Vector) -> float:
        cost, offset = np.zeros(self.unknown.shape[1]), self.given @ u
        cost[0] = 1.0
        for tolerance in _TOLERANCES:
            if answer := solve_cones(None, cost, self.unknown, offset, self.cones, tolerance):
                primal, dual = float(answer[0][0]), -float(offset @ answer[1])
                if abs(primal - dual) <= _GAP * tolerance * abs(primal):
                    return primal
        return math.nan


@attrs.frozen(eq=False)
class _SumOfMaxima:
    """A weighted sum of terms, each the largest of some linear functions and Euclidean norms.

    Attributes:
        rows: Takes u to the rows of all the cones.
        starts: The first row of each bound, which is one linear row or one second-order cone.
        linear: 1 for each row that is a bound by itself, and otherwise 0.
        order: The bounds, sorted by term.
        weights: The weight of each bound in that order.
        terms: The first bound of each term in that order.
    """

    rows: Matrix
    starts: Indices
    linear: Vector
    order: Indices
    weights: Vector
    terms: Indices

    def __call__(self, u: Vector) -> float:
        rows = self.rows @ u
        linear = self.linear * rows
        bounds = np.hypot.reduceat(rows - linear, self.starts) - linear[self.starts]
        maxima = np.maximum.reduceat(self.weights * bounds[self.order], self.terms)
        return float(np.add.reduce(maxima))


def _closed_form(balanced: Balanced) -> _SumOfMaxima | None:
    """Recognise ``weights @ w <= t``, with every other cone bounding one w below, given v.

    That is how CVXPY writes l1, l2, l-infinity, each after a linear map, and sums of them.
    """
    size, cones = len(balanced.units), balanced.cones
    if any(cone.kind not in ("nonnegative", "second_order") for cone in cones):
        return None
    matrix, block = balanced.matrix.tocsr(), blocks(cones)
    (top, *others), _ = matrix[:, [size]].nonzero()
    total = matrix[[top]].toarray()[0]
    if others or np.count_nonzero(block == block[top]) > 1 or total[:size].any():
        return None
    weights = -total[size + 1 :] / total[size]

    rest = np.delete(np.arange(len(block)), top)
    given, bounded = matrix[rest, :size], matrix[rest, size + 1 :].tocoo()
    starts = np.flatnonzero(block[rest] == rest)
    alone = np.diff(starts, append=len(rest)) == 1
    if not (
        len(starts)
        and np.array_equal(bounded.row, starts)  # one w in each first row, and none elsewhere
        and np.array_equal(np.unique(bounded.col), np.arange(len(weights)))
        and min(total[size], weights.min(), bounded.data.min()) > 0.0
        and given[starts[~alone]].nnz == 0
    ):
        return None
    linear = np.zeros(len(rest))
    linear[starts[alone]] = 1.0
    order = np.argsort(bounded.col, kind="stable")
    terms = np.flatnonzero(np.diff(bounded.col[order], prepend=-1))
    factors = weights[bounded.col] / bounded.data
    rows = given.toarray() if len(rest) * size <= _DENSE_ENTRIES else given
    return _SumOfMaxima(rows, starts, linear, order, factors[order], terms)
