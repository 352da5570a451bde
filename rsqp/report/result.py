"""What a run found."""

import attrs

from rsqp.evaluation.derivative_check import WrongDerivative
from rsqp.evaluation.oracle import Counts
from rsqp.kernels.arrays import Vector
from rsqp.kernels.records import keeps_locks
from rsqp.outcome import Outcome
from rsqp.report.accuracy import Accuracy
from rsqp.report.conflict import Conflict
from rsqp.state import State

__all__ = ["Outcome", "Result"]


@keeps_locks
@attrs.frozen(eq=False, kw_only=True, repr=False)
class Result:
    """A verdict and its point, in the user's units.

    A run that stalls or ends on a limit gives the best point that it saw.

    Attributes:
        message: What happened, and what to try.
        multipliers, bound_multipliers: Those of ``f + multipliers @ rows + bound_multipliers @ x``:
            positive at an upper limit, negative at a lower one.
        violation: The distance of the rows from their limits, in the violation norm.
        kkt_residual: The largest entry of that Lagrangian's gradient, or of the slackness.
        state: The last state, from which `solve` can go on.
        conflict: For an infeasible result, the rows and bounds that cannot hold together.
        wrong_derivatives: For a stalled one, the entries that finite differences contradict at x.
    """

    outcome: Outcome
    message: str
    x: Vector
    objective: float
    gradient: Vector
    feasible: bool
    multipliers: Vector
    bound_multipliers: Vector
    violation: float
    kkt_residual: float
    iterations: int
    counts: Counts
    state: State
    conflict: Conflict | None = None
    wrong_derivatives: tuple[WrongDerivative, ...] = ()
    accuracy: Accuracy | None = None

    def __repr__(self) -> str:
        return (
            f"<Result {self.outcome}: objective {self.objective:.10g}, "
            f"violation {self.violation:.3g}, iterations {self.iterations}>"
        )

    @property
    def success(self) -> bool:
        """Whether the outcome is ``optimal``."""
        return self.outcome is Outcome.optimal
