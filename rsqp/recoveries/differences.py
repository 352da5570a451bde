"""Better finite differences."""

import attrs
import numpy as np

from rsqp.kernels.arrays import largest
from rsqp.kernels.matrices import row_sizes
from rsqp.measures import gauge_at
from rsqp.outcome import Outcome
from rsqp.recoveries.protocol import Restart, Review
from rsqp.state import State

_RECENT = 10  # steps
_SHORT = 1e3  # steps of a difference, whose error may be all that leads a step this short


@attrs.frozen
class CentralDifferences:
    """Moves to central differences when the error of forward ones may be what holds a run up."""

    def __call__(self, review: Review, /) -> Restart | None:
        state = review.state
        differences, steps = state.frame.differences, state.trail.steps
        if not review.estimated or differences.scheme != "forward":
            return None
        if review.outcome is None:
            short = _SHORT * gauge_at(state).blur ** 0.5 if state.iteration % _RECENT == 0 else 0.0
            held_up = bool(steps) and all(largest(s) < short for s in steps[-5:])
        elif review.outcome is Outcome.optimal:
            held_up = state.frame.roughness is not None or _leans_on_error(state)
        else:
            held_up = review.outcome is Outcome.stalled
        if not held_up:
            return None
        return Restart("central differences", None, attrs.evolve(differences, scheme="central"))


def _leans_on_error(state: State) -> bool:
    """Whether an active row is so flat that its gradient may be nothing but truncation error."""
    gauge = gauge_at(state)
    slopes = row_sizes(state.derivatives.jacobian, gauge.lengths)
    error = 100 * gauge.blur**0.5 * state.frame.sizes.rows
    return bool(np.count_nonzero(state.multipliers.rows[slopes < error]))
