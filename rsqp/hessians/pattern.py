"""A sparse symmetric matrix read from a few of its products, with its pattern found first."""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np
import scipy.sparse

from rsqp.evaluation.colouring import colour_columns
from rsqp.kernels.arrays import Indices, Mask, Matrix, Vector, read_only
from rsqp.kernels.matrices import row_of_entries, with_entries

Product: TypeAlias = Callable[[Vector], Vector]

_PARTS = 4  # into which a block of columns is split at each level of the search
_WIDEST_BAND = 8  # entries on each side of the diagonal; a wider band is found as fast by search
_CUTS = 0.13, 0.29, 0.47, 0.61, 0.83  # shares of the size, uneven so that they cut through blocks


@attrs.frozen(eq=False)
class Plan:
    """How a sparse matrix is read: columns that share no row take part in the same product.

    Attributes:
        pattern: Where the matrix has entries. It is symmetric, and in CSR form.
        dense: The variables whose rows are read from their columns, each with its own product.
        groups: The product that each column takes part in, or -1 if it is empty.
    """

    pattern: Matrix
    dense: Mask
    groups: Indices


def find_plan(product: Product, steps: Vector, most: int, known: Plan | None) -> Plan | None:
    """A plan of at most ``most`` products that covers the ``known`` one, or None if there is none.

    An entry of ``product(v)`` must be exactly zero if it depends on no variable that v moves.
    The search keeps, for each row, the blocks of columns that it depends on, and splits them
    until each is one column. Blocks that share no row are tested together, so a matrix with k
    entries a row takes about 2 k log2(n) products.
    """
    size, movable = len(steps), steps != 0
    rows, dense = np.flatnonzero(movable), np.zeros(size, dtype=bool)
    blocks, width = np.zeros(len(rows), dtype=np.intp), 1
    while width < size:
        width *= _PARTS
    while width > 1 and len(rows):
        dense[_set_apart(np.bincount(rows, minlength=size), most)] = True
        rows, blocks = rows[~dense[rows]], blocks[~dense[rows]]
        if (colours := _colours(rows, blocks, size, most - int(dense.sum()))) is None:
            return None
        width //= _PARTS
        parts = np.arange(size) // width
        groups = np.where(dense, -1, _PARTS * colours[parts // _PARTS] + parts % _PARTS)
        felt = np.zeros((_PARTS * (colours.max() + 1), size), dtype=bool)
        for group in np.unique(groups[movable & (groups >= 0)]):
            felt[group] = product(steps * (groups == group)) != 0
        pairs, part = np.nonzero(
            felt[_PARTS * colours[blocks, None] + np.arange(_PARTS), rows[:, None]]
        )
        rows, blocks = rows[pairs], _PARTS * blocks[pairs] + part
    found = [(rows, blocks)]
    for column in np.flatnonzero(dense):
        own = np.flatnonzero((product(steps * (np.arange(size) == column)) != 0) & movable)
        found.append((own, np.full(len(own), column)))
    if known is not None:
        found.append((row_of_entries(known.pattern), known.pattern.indices))
    rows, columns = np.concatenate(found, axis=1)
    return _plan(_pattern(np.append(rows, columns), np.append(columns, rows), size), most)


def guess_plan(product: Product, steps: Vector, most: int) -> Plan | None:
    """A plan for a narrow band around the diagonal, or None if the matrix plainly has no such form.

    This takes far fewer products than `find_plan`. But a few entries outside the band may go
    unnoticed, so the caller has to check every row of what it reads with this plan.
    """
    size, movable = len(steps), steps != 0
    places, cuts = np.arange(size), (size * np.array(_CUTS)).astype(int)
    # Every other stretch of variables moves. How far the effect reaches shows the band's width.
    moved = np.searchsorted(cuts, places, side="right") % 2 == 1
    felt = np.flatnonzero((product(steps * moved) != 0) & movable & ~moved)
    beyond = np.where(felt[:, None] < cuts, cuts - felt[:, None], felt[:, None] - cuts + 1)
    if (reach := beyond.min(axis=1).max(initial=0)) > _WIDEST_BAND:
        return None
    # Within the band, a row sees only one of the columns that lie a whole width apart.
    width, found = 2 * reach + 1, []
    for first in range(width):
        rows = np.flatnonzero((product(steps * (places % width == first)) != 0) & movable)
        columns = rows + (first - rows + reach) % width - reach
        if not np.all((columns >= 0) & (columns < size)) or not movable[columns].all():
            return None
        found.append((rows, columns))
    rows, columns = np.concatenate(found, axis=1)
    return _plan(_pattern(np.append(rows, columns), np.append(columns, rows), size), most)


def read(plan: Plan, product: Product, steps: Vector) -> Matrix:
    """The matrix, from one product a group. Entries that are read twice are averaged."""
    groups, rows, columns = plan.groups, row_of_entries(plan.pattern), plan.pattern.indices
    table = np.empty((groups.max() + 1, len(steps)))
    for group in range(len(table)):
        table[group] = product(steps * (groups == group))
    lengths = np.where(steps == 0, np.inf, steps)
    direct = table[groups[columns], rows] / lengths[columns]
    mirrored = table[groups[rows], columns] / lengths[rows]
    share = (1.0 + plan.dense[columns] - plan.dense[rows]) / 2
    return with_entries(plan.pattern, share * direct + (1 - share) * mirrored)


def _plan(pattern: Matrix, most: int) -> Plan | None:
    counts, rows, columns = np.diff(pattern.indptr), row_of_entries(pattern), pattern.indices
    dense, apart = np.zeros(len(counts), dtype=bool), _set_apart(counts, most)
    dense[apart] = True
    rest = ~(dense[rows] | dense[columns])
    if (groups := _colours(rows[rest], columns[rest], len(counts), most - len(apart))) is None:
        return None
    groups[dense | (counts == 0)] = -1
    groups[apart] = groups.max() + 1 + np.arange(len(apart))
    return Plan(read_only(pattern), read_only(dense), read_only(groups))


def _set_apart(counts: Indices, most: int) -> Indices:
    """The rows that are so long that a product of their own is cheaper.

    Setting k rows apart costs k products, and the others need about as many as the longest of them
    has entries. The k with the least sum is chosen.
    """
    longest = np.argsort(-counts, kind="stable")[:most]
    return longest[: np.argmin(np.arange(len(longest)) + counts[longest])]


def _colours(rows: Indices, columns: Indices, size: int, most: int) -> Indices | None:
    """A group for each column, so that no group shares a row; None if ``most`` are too few."""
    if np.bincount(rows).max(initial=0) > most:
        return None
    used, compact = np.unique(columns, return_inverse=True)
    colours = np.zeros(size, dtype=np.intp)
    colours[used] = colour_columns(_pattern(rows, compact, size)[:, : len(used)])
    return colours if colours.max() < most else None


def _pattern(rows: Indices, columns: Indices, size: int) -> Matrix:
    return scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
