"""The arithmetic of the KKT conditions, in the user's units."""

import numpy as np

from rsqp.kernels._choice import kernel
from rsqp.kernels.arrays import Matrix, Vector, largest, read_only
from rsqp.kernels.csr import vecmat
from rsqp.kernels.matrices import absolute


@kernel
def relative_misses(
    excess: Vector, sizes: Vector, first_sizes: Vector, noise: Vector
) -> tuple[float, float]:
    """The largest miss of a row, and the largest that is left beyond the ``noise``.

    Each is relative to the larger of the row's two sizes, or to 1 if that is smaller.
    """
    misses, units = np.abs(excess), np.minimum(np.maximum(first_sizes, sizes), 1.0)
    return largest(misses / units), largest(np.maximum(misses - noise, 0.0) / units)


@kernel
def capped_noise(
    noise: Vector, first_noise: Vector, times: float, first_sizes: Vector, share: float
) -> Vector:
    """The noise, but no more than so many ``times`` the first, plus a ``share`` of the size."""
    return np.minimum(noise, times * first_noise + share * first_sizes)


@kernel
def split_slopes(
    left: Vector, x: Vector, lower: Vector, upper: Vector, lengths: Vector, on_bound: float
) -> tuple[Vector, Vector, Vector]:
    """Divides the Lagrangian's gradient ``left`` between the bounds and the free variables.

    A bound takes up a slope if it lies downhill, within ``on_bound`` lengths.

    Returns:
        The size of each slope that is left, the read-only multipliers of the bounds, and the room
        downhill.
    """
    room = np.where(left > 0, x - lower, upper - x)
    held = room <= on_bound * lengths
    return np.abs(left) * ~held, read_only(0.0 - left * held), room


@kernel
def slope_terms(
    gradient: Vector, jacobian: Matrix, multipliers: Vector, lengths: Vector, most: float
) -> Vector:
    """The sum of the sizes of the terms in each entry of the Lagrangian's gradient.

    The rows' terms count only up to a change of ``most`` over the variable's length.
    """
    of_rows = np.minimum(vecmat(absolute(jacobian), np.abs(multipliers)), most / lengths)
    terms: Vector = np.abs(gradient) + of_rows
    return terms


@kernel
def slackness(
    multipliers: Vector, values: Vector, lower: Vector, upper: Vector, noise: Vector, times: float
) -> float:
    """The largest multiplier times the gap to its limit, less so many ``times`` the row's noise."""
    limits = np.where(multipliers > 0, upper, lower)
    gaps = np.abs(np.where(multipliers != 0, limits - values, 0.0))
    return largest(multipliers * np.maximum(gaps - times * noise, 0.0))


def one_sided(multipliers: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The multipliers m of ``f - m @ c``, if each finite limit is a constraint of its own.

    Returns:
        Those of the equalities, and those of the lower limits followed by those of the upper.
    """
    equal, negated = lower == upper, 0.0 - multipliers
    at_lower = np.maximum(negated, 0.0)[~equal & (lower > -np.inf)]
    at_upper = np.maximum(multipliers, 0.0)[~equal & (upper < np.inf)]
    return negated[equal], np.concatenate([at_lower, at_upper])
