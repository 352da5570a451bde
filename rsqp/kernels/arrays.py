"""Array types, and the few array operations that every room needs."""

from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from rsqp.kernels._choice import kernel

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Matrix: TypeAlias = Any
"""A two-dimensional NumPy array on the dense path, and a ``csr_array`` on the sparse one."""

EPSILON = float(np.finfo(float).eps)

_Array = TypeVar("_Array")


@kernel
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
    return read_only(vector)


@kernel
def largest(v: Vector) -> float:
    """The largest absolute entry: 0 if there is none, and NaN if one is NaN."""
    if not v.size:
        return 0.0
    high, low = v.item(v.argmax()), -v.item(v.argmin())  # far faster than abs(v).max() if short
    return high if high >= low else low


@kernel
def any_nonzero(v: Vector | Mask) -> bool:
    """Whether some entry is not zero. NaN counts as not zero."""
    return bool(np.count_nonzero(v))


@kernel
def inner(a: Vector, b: Vector) -> float:
    """The inner product ``a @ b``."""
    return float(a.dot(b))


@kernel
def absolute_inner(a: Vector, b: Vector) -> float:
    """The sum of the sizes of the terms of ``a @ b``."""
    return float(np.abs(a).dot(np.abs(b)))


@kernel
def times(a: Vector, b: Vector) -> Vector:
    """``a * b``, read-only."""
    return read_only(a * b)


@kernel
def largest_product(a: Vector, b: Vector) -> float:
    """The `largest` entry of ``a * b``."""
    return largest(a * b)


@kernel
def largest_ratio(a: Vector, b: Vector) -> float:
    """The `largest` entry of ``a / b``."""
    return largest(a / b)


@kernel
def prepended(first: float, rest: Vector) -> Vector:
    """A new vector with a number before the entries of ``rest``."""
    return np.concatenate([[first], rest])


@kernel
def clip(v: Vector, lower: Vector | float, upper: Vector | float) -> Vector:
    """A new vector with each entry moved to the nearest value between its limits."""
    return np.minimum(np.maximum(v, lower), upper)


@kernel
def excess(values: Vector, lower: Vector | float, upper: Vector | float) -> Vector:
    """How far each value lies above its upper limit, or, as a negative number, below its lower."""
    return values - clip(values, lower, upper)


@kernel
def appended(first: Vector, second: Vector) -> Vector:
    """A new vector with the entries of ``first`` followed by those of ``second``."""
    return np.concatenate([first, second])


def first_empty_interval(lower: Vector, upper: Vector) -> int | None:
    """The first entry at which no finite number lies between the limits, or None."""
    filled = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    return int(filled.argmin()) if np.count_nonzero(filled) < len(filled) else None


@lru_cache(maxsize=16)
def generic_vector(size: int, seed: int = 0) -> Vector:
    """A fixed vector with entries of size 1/2 to 1, and none of the symmetries of a model.

    The entries come from the fractional parts of large multiples of irrational numbers. The
    multiplier is arbitrary, and each ``seed`` gives another.
    """
    turns = np.sqrt(np.arange(2.0, size + 2) * np.pi) * (1000.0 + 137.0 * seed) % 1.0 - 0.5
    return read_only(np.asarray(turns + np.copysign(0.5, turns)))
