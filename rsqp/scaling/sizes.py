"""Each function's size, and the signs that the lengths behind it are wrong."""

import attrs
import numpy as np

from rsqp.evaluation.layout import Layout
from rsqp.evaluation.noise import Noise
from rsqp.evaluation.oracle import Derivatives, Point
from rsqp.kernels.arrays import EPSILON, Mask, Vector, any_nonzero, largest, read_only, times
from rsqp.kernels.matrices import row_sizes
from rsqp.kernels.sizes import (
    effects_of,
    gaps_to_limits,
    is_dwarfed,
    largest_fixed,
    least_positive,
    pressed_to_bounds,
    sizes_of_rows,
    sizes_or_one,
    unless_fixed,
)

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
    row_bends: Vector | None = None,
) -> Sizes:
    """The sizes over these lengths. The bends are those that the functions are known to have."""
    if derivatives.chain is not None:
        bend = max(bend, derivatives.chain.size(lengths))
    objective, lengths = _objective_size(layout, point, derivatives, lengths, bend)
    objective = max(objective, _ABOVE_NOISE * noise.objective * (objective > 0))
    objective = min(objective, 1 / _NOTHING) if objective > _NOTHING else 1.0
    bounds = layout.lower, layout.upper
    slopes = row_sizes(derivatives.jacobian, unless_fixed(lengths, *bounds))
    gaps, fixed = gaps_at(layout, point, noise), largest_fixed(point.x, *bounds)
    # Differences skip fixed variables, whose rounding can still be all that a row misses by.
    least_gap = _ABOVE_NOISE * EPSILON * (fixed or 0.0)
    rows = sizes_of_rows(slopes, gaps, point.excess, least_gap, _OF_GAP, _FLATTEST)
    rows = sizes_or_one(rows, rows if row_bends is None else row_bends, _NOTHING)
    if fixed is not None:  # they have no length, so they get one that outweighs nothing
        effects = effects_of(derivatives.gradient, derivatives.jacobian, objective, rows, lengths)
        lengths = np.where(np.equal(*bounds) & (effects > 1), lengths / effects, lengths)
    return Sizes(read_only(lengths), objective, rows)


def _objective_size(
    layout: Layout, point: Point, derivatives: Derivatives, lengths: Vector, bend: float
) -> tuple[float, Vector]:
    """The objective's size, and the lengths, which are cut where a bound holds a steep slope."""
    slopes = times(derivatives.gradient, unless_fixed(lengths, layout.lower, layout.upper))
    steepest, held = largest(slopes), held_at_bounds(layout, point, derivatives)
    if any_nonzero(held) and any_nonzero(pressing := slopes[held]):
        size = max(largest(slopes[~held]), bend) or least_positive(np.abs(pressing))
        if steepest > UNEVEN * size:  # a steep price leaves its variable little room
            return size, lengths * np.minimum(UNEVEN * size / np.abs(slopes), 1.0)
    return max(steepest, bend), lengths


def gaps_at(layout: Layout, point: Point, noise: Noise) -> Vector:
    """How far each row is from its nearest limit, or 0 if it is on that limit or has none."""
    limits = layout.row_lower, layout.row_upper
    return gaps_to_limits(point.rows, *limits, noise.rows, _ABOVE_NOISE, _NO_LIMIT)


def held_at_bounds(layout: Layout, point: Point, derivatives: Derivatives) -> Mask:
    """The variables that the objective presses against a bound, and that no missed row needs."""
    slopes = derivatives.gradient, derivatives.jacobian
    return pressed_to_bounds(point.x, layout.lower, layout.upper, *slopes, point.excess)


def is_uneven(layout: Layout, point: Point, derivatives: Derivatives, sizes: Sizes) -> bool:
    """Whether a variable's length gives it far less effect than the others, or than is needed."""
    lengths = unless_fixed(sizes.variables, layout.lower, layout.upper)
    slopes = row_sizes(derivatives.jacobian, lengths)
    if is_dwarfed(slopes, point.excess, LOPSIDED):
        return True
    rows = slopes + (slopes == 0)
    effects = effects_of(derivatives.gradient, derivatives.jacobian, sizes.objective, rows, lengths)
    return least_positive(effects) < 1 / LOPSIDED
