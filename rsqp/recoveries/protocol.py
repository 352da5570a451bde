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
        state: Where the run stands.
        outcome: The verdict that the run would end with, or None if it is going on.
        estimated: Whether some derivative is a finite difference.
        near: A function that takes a scaled step, and returns a `Linearisation` with the gradient
            and the Jacobian there, or None if they are not finite. Each call costs a gradient.
        tolerances: The tolerances of the solver's stopping test, for a recovery to go by.
        rise: A function that takes a scaled step, and returns the change of the scaled Lagrangian
            over it, or None if that is not finite. Each call costs one value.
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
        x: The point to begin at, in your units. The present verdict is then kept, and stands
            unless the run finds a better point. With None, the run stays where it is and measures
            the variables' lengths again.
        differences: Finite differences to use from now on. The run then stays where it is, and
            keeps H, the penalty and the scaling.
        rows_first: Whether a run from ``x`` ignores the objective until the rows are met.
            This keeps the objective from pulling it back to an infeasible point.
    """

    reason: str
    x: Vector | None = None
    differences: Differences | None = None
    rows_first: bool = False


class Recovery(Protocol):
    """May restart a run. To keep the theory, it does so only a bounded number of times."""

    def __call__(self, review: Review, /) -> Restart | None:
        """A restart, or None to let the run be."""
