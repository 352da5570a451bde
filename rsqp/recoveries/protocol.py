"""What a recovery is given, and what it answers."""

from collections.abc import Callable
from typing import Protocol

import attrs

from rsqp.evaluation.differences import Differences
from rsqp.evaluation.oracle import Point
from rsqp.examiners import Inquiry
from rsqp.kernels.arrays import Vector
from rsqp.model import Linearisation
from rsqp.outcome import Outcome
from rsqp.state import Info, State
from rsqp.stopping import Tolerances

_NOTHING = Info()


@attrs.frozen(eq=False)
class Review:
    """A run that is about to end, or that has gone some more iterations.

    Attributes:
        state: Where the run stands.
        outcome: The verdict that the run would end with, or None if it is going on.
        estimated: Whether some derivative is a finite difference.
        near: A function that takes a scaled step, and returns a `Linearisation` with the gradient
            and the Jacobian there, or None if they are not finite. Each call costs a gradient.
        tolerances: The tolerances of the solver's stopping test, for a recovery to go by.
        rise: A function that takes a scaled step, and returns the change of the scaled Lagrangian
            over it, or None if that is not finite. Each call costs one value.
        info: What happened in the last step.
        inquiry: A function that returns what an examiner would be given at this state.
    """

    state: State
    outcome: Outcome | None
    estimated: bool
    near: Callable[[Vector], Linearisation | None]
    tolerances: Tolerances = attrs.field(factory=Tolerances)
    rise: Callable[[Vector], float | None] = lambda step: None
    info: Info = _NOTHING
    inquiry: Callable[[], Inquiry] | None = None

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
        user_rows: Whether all rows share one scaling factor from now on. Without ``x``, the run
            stays where it is and measures nothing.
        wider_pattern: Whether to test a detected pattern of nonzeros. The run restarts, where it
            is, only if the pattern lacks an entry.
        dense: Whether to go on with dense matrices, from where the run is.
        room: How far to widen the limits of each row, in its own units. The run keeps all else.
    """

    reason: str
    x: Vector | None = None
    differences: Differences | None = None
    rows_first: bool = False
    user_rows: bool = attrs.field(default=False, kw_only=True)
    wider_pattern: bool = attrs.field(default=False, kw_only=True)
    dense: bool = attrs.field(default=False, kw_only=True)
    room: Vector | None = attrs.field(default=None, kw_only=True)


class Recovery(Protocol):
    """May restart a run. To keep the theory, it does so only a bounded number of times."""

    def __call__(self, review: Review, /) -> Restart | None:
        """A restart, or None to let the run be."""
