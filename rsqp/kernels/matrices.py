"""Matrix operations that read the same on the dense and on the sparse path."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from rsqp.kernels._choice import kernel
from rsqp.kernels.arrays import Indices, Matrix, Vector, largest
from rsqp.kernels.csr import matvec, unchecked_csr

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
    """Whether the matrix is a NumPy array rather than a sparse one."""
    return type(matrix) is np.ndarray


def entries(matrix: Matrix) -> Vector:
    """The stored entries, as a vector."""
    stored: Vector = matrix.ravel() if type(matrix) is np.ndarray else matrix.data
    return stored


@kernel
def all_finite(v: Vector) -> bool:
    """Whether no entry is infinite or NaN."""
    return bool(v.dot(v) < np.inf) or largest(v) < np.inf  # the first is faster, but can overflow


def row_of_entries(matrix: Matrix) -> Indices:
    """The row of each stored entry of a CSR matrix."""
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def with_entries(matrix: Matrix, data: Vector) -> Matrix:
    """A CSR matrix with the same pattern and other entries."""
    twin = object.__new__(type(matrix))  # the constructor's checks would take far longer
    vars(twin).update(vars(matrix), data=data)
    return twin


def absolute(matrix: Matrix) -> Matrix:
    """``abs(matrix)``."""
    is_csr = type(matrix) is scipy.sparse.csr_array
    return with_entries(matrix, np.abs(matrix.data)) if is_csr else abs(matrix)


def same_pattern(a: Matrix, b: Matrix) -> bool:
    """Whether two CSR matrices store the same entries in the same order."""
    return np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)


def added(a: Matrix, b: Matrix) -> Matrix:
    """``a + b``. A CSR sum keeps its zeros, so that its pattern does not depend on the values."""
    if is_dense(a):
        return a + b
    if not (a.nnz and b.nnz):
        return a if a.nnz else b
    if same_pattern(a, b):
        return with_entries(a, a.data + b.data)
    # SciPy drops the entries that sum to zero, which an imaginary part prevents.
    total = with_entries(a, a.data + 1j) + with_entries(b, b.data + 1j)
    return with_entries(total, total.data.real.copy())


def plus_diagonal(matrix: Matrix, values: Vector) -> Matrix:
    """``matrix + diag(values)`` for a CSR matrix, with the whole diagonal stored."""
    places = np.flatnonzero(matrix.indices == row_of_entries(matrix))
    if len(places) != len(values) or not matrix.has_canonical_format:
        return added(matrix, diagonal(values, True))
    data = matrix.data.astype(float)
    data[places] += values
    return with_entries(matrix, data)


@kernel
def all_finite_entries(matrix: Matrix) -> bool:
    """Whether no entry of a matrix is infinite or NaN."""
    return all_finite(entries(matrix))


@kernel
def product(matrix: Matrix, v: Vector) -> Vector:
    """``matrix @ v``."""
    image: Vector = matrix.dot(v) if is_dense(matrix) else matvec(matrix, v)
    return image


@kernel
def scaled(matrix: Matrix, rows: Vector, columns: Vector) -> Matrix:
    """``diag(rows) @ matrix @ diag(columns)``."""
    if is_dense(matrix):
        result = matrix * rows[:, None]
        result *= columns
        return result
    factors = rows.repeat(matrix.indptr[1:] - matrix.indptr[:-1]) * columns.take(matrix.indices)
    return with_entries(matrix, matrix.data * factors)


@kernel
def row_sizes(matrix: Matrix, columns: Vector | None = None) -> Vector:
    """The largest absolute entry of each row, of ``matrix @ diag(columns)`` if they are given."""
    if is_dense(matrix):
        terms = np.abs(matrix if columns is None else matrix * columns)
        return np.asarray(np.maximum.reduce(terms, axis=1, initial=0.0))
    terms = np.abs(matrix.data if columns is None else matrix.data * columns.take(matrix.indices))
    sizes = np.zeros(matrix.shape[0])
    filled = (matrix.indptr[1:] != matrix.indptr[:-1]).nonzero()[0]
    sizes[filled] = np.maximum.reduceat(terms, matrix.indptr[filled])
    return sizes


def stacked(blocks: Sequence[Matrix], columns: int, sparse: bool) -> Matrix:
    """The blocks, one below the other."""
    if len(blocks) == 1:
        return blocks[0]
    if not blocks:
        return scipy.sparse.csr_array((0, columns)) if sparse else np.zeros((0, columns))
    return scipy.sparse.vstack(blocks, format="csr") if sparse else np.concatenate(blocks)


@kernel
def topped(row: Vector, matrix: Matrix) -> Matrix:
    """The matrix with one more row above it. A CSR matrix stores all of that row."""
    if is_dense(matrix):
        return np.concatenate([row[None], matrix])
    kind, size = matrix.indices.dtype, len(row)
    data = np.concatenate([row, matrix.data])
    indices = np.concatenate([np.arange(size, dtype=kind), matrix.indices])
    starts = np.concatenate([np.zeros(1, kind), matrix.indptr + size])
    return unchecked_csr(data, indices, starts, (matrix.shape[0] + 1, size))


@kernel
def diagonal_range(matrix: Matrix) -> tuple[float, float]:
    """The least and the greatest entry of the diagonal; both are NaN if an entry is."""
    values = matrix.diagonal()
    return values.item(values.argmin()), values.item(values.argmax())


def diagonal(values: Vector, sparse: bool) -> Matrix:
    """A diagonal matrix. A sparse one stores its whole diagonal, zeros included."""
    if not sparse:
        return np.diag(values)
    places = np.arange(len(values) + 1, dtype=np.int32)
    return scipy.sparse.csr_array((values, places[:-1], places), shape=(len(values),) * 2)


def to_path(matrix: Matrix, sparse: bool) -> Matrix:
    """The matrix as CSR on the sparse path, and as an array on the dense one."""
    if not sparse:
        return matrix if is_dense(matrix) else matrix.toarray()
    return matrix if isinstance(matrix, scipy.sparse.csr_array) else scipy.sparse.csr_array(matrix)
