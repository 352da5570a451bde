"""The way back from flat ground, where a model has vanished or saturated."""

import numpy as np

from rsqp.kernels.arrays import largest_product, read_only
from rsqp.measures import bend_at
from rsqp.recoveries.protocol import Restart, Review

_FLAT = 1e-8  # of the fall so far; the most that slope and bend give over the way that was come
_GRADUAL = 5  # steps; a run that took more has come down to a flat minimum, such as that of x**4
_SHARES = 0.5 ** np.arange(1, 9)  # of that way; a dip is often much nearer to the start
_LOWER = 1e-6  # of the fall so far; a shallower dip may be rounding


def off_a_plateau(review: Review) -> Restart | None:
    """A restart from a lower point between the start and x, if the objective is flat around x.

    A long step can jump over a whole dip, and still land lower than it began.
    """
    state, origin = review.state, review.state.frame.origin
    if len(state.trail.steps) > _GRADUAL:
        return None
    way, fall = origin.x - state.x, origin.objective - state.objective
    if not largest_product(state.derivatives.gradient, way) < _FLAT * fall:
        return None
    if bend_at(state, np.abs(way)) > _FLAT * fall:
        return None
    scaling = state.frame.scaling
    steps = [(1 - share) * way for share in _SHARES]
    rises = [review.rise(step / scaling.variables) or 0.0 for step in steps]
    if not min(rises) < -(_LOWER * fall + state.noise.objective) * scaling.objective:
        return None
    return Restart("plateau", read_only(state.x + steps[int(np.argmin(rises))]))
