"""What an examiner is given, and what it answers."""

from functools import cached_property
from typing import Protocol

import attrs

from rsqp.evaluation.oracle import Oracle
from rsqp.evidence import Evidence
from rsqp.kernels.arrays import Vector
from rsqp.measures import reach_at, user_multipliers_at
from rsqp.norms import Norm
from rsqp.outcome import Outcome
from rsqp.state import State
from rsqp.stopping import Tolerances


@attrs.frozen(eq=False, slots=False)
class Inquiry:
    """A point at which the iteration proposes to end, or is slow. All of it is in your units.

    Attributes:
        state: Where the run stands.
        proposal: The outcome that the stopping test proposes. It is ``stalled`` if no step can be
            taken and the test has no verdict, and None if the run is only slow.
        functions: Evaluates the problem, and counts. ``functions.point(x)`` returns a record with
            ``x``, ``objective`` and ``rows``, or None if a value is not finite.
            ``functions.derivatives(point)`` returns one with ``gradient`` and ``jacobian``.
            Keep x within `bounds`.
        tolerances: Those of the solver's stopping test.
        violation_norm: The norm in which the solver measures the violation.
        earnest: Whether the proposal claims all that its outcome says. It does not if it comes
            from a stopping test of your own that is content with less than ``tolerances``.
        doubted: Whether the iteration's predictions have failed here: it is stuck, or its last
            steps were cut.
        step: The whole of the last step that was tried, or None if there was none.
        jump: The noise that a jump of the objective amounts to, if an examiner has found one.
    """

    state: State
    proposal: Outcome | None
    functions: Oracle
    tolerances: Tolerances
    violation_norm: Norm
    earnest: bool = True
    doubted: bool = False
    step: Vector | None = None
    jump: float = 0.0

    @cached_property
    def feasible(self) -> bool:
        """Whether the point meets the rows, by the tolerances."""
        return self.tolerances.accepts_rows(self.state)

    @cached_property
    def negligible(self) -> float:
        """A fall of the objective that is too small to go on for, if it ends nearby."""
        return self.tolerances.negligible_fall(self.state)

    @cached_property
    def lengths(self) -> Vector:
        """For each variable, a move that changes the slopes, or the way that it has come."""
        return reach_at(self.state)

    @property
    def bounds(self) -> tuple[Vector, Vector]:
        """The lower and the upper bound of each variable."""
        return self.functions.layout.lower, self.functions.layout.upper

    @property
    def multipliers(self) -> Vector:
        """Those of the rows, in the Lagrangian ``f + multipliers @ rows``."""
        return user_multipliers_at(self.state)


class Examiner(Protocol):
    """Measures whatever a proposal to end takes on trust."""

    def __call__(self, inquiry: Inquiry, /) -> Evidence:
        """What the functions show at this point."""
