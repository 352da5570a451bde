"""A fresh start from where the run stands."""

import attrs
import numpy as np

from rsqp._validation import at_least
from rsqp.evaluation.oracle import Point
from rsqp.kernels.arrays import Vector, largest
from rsqp.measures import lengths_at
from rsqp.outcome import Outcome
from rsqp.recoveries.protocol import Restart, Review
from rsqp.scaling.sizes import sizes_at
from rsqp.state import State

_OUTGROWN = 1e3  # the method copes with lengths this far off, and with sizes off by its square
_MOVED = 1e-7  # lengths; a run that stalls this near its last stall would only do so again


@attrs.frozen
class Rescale:
    """Measures the problem anew and forgets H, when a run stalls or has outgrown its units.

    Attributes:
        times: The most restarts for each of the two causes.
    """

    times: int = attrs.field(default=10, validator=at_least(0))

    def __call__(self, review: Review, /) -> Restart | None:
        if review.outcome is Outcome.stalled:
            earlier = review.earlier("stalled")
            if len(earlier) < self.times and _has_moved(review.state, earlier):
                return Restart("stalled")
        elif review.outcome is None and len(review.earlier("new units")) < self.times:
            return Restart("new units") if _has_outgrown(review) else None
        return None


def _has_moved(state: State, earlier: list[tuple[int, Point]]) -> bool:
    if not (state.trail.steps and earlier):
        return bool(state.trail.steps)
    return largest((state.x - earlier[-1][1].x) / state.frame.sizes.variables) > _MOVED


def _has_outgrown(review: Review) -> bool:
    state, frame = review.state, review.state.frame
    old, lengths = frame.sizes, lengths_at(state)
    new = sizes_at(frame.layout, state.point, state.derivatives, state.noise, lengths)
    if new.objective > _OUTGROWN**2 * old.objective:
        return True
    if _factor(lengths / old.variables, frame.layout.sparse) > _OUTGROWN:
        return True
    missed = (state.point.excess != 0) & (not (frame.user_rows or review.feasible))
    return _factor(new.rows[missed] / old.rows[missed], frame.layout.sparse) > _OUTGROWN**2


def _factor(ratios: Vector, sparse: bool) -> float:
    """The most by which one of these ratios differs from 1."""
    if sparse and len(ratios):  # among thousands, some always shrink by accident
        ratios = np.maximum(ratios, min(np.median(ratios), 1.0))
    return max(largest(ratios), largest(1 / ratios))
