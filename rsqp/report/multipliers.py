"""The multipliers and the KKT residual, in the user's units."""

import numpy as np

from rsqp.kernels.arrays import largest, read_only
from rsqp.kernels.models import lagrangian_gradient
from rsqp.kernels.residuals import slackness, split_slopes
from rsqp.measures import user_multipliers_at
from rsqp.model import Multipliers
from rsqp.state import State
from rsqp.stopping.residuals import ON_BOUND


def user_multipliers(state: State) -> tuple[Multipliers, float]:
    """The rows' multipliers with the bounds' that suit them best, and the KKT residual.

    That residual is the largest entry of the Lagrangian's gradient, or of a multiplier times the
    distance to its limit.
    """
    layout, gradient, rows = (
        state.frame.layout,
        state.derivatives.gradient,
        user_multipliers_at(state),
    )
    left = lagrangian_gradient(gradient, state.derivatives.jacobian, rows)
    lengths, limits = state.frame.sizes.variables, (layout.row_lower, layout.row_upper)
    slopes, bounds, _ = split_slopes(left, state.x, layout.lower, layout.upper, lengths, ON_BOUND)
    if state.barrier is not None:  # an interior answer only comes near to its bounds
        bounds = read_only(np.where(state.multipliers.bounds * left < 0, -left, bounds))
        gaps = np.where(bounds > 0, layout.upper - state.x, state.x - layout.lower)
        slopes = np.abs(np.where(bounds != 0, bounds * gaps, left))
    slack = slackness(rows, state.point.rows, *limits, np.zeros(len(rows)), 0.0)
    return Multipliers(read_only(rows), bounds), max(largest(slopes), slack)


def kkt_residual(state: State) -> float:
    """The KKT residual alone."""
    return user_multipliers(state)[1]
