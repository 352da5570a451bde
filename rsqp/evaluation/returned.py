"""Checked copies of whatever the user's functions return."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from rsqp._validation import real_array
from rsqp.evaluation.caller import user_call
from rsqp.kernels.arrays import Matrix, Vector
from rsqp.kernels.matrices import check_fits

_WAY_OUT = "return a SciPy sparse matrix"


def as_number(value: Any, name: str) -> float:
    if isinstance(value, float):
        return float(value)
    array = real_array(value, f"the value of {name}")
    if array.size != 1:
        raise ValueError(f"{name} must return one number, not an array of shape {array.shape}")
    return float(array.item())


def as_vector(value: Any, name: str, size: int | None = None) -> Vector:
    if type(value) is np.ndarray and value.dtype == float:
        vector: Vector = value.flatten()
    elif isinstance(value, float):
        vector = np.array([value])
    else:
        value = _known(value, name)
        value = value.toarray() if scipy.sparse.issparse(value) else value
        vector = real_array(value, f"the value of {name}").ravel()
    if size is not None and len(vector) != size:
        raise ValueError(f"{name} must return {size} numbers, but returned {len(vector)}")
    return vector


def as_matrix(value: Any, name: str, shape: tuple[int, int]) -> Matrix:
    """An array, or a CSR matrix without duplicates if ``value`` is sparse."""
    if type(value) is np.ndarray and value.dtype == float and value.shape == shape:
        check_fits(*shape, name, _WAY_OUT)
        return value.copy()
    if type(value) is not np.ndarray and scipy.sparse.issparse(value := _known(value, name)):
        if value.dtype.kind == "c":
            raise TypeError(f"the value of {name} must hold real numbers, not complex ones")
        matrix = value.reshape(1, -1) if value.ndim == 1 else value
        matrix = matrix.tocsr(copy=True)
        if type(matrix) is not scipy.sparse.csr_array or matrix.dtype != float:
            matrix = scipy.sparse.csr_array(matrix, dtype=float)
        matrix.sum_duplicates()
    else:
        check_fits(*shape, name, _WAY_OUT)
        matrix = real_array(value, f"the value of {name}")
        if matrix.shape != shape and np.squeeze(matrix).shape == tuple(k for k in shape if k != 1):
            matrix = matrix.reshape(shape)
    if matrix.shape != shape:
        raise ValueError(f"{name} must return a matrix of shape {shape}, not {matrix.shape}")
    return matrix


def _known(value: Any, name: str) -> Any:
    """The value, or SciPy's form of another library's sparse matrix. No index is out of range."""
    if scipy.sparse.issparse(value):
        if value.format in ("csr", "csc") and value.ndim == 2 and len(value.indices):
            least, most = value.indices.min(), value.indices.max()
            if least < 0 or most >= value.shape[value.format == "csr"]:
                wrong = least if least < 0 else most
                raise ValueError(f"{name} has the index {wrong} in a matrix of shape {value.shape}")
        return value
    if hasattr(value, "__array__") or not hasattr(value, "shape"):
        return value
    value = value.to_bcoo() if hasattr(value, "to_bcoo") else value
    if getattr(value, "n_sparse", None) != len(value.shape):  # NumPy would read it entry by entry
        kind = type(value).__name__
        raise TypeError(
            f"{name} must return an array or a SciPy or JAX sparse matrix, not a {kind}"
        )
    places = np.asarray(value.indices)
    stored = (places < value.shape).all(axis=1)  # JAX pads with indices that are out of range
    entries = np.asarray(value.data)[stored], tuple(places[stored].T)
    return scipy.sparse.coo_array(entries, shape=value.shape)


def as_hessian(value: Any, name: str, size: int) -> Matrix | LinearOperator:
    if not isinstance(value, LinearOperator):
        return as_matrix(value, name, (size, size))
    if value.shape != (size, size):
        raise ValueError(f"{name} must return a matrix of shape {(size, size)}, not {value.shape}")

    def times(v: Vector) -> Vector:
        return as_vector(user_call()(value.matvec, v.flatten()), name, size)

    return LinearOperator(value.shape, times, times, dtype=float)
