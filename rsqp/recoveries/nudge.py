"""Other starts near a stationary point of the violation."""

import attrs
import numpy as np

from rsqp.kernels.arrays import clip, generic_vector, read_only
from rsqp.measures import reach_at
from rsqp.outcome import Outcome
from rsqp.recoveries.protocol import Restart, Review

_DOUBTFUL = (Outcome.infeasible, Outcome.stalled, Outcome.fritz_john)


def _distances(given: tuple[float, ...]) -> tuple[float, ...]:
    if not all(0 < distance < np.inf for distance in given):
        raise ValueError(f"distances must be positive and finite, not {given!r}")
    return tuple(given)


@attrs.frozen
class Nudge:
    """Tries other starts before a run ends infeasible, stalled or at a Fritz John point.

    Such a point may be a saddle or a poor local minimum. The restarts take turns: beside it, and
    beside the first start. A feasible point gets only the first two.

    Attributes:
        distances: One for each restart, relative to the size of each variable.
    """

    distances: tuple[float, ...] = attrs.field(default=(0.01, 0.01, 0.3, 1.0), converter=_distances)

    def __call__(self, review: Review, /) -> Restart | None:
        state, count = review.state, len(review.earlier("nudge"))
        layout = state.frame.layout
        if count >= len(self.distances) or review.outcome not in _DOUBTFUL:
            return None
        if review.outcome is Outcome.fritz_john or review.feasible:
            if count >= 2:
                return None
        elif layout.linear[state.point.excess != 0].all():
            return None  # a conflict of linear rows is global
        centre = state.frame.origin.x if count % 2 else state.x
        move = self.distances[count] * (
            state.frame.first_sizes.variables if count % 2 else reach_at(state)
        )
        move = move * generic_vector(len(move), count)
        x = centre + move
        x = np.where((x < layout.lower) | (x > layout.upper), centre - move, x)
        return Restart("nudge", read_only(clip(x, layout.lower, layout.upper)))
