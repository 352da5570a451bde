"""The multipliers and the KKT residual, in the user's units."""

import numpy as np

from rsqp.kernels.arrays import largest, read_only
from rsqp.model import Multipliers
from rsqp.state import State
from rsqp.stopping.residuals import ON_BOUND


def user_multipliers(state: State) -> tuple[Multipliers, float]:
    """The rows' multipliers with the bounds' that suit them best, and the KKT residual.

    That residual is the largest entry of the Lagrangian's gradient, or of a multiplier times the
    distance to its limit.
    """
    scaling, layout, gradient = state.frame.scaling, state.frame.layout, state.derivatives.gradient
    # Without an objective, Q's multipliers only reflect H.
    rows = state.multipliers.rows * scaling.rows * (bool(largest(gradient)) / scaling.objective)
    left = gradient + rows @ state.derivatives.jacobian
    room = np.where(left > 0, state.x - layout.lower, layout.upper - state.x)
    bounds = 0.0 - left * (room <= ON_BOUND * state.frame.sizes.variables)
    gaps = np.where(rows > 0, layout.row_upper, layout.row_lower) - state.point.rows
    residual = max(largest(left + bounds), largest(np.where(rows, gaps, 0.0) * rows))
    return Multipliers(read_only(rows), read_only(bounds)), residual


def kkt_residual(state: State) -> float:
    """The KKT residual alone."""
    return user_multipliers(state)[1]
