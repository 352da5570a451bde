"""Matrix operations that read the same on the dense and on the sparse path."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from rsqp._arrays import Indices, Matrix, Vector, largest

DENSE_LIMIT = 50_000_000
"""The most entries of a dense matrix: 400 MB, of which an iteration holds several."""


def check_fits(rows: int, columns: int, what: str, way_out: str) -> None:
    """Refuse a dense matrix that is too large, before it is made."""
    if rows * columns > DENSE_LIMIT:
        raise ValueError(
            f"{what} would be a dense {rows:,} by {columns:,} matrix of "
            f"{8e-9 * rows * columns:.1f} GB, and the limit is {DENSE_LIMIT:,} entries: {way_out}"
        )


def is_dense(matrix: Matrix) -> bool:
    return isinstance(matrix, np.ndarray)


def entries(matrix: Matrix) -> Vector:
    """The stored entries, as a vector."""
    stored: Vector = matrix.ravel() if is_dense(matrix) else matrix.data
    return stored


def all_finite(v: Vector) -> bool:
    return largest(v) < np.inf


def row_of_entries(matrix: Matrix) -> Indices:
    """The row of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def with_entries(matrix: Matrix, data: Vector) -> Matrix:
    """A CSR matrix with the same pattern and other entries."""
    return scipy.sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def scaled(matrix: Matrix, rows: Vector, columns: Vector) -> Matrix:
    """``diag(rows) @ matrix @ diag(columns)``."""
    if is_dense(matrix):
        return matrix * rows[:, None] * columns
    factors = np.repeat(rows, np.diff(matrix.indptr)) * columns.take(matrix.indices)
    return with_entries(matrix, matrix.data * factors)


def row_sizes(matrix: Matrix, columns: Vector | None = None) -> Vector:
    """The largest absolute entry of each row, of ``matrix @ diag(columns)`` if they are given."""
    if is_dense(matrix):
        terms = np.abs(matrix if columns is None else matrix * columns)
        return np.asarray(np.maximum.reduce(terms, axis=1, initial=0.0))
    terms = np.abs(matrix.data if columns is None else matrix.data * columns.take(matrix.indices))
    sizes = np.zeros(matrix.shape[0])
    filled = np.flatnonzero(np.diff(matrix.indptr))
    sizes[filled] = np.maximum.reduceat(terms, matrix.indptr[filled])
    return sizes


def stacked(blocks: Sequence[Matrix], columns: int, sparse: bool) -> Matrix:
    """The blocks, one below the other."""
    if len(blocks) == 1:
        return blocks[0]
    if not blocks:
        return scipy.sparse.csr_array((0, columns)) if sparse else np.zeros((0, columns))
    return scipy.sparse.vstack(blocks, format="csr") if sparse else np.concatenate(blocks)


def diagonal(values: Vector, sparse: bool) -> Matrix:
    if not sparse:
        return np.diag(values)
    places = np.arange(len(values) + 1, dtype=np.int32)
    return scipy.sparse.csr_array((values, places[:-1], places), shape=(len(values),) * 2)


def to_path(matrix: Matrix, sparse: bool) -> Matrix:
    """The matrix as CSR on the sparse path, and as an array on the dense one."""
    if not sparse:
        return matrix if is_dense(matrix) else matrix.toarray()
    return matrix if isinstance(matrix, scipy.sparse.csr_array) else scipy.sparse.csr_array(matrix)
