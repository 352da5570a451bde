"""The Hessians of the rows that have few variables: one small dense matrix a row."""

import attrs
import numpy as np
import scipy.sparse

from rsqp.evaluation.colouring import colour_columns
from rsqp.hessians.differenced.spot import (
    CLEAR,
    STALE,
    Spot,
    TooDenseError,
    clear_ratio,
    second_differences,
)
from rsqp.kernels.arrays import Indices, Mask, Matrix, Vector
from rsqp.kernels.matrices import row_of_entries, same_pattern, with_entries

_MOST_ENTRIES = 10_000_000  # of all the small matrices together
_CHEAP = 0.1  # calls a variable; a reading that takes no more is repeated whenever it is stale
_DEAR = 0.5  # calls a variable; the steps teach the same for less than a reading that takes more
_ANGLE = 0.05  # the least cosine between a step and a miss at which a rank-one update is safe


@attrs.frozen(eq=False)
class Shape:
    """Where the entries of the small matrices lie.

    Attributes:
        pattern: That of the Jacobian, in which the other rows are empty.
        left, right: For each entry, the two entries of the pattern whose variables it couples.
        groups: A group for each variable, such that no row meets a group twice.
        total, places: The pattern of the matrices' sum, and the place of each entry in it.
    """

    pattern: Matrix
    left: Indices
    right: Indices
    groups: Indices
    total: Matrix
    places: Indices


@attrs.frozen(eq=False)
class Elements:
    """The entries of the small matrices, in the user's units."""

    shape: Shape
    entries: Vector

    def weighted(self, multipliers: Vector) -> Matrix:
        """The Hessian of ``multipliers @ rows``."""
        shape = self.shape
        weights = multipliers[row_of_entries(shape.pattern)][shape.left]
        sums = np.bincount(shape.places, weights * self.entries, shape.total.nnz)
        return with_entries(shape.total, sums.astype(float))


def elements_at(spot: Spot, narrow: Mask, last: Elements | None) -> Elements:
    """The Hessians of the ``narrow`` rows: read from values, or else updated along the step."""
    shape = _shape(spot.derivatives.jacobian, narrow, last.shape if last else None)
    if last is None or shape is not last.shape or spot.before is None:
        return Elements(shape, _read(spot, shape))
    pattern, left, right = shape.pattern, shape.left, shape.right
    rows, columns, (start, earlier) = row_of_entries(pattern), pattern.indices, spot.before
    lengths = spot.oracle.gauge.lengths[columns]
    step = (spot.point.x - start.x)[columns]
    change = _entries(spot.derivatives.jacobian, pattern) - _entries(earlier.jacobian, pattern)
    miss = change - np.bincount(left, last.entries * step[right], pattern.nnz)
    noise = CLEAR * spot.noise[1:][rows] * spot.gains[columns]
    miss, step = miss * (np.abs(miss) > noise) * lengths, step / lengths

    def by_row(terms: Vector) -> Vector:
        return np.asarray(np.bincount(rows, terms, pattern.shape[0])[rows], dtype=float)

    misses, squares, along = by_row(miss**2), by_row(step**2), by_row(miss * step)
    stale = np.any(misses > STALE**2 * by_row((change * lengths) ** 2))
    if stale and (shape.groups.max() + 1) ** 2 / 2 <= _CHEAP * len(start.x):
        return Elements(shape, _read(spot, shape))
    # Each row has its own secant equation, so a few steps teach it all its second derivatives.
    # The update is SR1 where that is safe, and otherwise Powell's least symmetric change.
    safe = along**2 > _ANGLE**2 * misses * squares
    way = clear_ratio(np.where(safe, miss, step), np.zeros(1), np.where(safe, along, squares))
    update = miss[left] * way[right] + way[left] * (miss[right] - along[left] * way[right])
    return Elements(shape, last.entries + update / (lengths[left] * lengths[right]))


def _read(spot: Spot, shape: Shape) -> Vector:
    """Second differences, from two calls for each group and one for each pair that shares a row."""
    oracle, point, pattern, target = spot.oracle, spot.point, shape.pattern, spot.target
    rows, columns = row_of_entries(pattern), pattern.indices
    count, groups, left, right = (
        shape.groups.max() + 1,
        shape.groups[columns],
        shape.left,
        shape.right,
    )
    codes = np.minimum(groups[left], groups[right]) * count + np.maximum(
        groups[left], groups[right]
    )
    needed, which = np.unique(codes, return_inverse=True)
    if not 0 < len(needed) <= _DEAR * len(point.x):
        return np.zeros(len(left))
    members, places = oracle.owners(rows)
    sets = ((shape.groups == code // count) | (shape.groups == code % count) for code in needed)
    order, changes = np.argsort(which, kind="stable"), np.empty(len(left))
    parts = np.split(order, np.searchsorted(which[order], range(1, len(needed))))
    for part, change in zip(parts, oracle.changes(point, members, target, sets), strict=True):
        changes[part] = change[places[left[part]]]
    own, moves = left == right, (target - point.x)[columns]
    single, halfway = changes[own], (point.x + target) / 2
    # The Jacobian would spare these calls, but its error hides the faint bends of short intervals.
    sets = (shape.groups == group for group in range(count))
    half = np.array(list(oracle.changes(point, members, halfway, sets)))[groups, places]
    changes = np.where(
        own, second_differences(single, half)[left], changes - single[left] - single[right]
    )
    noise = spot.noise[1:][rows] + oracle.differences.precision * np.abs(single)
    noise = CLEAR * noise[left] * np.where(own, 4, 1)
    return clear_ratio(changes, noise, moves[left] * moves[right])


def _shape(jacobian: Matrix, narrow: Mask, last: Shape | None) -> Shape:
    """The ``last`` shape if it still covers these rows of the Jacobian, or else a wider one."""
    kept = narrow.astype(float)
    pattern = with_entries(jacobian, kept[row_of_entries(jacobian)]).copy()
    pattern.eliminate_zeros()
    if last is not None:
        pattern = with_entries(last.pattern, kept[row_of_entries(last.pattern)]) + pattern
    pattern.sum_duplicates()
    if last is not None and same_pattern(pattern, last.pattern):
        return last
    rows, size = row_of_entries(pattern), pattern.shape[1]
    if (counts := np.diff(pattern.indptr)[rows]).sum() > _MOST_ENTRIES:
        raise TooDenseError
    left = np.repeat(np.arange(pattern.nnz), counts)
    right = np.arange(len(left)) + (pattern.indptr[rows] - np.cumsum(counts) + counts)[left]
    columns = pattern.indices.astype(np.intp)
    codes, places = np.unique(columns[left] * size + columns[right], return_inverse=True)
    total = scipy.sparse.csr_array((np.ones(len(codes)), np.divmod(codes, size)), (size, size))
    return Shape(pattern, left, right, colour_columns(pattern), total, places)


def _entries(jacobian: Matrix, pattern: Matrix) -> Vector:
    """The Jacobian's entries at the places of the pattern."""
    if same_pattern(jacobian, pattern):
        return np.asarray(jacobian.data)
    return np.asarray(jacobian[row_of_entries(pattern), pattern.indices] if pattern.nnz else [])
