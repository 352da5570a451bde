"""Better finite differences."""

import attrs
import numpy as np

from rsqp.kernels.arrays import largest
from rsqp.kernels.matrices import row_sizes
from rsqp.measures import gauge_at
from rsqp.outcome import Outcome
from rsqp.recoveries.protocol import Restart, Review
from rsqp.state import State


@attrs.frozen
class CentralDifferences:
    """Moves to central differences when the error of forward ones may be what holds a run up."""

    def __call__(self, review: Review, /) -> Restart | None:
        differences, steps = review.state.frame.differences, review.state.trail.steps
        if not review.estimated or differences.scheme != "forward":
            return None
        if review.outcome is None:
            held_up = all(
                largest(step) < 1e3 * gauge_at(review.state).blur ** 0.5 for step in steps[-5:]
            )
        elif review.outcome is Outcome.optimal:
            examined = review.state.evidence and review.state.evidence.fall is not None
            held_up = _leans_on_error(review.state) or not (examined or _is_close(review))
        else:
            held_up = review.outcome is Outcome.stalled
        if not held_up:
            return None
        return Restart("central differences", None, attrs.evolve(differences, scheme="central"))


def _is_close(review: Review) -> bool:
    """Whether the verdict meets the tolerance without any allowance."""
    residuals, wanted = review.state.residuals, review.tolerances
    return bool(residuals.optimality <= wanted.optimality or wanted.is_not_worth_more(residuals))


def _leans_on_error(state: State) -> bool:
    """Whether an active row is so flat that its gradient may be nothing but truncation error."""
    gauge = gauge_at(state)
    slopes = row_sizes(state.derivatives.jacobian, gauge.lengths)
    error = 100 * gauge.blur**0.5 * state.frame.sizes.rows
    return bool(np.count_nonzero(state.multipliers.rows[slopes < error]))
