"""Other starts near a stationary point of the violation."""

import attrs
import numpy as np

from rsqp.kernels.arrays import clip, generic_vector, read_only
from rsqp.measures import reach_at
from rsqp.outcome import Outcome
from rsqp.recoveries.protocol import Restart, Review
from rsqp.state import State
from rsqp.stopping.signs import is_far

_DOUBTFUL = (Outcome.infeasible, Outcome.stalled, Outcome.fritz_john)
_SHORT = 0.1  # lengths; from nearer than this, a run returns to a true minimum
_SAME = 1e-6  # of the way that a run has come; rounding and differences break a symmetry by less
_UNMOVED = 1e-3  # lengths; the least that counts as a way


def _distances(given: tuple[float, ...]) -> tuple[float, ...]:
    if not all(0 < distance < np.inf for distance in given):
        raise ValueError(f"distances must be positive and finite, not {given!r}")
    return tuple(given)


@attrs.frozen
class Nudge:
    """Tries other starts before a run ends infeasible, stalled or at a Fritz John point.

    Such a point may be a saddle or a poor local minimum. The restarts take turns: one begins beside
    that point, and the next beside the first start. A feasible point gets only the first two. An
    infeasible point gets the short ones only if the run has kept to a line of symmetry, since
    nothing else leaves it on a saddle.

    Attributes:
        distances: One for each restart, as a share of each variable's length.
    """

    distances: tuple[float, ...] = attrs.field(default=(0.01, 0.01, 0.3, 1.0), converter=_distances)

    def __call__(self, review: Review, /) -> Restart | None:
        state, layout = review.state, review.state.frame.layout
        if review.outcome not in _DOUBTFUL:
            return None
        if not (turns := self._turns(review)[len(review.earlier("nudge")) :]):
            return None
        frame, turn = state.frame, turns[0]
        centre, lengths = state.x, np.maximum(reach_at(state), frame.first_sizes.variables)
        # The objective may be what holds the run at an infeasible point, and would pull it back.
        rows_first = not (review.feasible or turn % 2)
        if turn % 2 or is_far(state):
            centre, lengths = frame.origin.x, frame.first_sizes.variables
        move = self.distances[turn] * lengths * generic_vector(len(centre), turn)
        x = centre + move
        x = np.where((x < layout.lower) | (x > layout.upper), centre - move, x)
        x = read_only(clip(x, layout.lower, layout.upper))
        return Restart("nudge", x, rows_first=rows_first)

    def _turns(self, review: Review) -> list[int]:
        """The places among ``distances`` of the restarts that could change this verdict."""
        state, layout = review.state, review.state.frame.layout
        turns = list(range(len(self.distances)))
        if review.outcome is Outcome.fritz_john or review.feasible:
            return turns[:2]
        if layout.linear[state.point.excess != 0].all():
            return []  # a conflict of linear rows is global
        if review.outcome is Outcome.stalled or _may_be_trapped(state):
            return turns
        return [turn for turn in turns if self.distances[turn] > _SHORT]


def _may_be_trapped(state: State) -> bool:
    """Whether the run has kept to a subspace: a variable has not moved, or two have moved alike."""
    frame = state.frame
    travel = np.abs(state.x - frame.origin.x) / frame.scaling.variables
    travel = np.sort(travel[frame.layout.lower < frame.layout.upper])
    return bool(np.any(np.diff(travel, prepend=0.0) <= _SAME * travel.max(initial=_UNMOVED)))
