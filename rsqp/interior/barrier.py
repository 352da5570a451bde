"""The barrier problem, in scaled units.

Each row gets a slack s, which the row has to equal. Each finite limit of a variable or a slack is a
*side*, with a gap that stays positive and a dual. The barrier is ``-weight * sum(log(gaps))``.
"""

import attrs
import numpy as np

from rsqp.kernels.arrays import Indices, Mask, Vector, inner, largest, read_only
from rsqp.model import Linearisation, Multipliers

FLOOR = 1e-11
"""The least weight, in `Barrier.unit`. The gap of an active side is then near rounding."""

# The constants are those of Wächter and Biegler (2006).
_SOLVED = 10.0  # times the weight; a barrier problem with a smaller error is solved
_FALL, _POWER = 0.2, 1.5  # the weight's next value is the less of this share and this power
_ORDINARY = 100.0  # a larger mean multiplier loosens the errors in proportion
_ASTRAY = 1e10  # the most that a dual may differ from the weight over its gap
_TOUCHING = 1e-18  # stands for a gap that rounding has closed
_DAMPING = 1e-5  # of the weight; the slope that keeps a variable with one side from running off


@attrs.frozen(eq=False)
class Sides:
    """The finite limits that are no equalities.

    Attributes:
        places: The variable of each, or its row after the variables.
        signs: 1 for a lower limit, and -1 for an upper one.
        alone: Whether it is the only side of its place.
    """

    places: Indices
    signs: Vector
    alone: Vector

    def gaps(self, model: Linearisation, slacks: Vector) -> Vector:
        below = np.concatenate([-model.step_lower, slacks - model.lower])[self.places]
        above = np.concatenate([model.step_upper, model.upper - slacks])[self.places]
        return np.maximum(np.where(self.signs > 0, below, above), _TOUCHING)

    def summed(self, values: Vector, size: int) -> Vector:
        """For each of so many places, the sum of its sides' values."""
        return np.bincount(self.places, values, size).astype(float, copy=False)

    def terms(self, gaps: Vector) -> Vector:
        """Each side's term of the barrier, for a weight of 1."""
        return np.asarray(_DAMPING * self.alone * gaps - np.log(gaps))

    def slopes(self, gaps: Vector) -> Vector:
        """The derivative of that term in the side's place."""
        return np.asarray(self.signs * (_DAMPING * self.alone - 1 / gaps))


@attrs.frozen(eq=False)
class Barrier:
    """What an interior run keeps beside x.

    Attributes:
        weight: The barrier's weight (mu in the literature).
        rows: The rows' multipliers.
        shift: The multiple of I that the last step added to H, and ``last_shift`` the last but 0.
        since: The number of steps since the weight last fell.
        cuts: The number of very short steps in a row.
        unit: What a dual is small beside: the objective's slope or size here, but at most 1.
    """

    sides: Sides
    weight: float
    slacks: Vector
    gaps: Vector
    duals: Vector
    rows: Vector
    shift: float = 0.0
    last_shift: float = 0.0
    since: int = 0
    cuts: int = 0
    unit: float = 1.0

    @property
    def duality_gap(self) -> float:
        """About how far the objective lies above its value at the answer."""
        return inner(self.gaps, self.duals)

    def forces(self, size: int, kept: Mask | bool = True) -> Vector:
        """The sides' multipliers for ``size`` variables and the rows, in the solver's signs."""
        return self.sides.summed(-self.sides.signs * self.duals * kept, size + len(self.slacks))

    def multipliers(self, model: Linearisation, only_active: bool = False) -> Multipliers:
        """Those of the rows and the bounds. A side is active if its dual outweighs its gap."""
        size, equal = len(model.gradient), model.lower == model.upper
        if not only_active:
            return Multipliers(self.rows, read_only(self.forces(size)[:size]))
        forces = self.forces(size, self.duals > self.unit * self.gaps)
        return Multipliers(
            read_only(np.where(equal, self.rows, forces[size:])), read_only(forces[:size])
        )


def inside(lower: Vector, upper: Vector, values: Vector, margin: Vector | float) -> Vector:
    """The values, moved to a margin within their limits: that much, or that share of the width."""
    margin = margin * np.minimum(upper - lower, 1.0)
    return np.asarray(np.clip(values, lower + margin, upper - margin))


def first_barrier(
    model: Linearisation, weight: float, margin: float, like: Multipliers | None
) -> Barrier:
    """The barrier at a point within the bounds. ``like`` are those of a nearby problem's answer."""
    lower, upper = (
        np.append(model.step_lower, model.lower),
        np.append(model.step_upper, model.upper),
    )
    below, above = np.isfinite(lower) & (lower < upper), np.isfinite(upper) & (lower < upper)
    places = np.concatenate([np.flatnonzero(below), np.flatnonzero(above)])
    signs = np.repeat([1.0, -1.0], [np.count_nonzero(below), np.count_nonzero(above)])
    sides = Sides(read_only(places), read_only(signs), read_only(1.0 * (below != above)[places]))
    slacks = inside(model.lower, model.upper, model.values, margin)
    gaps, rows = sides.gaps(model, slacks), np.zeros(len(slacks))
    duals = np.ones(len(gaps))
    if like is not None:
        rows, known = like.rows, -signs * np.append(like.bounds, like.rows)[places]
        duals = np.maximum(known, weight / gaps)
    return Barrier(sides, weight, read_only(slacks), read_only(gaps), read_only(duals), rows)


def next_weight(barrier: Barrier, model: Linearisation, least: float, slope: float) -> float:
    """The weight, lowered for as long as the point solves the barrier problem well enough.

    Args:
        least: The weight at which the run can end.
        slope: An error in the slopes that is small enough for any weight.
    """
    size, weight = len(model.gradient), barrier.weight
    left = np.append(model.lagrangian_gradient(barrier.rows), -barrier.rows) + barrier.forces(size)
    left *= np.append(model.step_lower < model.step_upper, model.lower < model.upper)
    count = len(barrier.rows) + len(barrier.duals)
    scale = max((np.abs(barrier.rows).sum() + barrier.duals.sum()) / (_ORDINARY * count or 1), 1.0)
    error = max(largest(left) / scale - slope, largest(model.values - barrier.slacks))
    products = barrier.gaps * barrier.duals
    while weight > least and max(error, largest(products - weight) / scale) <= _SOLVED * weight:
        weight = max(min(_FALL * weight, weight**_POWER), least)
    return weight


def kept_near(duals: Vector, gaps: Vector, weight: float) -> Vector:
    """Duals that stay within a fixed factor of the barrier's own, as the proofs need."""
    return read_only(np.clip(duals, weight / (_ASTRAY * gaps), _ASTRAY * weight / gaps))
