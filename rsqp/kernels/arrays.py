"""Array types, and the few array operations that every room needs."""

from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Matrix: TypeAlias = Any
"""A two-dimensional NumPy array on the dense path, and a ``csr_array`` on the sparse one."""

EPSILON = float(np.finfo(float).eps)

_Array = TypeVar("_Array")


def read_only(array: _Array) -> _Array:
    """Lock a dense or compressed sparse array of our own in place, and return it."""
    locked: Any = array
    try:
        locked.setflags(False)  # by position, which is three times as fast as write=False
    except AttributeError:
        for part in (locked.data, locked.indices, locked.indptr):
            part.setflags(False)
    return array


def locked_vector(vector: Vector) -> Vector:
    """`read_only` with a signature that type checkers accept as an attrs converter."""
    vector.setflags(write=False)
    return vector


def largest(v: Vector) -> float:
    """The largest absolute entry: 0 if there is none, and NaN if one is NaN."""
    if not v.size:
        return 0.0
    high, low = v.item(v.argmax()), -v.item(v.argmin())  # far faster than abs(v).max() if short
    return high if high >= low else low


def clip(v: Vector, lower: Vector | float, upper: Vector | float) -> Vector:
    """``np.clip`` without its overhead."""
    return np.minimum(np.maximum(v, lower), upper)


@lru_cache(maxsize=16)
def generic_vector(size: int, seed: int = 0) -> Vector:
    """A fixed vector with entries of size 1/2 to 1, and none of the symmetries of a model."""
    turns = np.sqrt(np.arange(2.0, size + 2) * np.pi) * (1000.0 + 137.0 * seed) % 1.0 - 0.5
    return read_only(np.asarray(turns + np.copysign(0.5, turns)))
