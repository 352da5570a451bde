"""Which variables each row depends on, found by moving many of them at once.

The tests need no tolerance: a row that depends on none of the moved variables keeps every bit.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from rsqp.evaluation.colouring import colour_columns
from rsqp.kernels.arrays import Indices, Mask, Matrix, Vector

Changes: TypeAlias = Callable[[Iterable[Any]], Iterator[Vector]]
"""Returns the functions' change for each set of variables, when that set alone moves."""

_PARTS = 4  # into which a range of columns is split; 2 would take as many calls, in more rounds
_GOLDEN = (5**0.5 - 1) / 2  # its multiples keep in step with no period of a problem


def scattered(among: Indices, count: int) -> Indices:
    """Some of these indices, spread over all of them without a period."""
    return among[(np.arange(1, count + 1) * _GOLDEN % 1 * len(among)).astype(np.intp)]


def find_pattern(
    changes: Changes, movable: Mask, owners: Indices, wanted: Mask, most: int, calls: int
) -> tuple[Matrix, Mask]:
    """The pattern of the ``wanted`` rows, and those of them for which it was found.

    The search keeps, for each row, the ranges of columns that it depends on, and splits them until
    each is one column. Ranges that share no row are tested together, so k entries a row take at
    most about 2 k log2(n) calls.

    Args:
        owners: The block of each row. A row with more than ``most`` entries gives up its block.
        calls: The most calls. If they would not do, nothing is found.
    """
    size, count, width = len(movable), len(owners), 1
    rows = np.flatnonzero(wanted)
    ranges = np.zeros(len(rows), dtype=np.intp)
    while width < size:
        width *= _PARTS
    while width > 1 and len(rows):
        colours = colour_columns(pattern_of(rows, ranges, (count, -(-size // width))))
        width //= _PARTS
        parts = np.arange(size) // width
        tests = _PARTS * colours[parts // _PARTS] + parts % _PARTS
        needed = np.unique(tests[movable & np.isin(parts // _PARTS, ranges)])
        if (calls := calls - len(needed)) < 0:
            return pattern_of(rows[:0], rows[:0], (count, size)), np.zeros(count, dtype=bool)
        felt = np.zeros((_PARTS * (colours.max() + 1), count), dtype=bool)
        for test, change in zip(needed, changes(tests == test for test in needed), strict=True):
            felt[test] = change != 0
        own = _PARTS * colours[ranges, None] + np.arange(_PARTS)
        pairs, part = np.nonzero(felt[own, rows[:, None]])
        rows, ranges = rows[pairs], _PARTS * ranges[pairs] + part
        wanted = wanted & ~np.isin(owners, owners[np.bincount(rows, minlength=count) > most])
        kept = wanted[rows] & (ranges * width < size)
        rows, ranges = rows[kept], ranges[kept]
    return pattern_of(rows, ranges, (count, size)), wanted


def pattern_of(rows: Indices, columns: Indices, shape: tuple[int, int]) -> Matrix:
    """The CSR pattern with these entries."""
    return scipy.sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=shape)
