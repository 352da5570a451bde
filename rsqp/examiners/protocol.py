"""What an examiner is given, and what it answers."""

import math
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


@attrs.frozen(eq=False)
class Inquiry:
    """A point at which the iteration proposes to end, or makes little progress. In your units.

    Attributes:
        state: Where the run stands.
        proposal: The outcome that the stopping test proposes. It is ``stalled`` if no step can be
            taken and the test has no verdict, and None if the run is only slow.
        feasible: Whether the point meets the rows, by the solver's tolerances.
        negligible: A fall of the objective that is too small to go on for.
        violation_norm: The norm in which the solver measures the violation.
        functions: Evaluates the problem, and counts. ``functions.point(x)`` returns a record with
            ``x``, ``objective`` and ``rows``, or None if a value is not finite.
            ``functions.derivatives(point)`` returns one with ``gradient`` and ``jacobian``.
            Keep x within `bounds`.
        doubted: Whether a prediction has failed here: the run is stuck, or its last step was cut.
        tolerances: Those of the solver's stopping test.
        step: The whole of the last step that was tried, or None if there was none.
        jump: The noise that a jump of the objective amounts to, if one was found here.
    """

    state: State
    proposal: Outcome | None
    feasible: bool
    negligible: float
    violation_norm: Norm
    functions: Oracle
    doubted: bool = False
    tolerances: Tolerances = Tolerances()
    step: Vector | None = None
    jump: float = 0.0

    def negligible_over(self, distance: float) -> float:
        """The same for a fall that ends this many lengths away."""
        if self.negligible == math.inf:
            return math.inf
        return self.tolerances.negligible_fall(self.state, distance)

    @property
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
