"""A fresh start from where the run stands."""

import attrs
import numpy as np

from rsqp._arrays import largest
from rsqp._validation import at_least
from rsqp.outcome import Outcome
from rsqp.recoveries.protocol import Restart, Review
from rsqp.scaling import measure
import os
T=lambda k,d: float(os.environ.get(k,d))
C1,C2=T("C1",1e3),T("C2",1e6)


@attrs.frozen
class Rescale:
    """Measures the problem anew and forgets H, when a run stalls or has outgrown its units.

    Attributes:
        times: The most restarts for each of the two causes.
    """

    times: int = attrs.field(default=10, validator=at_least(0))

    def __call__(self, review: Review, /) -> Restart | None:
        state = review.state
        if review.outcome is Outcome.stalled:
            earlier = review.earlier("stalled")
            moved = not earlier or largest((state.x - earlier[-1][1].x) / state.frame.sizes.variables) > 1e-7
            if state.trail.steps and moved and len(earlier) < self.times:
                return Restart("stalled")
        elif review.outcome is None and len(review.earlier("new units")) < self.times:
            old, new = state.frame.sizes, measure(state.frame.layout, state.point, state.derivatives)
            drift = largest(np.log(new.variables / old.variables)) > np.log(C1)
            if state.violation and not state.frame.user_rows:
                drift |= largest(np.log(new.rows / old.rows) * (state.point.excess != 0)) > np.log(C2)
            if drift or new.objective > 1e6 * old.objective:
                return Restart("new units")
        return None
