"""The arithmetic of the KKT conditions, in the user's units."""

import numpy as np

from rsqp.kernels._choice import kernel
from rsqp.kernels.arrays import Matrix, Vector, largest, read_only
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
    of_rows = np.minimum(np.abs(multipliers) @ absolute(jacobian), most / lengths)
    terms: Vector = np.abs(gradient) + of_rows
    return terms


@kernel
def assumed_curvature(
    seen: Vector, lengths: Vector, unit: float, flattest: float
) -> tuple[Vector, Vector]:
    """The curvature to assume along each variable, and the least that is believed.

    A length implies the curvature that changes the objective by its ``unit``. That serves where
    none was ``seen``, and the least is the share ``flattest`` of it.
    """
    implied = unit / lengths**2
    least = flattest * implied
    return np.where(seen > 0, np.maximum(seen, least), implied), least


@kernel
def stationarity(
    slopes: Vector,
    curvature: Vector,
    terms: Vector,
    room: Vector,
    reach: Vector,
    promise: float,
    unit: float,
    valley: float,
    hidden: float,
    blurred: float,
) -> Vector:
    """Each slope's residual: it is small beside its own terms, or else promises too small a fall.

    Args:
        slopes, curvature, terms: The size of each slope, its rate of change, and its terms.
        room, reach: How far each variable can go downhill, and how far it is likely to.
        promise: A fall that is promised in any case.
        unit: What a fall is relative to.
        valley: The factor by which the change over the reach may be larger than a fall.
        hidden, blurred: The fall, and the change over the reach, that noise explains.
    """
    falls = np.maximum(slopes * np.minimum(slopes / curvature, room), promise)
    by_fall = np.sqrt(np.maximum(falls - hidden, 0.0) / unit)
    by_reach = np.maximum(slopes * reach - blurred, 0.0) / (valley * unit)
    return np.asarray(np.fmin(slopes / terms, np.maximum(by_fall, by_reach) * (slopes > 0)))


@kernel
def slackness(
    multipliers: Vector, values: Vector, lower: Vector, upper: Vector, noise: Vector, times: float
) -> float:
    """The largest multiplier times the gap to its limit, less so many ``times`` the row's noise."""
    limits = np.where(multipliers > 0, upper, lower)
    gaps = np.abs(np.where(multipliers != 0, limits - values, 0.0))
    return largest(multipliers * np.maximum(gaps - times * noise, 0.0))


@kernel
def shares_of_terms(share: float, terms: Vector, curvature: Vector, moves: Vector) -> Vector:
    """A share of each slope's terms, and of what the curvature adds to it over these moves."""
    shares: Vector = share * (terms + curvature * np.abs(moves))
    return shares


@kernel
def unseen_slopes(
    slopes: Vector, errors: Vector, room: Vector, seen: Vector, least: Vector
) -> Vector:
    """``slopes + errors`` where there is room and no more than the ``least`` curvature, else 0."""
    return np.where((seen <= least) & (room > 0), slopes + errors, 0.0)


@kernel
def one_sided(multipliers: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The multipliers m of ``f - m @ c``, if each finite limit is a constraint of its own.

    Returns:
        Those of the equalities, and those of the lower limits followed by those of the upper.
    """
    equal, negated = lower == upper, 0.0 - multipliers
    at_lower = np.maximum(negated, 0.0)[~equal & (lower > -np.inf)]
    at_upper = np.maximum(multipliers, 0.0)[~equal & (upper < np.inf)]
    return negated[equal], np.concatenate([at_lower, at_upper])
