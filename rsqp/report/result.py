"""What a run found."""

import attrs

from rsqp.evaluation.oracle import Counts
from rsqp.kernels.arrays import Vector
from rsqp.kernels.records import keeps_locks
from rsqp.outcome import Outcome
from rsqp.probes.derivatives import WrongDerivative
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
        outcome: The verdict, or the limit that ended the run.
        message: What happened, and what to try next.
        x: The point that the outcome is about.
        objective: The objective's value at ``x``.
        gradient: The objective's gradient at ``x``.
        feasible: Whether ``x`` meets the constraints, by the solver's tolerances.
        multipliers: One for each row, in the Lagrangian
            ``f + multipliers @ rows + bound_multipliers @ x``. A multiplier is positive at an
            upper limit, and negative at a lower one.
        bound_multipliers: One for each variable, with the same signs.
        violation: The distance of the rows from their limits, in the violation norm.
        kkt_residual: The largest entry of that Lagrangian's gradient, or of complementary
            slackness. It changes with your units, so ``accuracy`` is the better guide.
        iterations: The number of iterations, including those after restarts.
        counts: How many ``values``, ``gradients`` and ``hessians`` the run evaluated.
        state: The last state, from which `solve` can go on.
        conflict: For an infeasible result, the rows and bounds that cannot hold together.
        wrong_derivatives: For a stalled result, the entries of your derivatives that finite
            differences contradict.
        accuracy: How nearly ``x`` meets the KKT conditions, and what kept it from doing better.
        undetermined: For an optimal result, the directions in which ``x`` can move without
            changing the objective or leaving the active limits. Each has a largest entry of 1.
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
    undetermined: tuple[Vector, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<Result {self.outcome}: objective {self.objective:.10g}, "
            f"violation {self.violation:.3g}, iterations {self.iterations}>"
        )

    @property
    def success(self) -> bool:
        """Whether the outcome is ``optimal``."""
        return self.outcome is Outcome.optimal
