"""What a recovery is given, and what it answers."""

from collections.abc import Callable
from typing import Protocol

import attrs

from rsqp.evaluation.differences import Differences
from rsqp.evaluation.oracle import Point
from rsqp.kernels.arrays import Vector
from rsqp.model import Linearisation
from rsqp.outcome import Outcome
from rsqp.state import State
from rsqp.stopping import Tolerances


@attrs.frozen(eq=False)
class Review:
    """A run that is about to end, or that has gone another ten iterations.

    Attributes:
        outcome: The verdict that it would end with, or None.
        estimated: Whether some derivative is a finite difference.
        near: Returns the linearisation's gradient and Jacobian a given scaled step away.
        tolerances: Those of the solver's stopping test.
        rise: Returns the change of the scaled Lagrangian over a scaled step, or None if it is not
            finite. Each call costs one value.
    """

    state: State
    outcome: Outcome | None
    estimated: bool
    near: Callable[[Vector], Linearisation | None]
    tolerances: Tolerances = attrs.field(factory=Tolerances)
    rise: Callable[[Vector], float | None] = lambda step: None

    @property
    def feasible(self) -> bool:
        """Whether the state meets the rows, by the solver's tolerances."""
        return self.tolerances.accepts_rows(self.state)

    def earlier(self, reason: str) -> list[tuple[int, Point]]:
        """The iteration and the point of each restart that had this reason."""
        return [(i, point) for why, i, point in self.state.frame.restarts if why == reason]


@attrs.frozen(eq=False)
class Restart:
    """A new beginning, with new scaling, H, penalty and radii.

    Attributes:
        reason: A few words, which the iteration table shows.
        x: Where to begin, if not where the run stands. The present verdict is then kept, and
            stands unless the run finds a better point.
        differences: Other finite differences. H and the scaling are then kept.
        rows_first: Whether to give the objective next to no weight until the rows are met.
    """

    reason: str
    x: Vector | None = None
    differences: Differences | None = None
    rows_first: bool = False


class Recovery(Protocol):
    """May restart a run. To keep the theory, it does so only a bounded number of times."""

    def __call__(self, review: Review, /) -> Restart | None:
        """A restart, or None to let the run be."""
