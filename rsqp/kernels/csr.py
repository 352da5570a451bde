"""SciPy's sparse operations without its checks, which cost most of the time on a small matrix."""

from functools import lru_cache

import numpy as np
import scipy.sparse
from scipy.sparse import csc_array, csr_array

from rsqp.kernels.arrays import Matrix, Vector

# The loops that `@` ends in. They are private, so `@` serves if SciPy moves them.
_LOOPS = getattr(scipy.sparse, "_sparsetools", None)
_BY_ROWS, _BY_COLUMNS = getattr(_LOOPS, "csr_matvec", None), getattr(_LOOPS, "csc_matvec", None)
_FORWARD = {csr_array: _BY_ROWS, csc_array: _BY_COLUMNS, scipy.sparse.csc_matrix: _BY_COLUMNS}
_BACKWARD = {csr_array: _BY_COLUMNS, csc_array: _BY_ROWS, scipy.sparse.csc_matrix: _BY_ROWS}
_DOUBLE = np.dtype(float)


def matvec(matrix: Matrix, v: Vector) -> Vector:
    """``matrix @ v``, for a matrix of any kind."""
    if (loop := _FORWARD.get(type(matrix))) and matrix.data.dtype is v.dtype is _DOUBLE:
        shape = matrix.shape
        if shape[1:] == v.shape:
            image = np.zeros(shape[0])
            loop(*shape, matrix.indptr, matrix.indices, matrix.data, v, image)
            return image
    found: Vector = matrix @ v
    return found


def vecmat(matrix: Matrix, v: Vector) -> Vector:
    """``v @ matrix``, for a matrix of any kind."""
    if (loop := _BACKWARD.get(type(matrix))) and matrix.data.dtype is v.dtype is _DOUBLE:
        shape = matrix.shape
        if shape[:-1] == v.shape:
            image = np.zeros(shape[1])
            loop(*shape[::-1], matrix.indptr, matrix.indices, matrix.data, v, image)
            return image
    found: Vector = v @ matrix
    return found


def unchecked_csr(data: Vector, indices: Matrix, starts: Matrix, shape: tuple[int, int]) -> Matrix:
    """``csr_array((data, indices, starts), shape)``, for arrays that are known to be valid."""
    matrix = object.__new__(csr_array)
    vars(matrix).update(vars(_empty(shape)), data=data, indices=indices, indptr=starts)
    return matrix


@lru_cache(maxsize=8)
def _empty(shape: tuple[int, int]) -> Matrix:
    return csr_array(shape)
