"""The weighted mean of nearby gradients that stands for the gradient at a kink."""

from typing import TypeAlias

import attrs
import numpy as np
from scipy.optimize import nnls

from rsqp.evaluation.oracle import Derivatives, Point, slopes_of, values_of
from rsqp.kernels.arrays import Matrix, Vector, largest, prepended
from rsqp.measures import reach_at
from rsqp.state import State

Place: TypeAlias = tuple[Point, Derivatives]

_SAME_SIDE = 1e-3  # of the largest difference of gradients; a smaller one shows no other kink


@attrs.frozen(eq=False)
class Blend:
    """The weighted mean of some gradients that leaves the least to gain.

    Attributes:
        weights: One for each gradient. They add up to 1.
        gradient, multipliers: The objective's mean gradient, and scaled multipliers that fit it.
        slopes: What is left of that gradient along the active limits and along the kinks, as
            changes over the reach.
        left: The gap, plus the fall that the mean gradient promises.
    """

    weights: Vector
    gradient: Vector
    multipliers: Vector
    slopes: Vector
    left: float

    @classmethod
    def of(cls, state: State, places: list[Place], little: float, unit: float) -> "Blend | None":
        """The blend of the gradients at these places, or None if it leaves more than ``little``."""
        if len(places) < 2:
            return None
        model, old, terms = state.model, state.multipliers.rows, _terms(state)
        gradients = np.array([terms @ slopes_of(derivatives) for _, derivatives in places])
        rises = np.array([terms @ (values_of(state.point) - values_of(at)) for at, _ in places])
        ways = np.array([state.x - at.x for at, _ in places])
        gaps = np.abs(rises - np.sum(gradients * ways, axis=1))

        equal, reach = model.lower == model.upper, reach_at(state) * (state.multipliers.bounds == 0)
        active = equal | (old != 0)
        normals: Matrix = (state.derivatives.jacobian[active] * reach).T
        fits = np.linalg.lstsq(normals, -(gradients * reach).T)[0]
        slopes = (gradients * reach).T + normals @ fits
        # The last row asks for weights that add up to 1. Dividing by their sum makes that exact.
        system = np.vstack([slopes / (little * unit) ** 0.5, gaps / little, np.ones(len(gaps))])
        if not np.isfinite(system).all():
            return None
        try:
            weights = nnls(system, np.eye(1, len(system), len(system) - 1)[0])[0]
        except RuntimeError:
            return None
        weights = weights / weights.sum()
        left = weights @ gaps + largest(slopes @ weights) ** 2 / unit
        multipliers, scaling = old.copy(), state.frame.scaling
        multipliers[active] += fits @ weights * scaling.objective / scaling.rows[active]
        if not left <= little or np.any((multipliers * old < 0) & ~equal):
            return None
        gradient = weights @ gradients - terms[1:] @ state.derivatives.jacobian
        mean = slopes @ weights
        across = slopes[:, weights > 0] - mean[:, None]
        along = mean - across @ np.linalg.lstsq(across, mean, _SAME_SIDE)[0]
        return cls(weights, gradient, multipliers, along, float(left))


def _terms(state: State) -> Vector:
    """The weights of the objective and the rows in the Lagrangian, in the user's units."""
    scaling = state.frame.scaling
    return prepended(1.0, state.multipliers.rows * scaling.rows / scaling.objective)
