"""The arithmetic of finite differences: their steps, their points and their quotients."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rsqp.kernels._choice import kernel
from rsqp.kernels.arrays import Mask, Matrix, Vector, clip, largest


@kernel
def largest_blur(
    noise: float, row_noise: Vector, size: float, row_sizes: Vector, among: Mask
) -> float:
    """The largest noise as a share of its function's size. ``among`` starts with the objective."""
    blur = largest((row_noise / row_sizes)[among[1:]])
    return max(blur, noise / size) if among[0] else blur


@kernel
def representable(share: float, lengths: Vector, x: Vector, least: float) -> Vector:
    """A share of each length, but at least the share ``least`` of the variable's value."""
    return np.asarray(np.maximum(share * lengths, least * np.abs(x)))


@kernel
def towards_room(x: Vector, steps: Vector, lower: Vector, upper: Vector) -> Vector:
    """x moved by ``steps``: forwards if there is room, and otherwise to the roomier side."""
    ahead = x + steps
    if not np.count_nonzero(blocked := ahead > upper):
        return ahead
    return clip(np.where(blocked & (upper - x < x - lower), x - steps, ahead), lower, upper)


@kernel
def forward_weights(x: Vector, target: Vector) -> Vector:
    """``1 / (target - x)``, or 0 for a variable that does not move."""
    moves = target - x
    if np.count_nonzero(moves) < len(moves):
        moves = np.where(moves == 0, np.inf, moves)
    return 1 / moves


@kernel
def moved_singly(x: Vector, target: Vector) -> Matrix:
    """A row for each variable: x with that variable alone at its target."""
    points = np.empty((len(x), len(x)), target.dtype)
    points[:] = x
    points.ravel()[:: len(x) + 1] = target
    return points


@kernel
def joined_values(
    parts: Sequence[tuple[str, Callable[[Any], Any], int, int]],
    x: Any,
    size: int,
    checked: Callable[[Any, str, int, bool], Any],
) -> Any:
    """The values of several functions in one vector. Each function gets its own copy of x.

    Args:
        parts: Each function's name, the function, and where its values start and stop.
        x: The point, which may be complex.
        size: The number of values in all.
        checked: Converts any value but a number or a vector of the right kind and size. It is also
            given the function's name, that size, and whether x is complex.
    """
    values = np.zeros(size, x.dtype)
    for name, function, start, stop in parts:
        value = function(x.copy())
        if isinstance(value, float) and stop - start == 1:
            values[start] = value
        elif type(value) is np.ndarray and (value.dtype, value.shape) == (x.dtype, (stop - start,)):
            values[start:stop] = value
        else:
            values[start:stop] = checked(value, name, stop - start, x.dtype.kind == "c")
    return values


@kernel
def weighted_changes(values: Matrix, base: Vector, weights: Vector) -> Matrix:
    """How far each row of ``values`` is from ``base``, times the row's weight; the real part."""
    return np.ascontiguousarray(((values - base) * weights[:, None]).real)


@kernel
def above_errors(
    step: Vector, change: Vector, noise: float, units: Vector, differences: Vector
) -> tuple[Vector, float]:
    """A ``change`` of scaled slopes, less the entries that the values' ``noise`` explains.

    Returns:
        That change, and the error in its product with the ``step``. The slopes are differences,
        whose steps in the user's units are ``differences``.
    """
    errors = noise * units / differences
    return change * (np.abs(change) > errors), float(np.abs(step).dot(np.abs(errors)))
