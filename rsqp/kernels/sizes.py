"""The arithmetic of lengths, sizes and rounding, in the user's units."""

import numpy as np

from rsqp.kernels._choice import kernel
from rsqp.kernels.arrays import Mask, Matrix, Vector, absolute_inner, largest, read_only
from rsqp.kernels.matrices import absolute, is_dense, product, row_sizes, scaled


@kernel
def rounding_at(
    precision: float, x: Vector, objective: float, rows: Vector, gradient: Vector, jacobian: Matrix
) -> tuple[float, Vector]:
    """The rounding of a value and its linear terms: the objective's, and read-only, the rows'."""
    of_objective = precision * (abs(objective) + absolute_inner(gradient, x))
    return of_objective, read_only(
        precision * (np.abs(rows) + product(absolute(jacobian), np.abs(x)))
    )


@kernel
def grown_lengths(lengths: Vector, x: Vector, origin: Vector) -> Vector:
    """Each length, or the way from ``origin`` to ``x`` if that is longer."""
    return np.maximum(lengths, np.abs(x - origin))


@kernel
def largest_bend(curvature: Vector, lengths: Vector) -> float:
    """The largest change that a curvature makes over its length, without the factor of a half."""
    return largest(curvature * lengths * lengths)


@kernel
def pressed_to_bounds(
    x: Vector, lower: Vector, upper: Vector, gradient: Vector, jacobian: Matrix, excess: Vector
) -> Mask:
    """The variables that the gradient presses against a bound, and that no missed row needs."""
    held: Mask = (x == np.where(gradient > 0, lower, upper)) & (gradient != 0)
    if np.count_nonzero(held) and np.count_nonzero(excess):
        held &= ((excess != 0) @ absolute(jacobian) == 0) | (lower == upper)
    return held


@kernel
def gaps_to_limits(
    values: Vector, lower: Vector, upper: Vector, noise: Vector, times: float, widest: float
) -> Vector:
    """How far each value is from its nearest limit.

    A gap is 0 unless it is above so many ``times`` the noise, and below the ``widest``.
    """
    gaps = np.minimum(np.abs(values - lower), np.abs(values - upper))
    return np.where((gaps < widest) & (gaps > times * noise), gaps, 0.0)


@kernel
def sizes_of_rows(
    slopes: Vector, gaps: Vector, excess: Vector, least_gap: float, of_gap: float, flattest: float
) -> Vector:
    """Each row's size: its slope, but at least the share ``of_gap`` of its gap.

    A row without a slope has the size of its gap, if that is above ``least_gap``. A row that is
    missed keeps a slope of at least ``flattest`` of its size.
    """
    sloping = slopes > 0
    sizes = np.where(sloping, np.maximum(slopes, of_gap * gaps), gaps * (gaps > least_gap))
    far = (flattest * sizes > slopes) & sloping & (excess != 0)
    return np.where(far, slopes / flattest, sizes)


def effects_of(
    gradient: Vector, jacobian: Matrix, objective: float, rows: Vector, lengths: Vector
) -> Vector:
    """The largest share of its size by which a function changes over each variable's length.

    ``objective`` and ``rows`` are the sizes.
    """
    shares = scaled(jacobian, 1 / rows, lengths)
    on_rows = row_sizes(shares.T if is_dense(shares) else shares.T.tocsr())
    return np.maximum(np.abs(gradient * (1 / objective) * lengths), on_rows)


def is_dwarfed(small: Vector, large: Vector, factor: float) -> bool:
    """Whether a positive entry of ``small`` is over this factor below the size of its ``large``."""
    return bool(np.count_nonzero((np.abs(large) > factor * small) & (small > 0)))


def least_positive(v: Vector) -> float:
    """The least entry above zero, or infinity if there is none."""
    return float(v[v > 0].min(initial=np.inf))


@kernel
def unless_fixed(lengths: Vector, lower: Vector, upper: Vector) -> Vector:
    """The lengths, with 0 for each variable whose bounds are equal."""
    return lengths * (lower < upper)


@kernel
def off_bounds(lengths: Vector, x: Vector, lower: Vector, upper: Vector) -> Vector:
    """The lengths, with 0 for each variable that is on a bound."""
    return lengths * ((lower < x) & (x < upper))


def own_sizes(
    x: Vector, lower: Vector, upper: Vector, least: float, zero: float, zero_within: float
) -> Vector:
    """The read-only size of each entry of x, or the width of its bounds if that is smaller.

    A size below 1 counts as 1 if it is at least ``least``, or if it stands for zero: it is at most
    the share ``zero_within`` of a finite width, or else at most ``zero``.
    """
    sizes, widths = np.abs(x), upper - lower
    is_zero = sizes <= np.where(widths < np.inf, zero_within * widths, zero)
    sizes = np.where((is_zero | (sizes >= least)) & (sizes < 1), 1.0, sizes)
    return read_only(np.where((widths > 0) & (widths < sizes), widths, sizes))


def powers_of_two(sizes: Vector) -> Vector:
    """The power of two that is nearest to each size, in the logarithm."""
    return np.asarray(np.exp2(np.rint(np.log2(sizes))))


@kernel
def sizes_or_one(sizes: Vector, floors: Vector, nothing: float) -> Vector:
    """Read-only sizes of at least their ``floors``, with 1 for any not above ``nothing``."""
    sizes = np.maximum(sizes, floors)
    return read_only(np.where(sizes > nothing, sizes, 1.0))


@kernel
def largest_fixed(x: Vector, lower: Vector, upper: Vector) -> float | None:
    """The largest size of a variable whose bounds are equal, or None if there is none."""
    fixed = x[lower == upper]
    return largest(fixed) if len(fixed) else None
