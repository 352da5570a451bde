"""Room for rows that lose their gradient where they are met."""

import attrs
import numpy as np

from rsqp._validation import between
from rsqp.kernels.arrays import largest
from rsqp.outcome import Outcome
from rsqp.recoveries.protocol import Restart, Review

_LARGE = 1e3  # times the objective's slope; the multiplier of a row that has nearly none left
_NEAR = 1e3  # times the tolerance; further out, so little room would change no step


@attrs.frozen
class RelaxedRows:
    """A repair that widens the limits of rows whose multipliers grow without bound.

    A row such as ``h(x)**2 = 0`` has no gradient where it is met, so the problem has no KKT point.
    With a little room it has one. The run can then end ``optimal``, and its message says which
    problem was solved. The default does not use this repair, but `replacing_slsqp` does.

    Attributes:
        tolerance: How far each such limit is moved, in the row's own units.
    """

    tolerance: float = attrs.field(default=5e-7, validator=between(0))

    def __call__(self, review: Review, /) -> Restart | None:
        state, sizes = review.state, np.abs(review.state.multipliers.rows)
        if review.outcome not in (None, Outcome.stalled, Outcome.fritz_john) or review.earlier(
            "relaxed rows"
        ):
            return None
        large = (sizes > _LARGE * largest(state.model.gradient)) & ~state.frame.layout.linear
        if (
            not (large.any() and state.model.gradient.any())
            or largest(state.point.excess) > _NEAR * self.tolerance
        ):
            return None
        return Restart("relaxed rows", room=np.where(large, self.tolerance, 0.0))
