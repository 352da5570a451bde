"""Each function's size, and the signs that the lengths behind it are wrong."""

import attrs
import numpy as np

from rsqp.evaluation.layout import Layout
from rsqp.evaluation.noise import Noise
from rsqp.evaluation.oracle import Derivatives, Point, slopes_of
from rsqp.kernels.arrays import EPSILON, Mask, Vector, largest, read_only
from rsqp.kernels.matrices import is_dense, row_sizes, scaled

UNEVEN = 1e3
"""The method copes with variables whose effects differ by up to this factor."""

LOPSIDED = 1e4
"""Even in well-chosen units, effects can differ by up to this factor."""

_NO_LIMIT = 1e19  # modelling languages write 1e20 for infinity
_ABOVE_NOISE = 1e3  # a gap or a slope must be this far above the noise to count as a size
_OF_GAP = 0.03  # a gradient may vanish by accident, so a row's size is at least this of its gap
_FLATTEST = 1e-6  # of its size; a back end would overlook a flatter row, which has to be met
_NOTHING = 1e-100  # the reciprocal of a smaller size could overflow later


@attrs.frozen(eq=False)
class Sizes:
    """How large things are at a point, in the user's units. Tolerances are relative to these.

    Attributes:
        variables: Each variable's length: a move that changes the functions' slopes, or uses up
            the room between its bounds. It can be far from the size of the variable's value.
        objective: How much the objective changes when a variable moves by its length. A variable
            that the objective holds at a bound does not count.
        rows: The same for each row.
    """

    variables: Vector
    objective: float
    rows: Vector


def sizes_at(
    layout: Layout,
    point: Point,
    derivatives: Derivatives,
    noise: Noise,
    lengths: Vector,
    bend: float = 0.0,
    row_bends: Vector | float = 0.0,
) -> Sizes:
    """The sizes over these lengths. The bends are those that the functions are known to have."""
    fixed, held = layout.lower == layout.upper, held_at_bounds(layout, point, derivatives)
    slopes = np.abs(derivatives.gradient) * lengths * ~fixed
    objective = max(largest(slopes * ~held), bend)
    if np.count_nonzero(held := held & ~fixed):
        objective = objective or slopes[held].min()
        if largest(slopes) > UNEVEN * objective:  # a steep price leaves its variable little room
            lengths = lengths * np.minimum(UNEVEN * objective / slopes, 1.0)
        else:
            objective = max(largest(slopes), bend)
    objective = max(objective, _ABOVE_NOISE * noise.objective * (objective > 0))
    objective = min(objective, 1 / _NOTHING) if objective > _NOTHING else 1.0
    slopes, gaps = row_sizes(derivatives.jacobian, lengths * ~fixed), gaps_at(layout, point, noise)
    # Differences skip fixed variables, whose rounding can still be all that a row misses by.
    gaps *= (slopes > 0) | (gaps > _ABOVE_NOISE * EPSILON * largest(point.x[fixed]))
    rows = np.where(slopes > 0, np.maximum(slopes, _OF_GAP * gaps), gaps)
    far = (_FLATTEST * rows > slopes) & (slopes > 0) & (point.excess != 0)
    rows[far] = slopes[far] / _FLATTEST
    rows = np.maximum(rows, row_bends)
    rows = np.where(rows > _NOTHING, rows, 1.0)
    if np.count_nonzero(fixed):  # they have no length, so they get one that outweighs nothing
        effects = _effects(derivatives, np.append(objective, rows), lengths)
        lengths = np.where(fixed & (effects > 1), lengths / effects, lengths)
    return Sizes(read_only(lengths), objective, read_only(rows))


def _effects(derivatives: Derivatives, sizes: Vector, lengths: Vector) -> Vector:
    """The largest share of its size by which a function changes over each variable's length."""
    shares = scaled(slopes_of(derivatives), 1 / sizes, lengths)
    return row_sizes(shares.T if is_dense(shares) else shares.T.tocsr())


def gaps_at(layout: Layout, point: Point, noise: Noise) -> Vector:
    """How far each row is from its nearest limit, or 0 if it is on that limit or has none."""
    gaps = np.minimum(np.abs(point.rows - layout.row_lower), np.abs(point.rows - layout.row_upper))
    return np.where((gaps < _NO_LIMIT) & (gaps > _ABOVE_NOISE * noise.rows), gaps, 0.0)


def held_at_bounds(layout: Layout, point: Point, derivatives: Derivatives) -> Mask:
    """The variables that the objective presses against a bound, and that no missed row needs."""
    gradient = derivatives.gradient
    held = (point.x == np.where(gradient > 0, layout.lower, layout.upper)) & (gradient != 0)
    if np.count_nonzero(held) and np.count_nonzero(point.excess):
        held &= ((point.excess != 0) @ abs(derivatives.jacobian) == 0) | (
            layout.lower == layout.upper
        )
    return np.asarray(held)


def is_uneven(layout: Layout, point: Point, derivatives: Derivatives, sizes: Sizes) -> bool:
    """Whether a variable's length gives it far less effect than the others, or than is needed."""
    lengths = sizes.variables * (layout.lower < layout.upper)
    slopes = row_sizes(derivatives.jacobian, lengths)
    if np.any((np.abs(point.excess) > LOPSIDED * slopes) & (slopes > 0)):
        return True
    effects = _effects(derivatives, np.append(sizes.objective, slopes + (slopes == 0)), lengths)
    return bool(np.any((effects > 0) & (effects < 1 / LOPSIDED)))
