"""The way off a saddle, for a solver that has no examiner."""

import attrs

from rsqp._validation import at_least
from rsqp.examiners import Examination
from rsqp.outcome import Outcome
from rsqp.recoveries.protocol import Restart, Review


@attrs.frozen
class LeaveSaddle:
    """Restarts from a lower point, if an `Examination` of an optimal one finds any.

    The default solver's examiner does this already, so the recovery acts only without one.

    Attributes:
        probes: It has no effect: the examination chooses its own effort.
        times: The most restarts in a run.
    """

    probes: int = attrs.field(default=4, validator=at_least(1))
    times: int = attrs.field(default=3, validator=at_least(0))

    def __call__(self, review: Review, /) -> Restart | None:
        evidence = review.state.evidence
        if review.outcome is not Outcome.optimal or (evidence and evidence.fall is not None):
            return None
        if review.inquiry is None or len(review.earlier("saddle")) >= self.times:
            return None
        found = Examination()(inquiry := review.inquiry())
        lower = found.x is not None and (found.fall or 0.0) > inquiry.negligible
        return Restart("saddle", found.x) if lower else None
