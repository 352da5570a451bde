"""Better finite differences."""

import attrs

from rsqp._arrays import largest
from rsqp.outcome import Outcome
from rsqp.recoveries.protocol import Restart, Review


@attrs.frozen
class CentralDifferences:
    """Moves to central differences when the error of forward ones may be what holds a run up."""

    def __call__(self, review: Review, /) -> Restart | None:
        differences, steps = review.state.frame.differences, review.state.trail.steps
        if not review.estimated or differences.scheme != "forward":
            return None
        if review.outcome is None:
            held_up = all(largest(step) < 1e3 * differences.precision**0.5 for step in steps[-5:])
        else:
            held_up = review.outcome is Outcome.stalled
        if not held_up:
            return None
        return Restart("central differences", None, attrs.evolve(differences, scheme="central"))
