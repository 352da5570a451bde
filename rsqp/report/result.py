"""What a run found."""

from typing import Any

import attrs

from rsqp.evaluation.oracle import Counts, Point
from rsqp.form import Labels
from rsqp.kernels.arrays import Vector
from rsqp.kernels.records import keeps_locks
from rsqp.outcome import Outcome
from rsqp.probes.derivatives import WrongDerivative
from rsqp.report.accuracy import Accuracy
from rsqp.report.conflict import Conflict
from rsqp.report.page import Report
from rsqp.report.tables import Names
from rsqp.state import State

__all__ = ["Outcome", "Result"]


@keeps_locks
@attrs.frozen(eq=False, kw_only=True, repr=False)
class Result:
    """A verdict and its point, in the user's units.

    A run that stalls or ends on a limit gives the best point that it saw. If the start was a
    dictionary, ``x``, ``gradient``, ``bound_multipliers`` and ``undetermined`` have its form.

    Attributes:
        outcome: The verdict, or the limit that ended the run.
        message: What happened, and what to try next.
        x: The point that the outcome is about.
        objective: The objective's value at ``x``.
        gradient: The objective's gradient at ``x``. It is NaN if the run was cut off before it
            could take that, and ``kkt_residual`` is then NaN too.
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
    x: Any
    objective: float
    gradient: Any
    feasible: bool
    multipliers: Vector
    bound_multipliers: Any
    violation: float
    kkt_residual: float
    iterations: int
    counts: Counts
    state: State
    conflict: Conflict | None = None
    wrong_derivatives: tuple[WrongDerivative, ...] = ()
    accuracy: Accuracy | None = None
    undetermined: tuple[Any, ...] = ()
    _point: Point | None = None
    _names: Names | None = None
    _vectors: "Result | None" = None

    def __repr__(self) -> str:
        return (
            f"<Result {self.outcome}: objective {self.objective:.10g}, "
            f"violation {self.violation:.3g}, iterations {self.iterations}>"
        )

    @property
    def success(self) -> bool:
        """Whether the outcome is ``optimal``."""
        return self.outcome is Outcome.optimal

    def report(self) -> Report:
        """A page with the verdict, each variable and each row, to print or show in a notebook."""
        return report_of(self)


def report_of(result: Result, maximised: bool = False) -> Report:
    """The report, which can state a negated objective as the one that was to be maximised."""
    return Report(flat(result), point_of(result), result._names or Names(), maximised)


def point_of(result: Result) -> Point:
    """The functions' values at the result's x."""
    return result._point or result.state.point


def flat(result: Result) -> Result:
    """The result with plain vectors, whatever form its start had."""
    return result._vectors or result


def shaped(result: Result) -> Result:
    """The result in the form of its start."""
    if (form := result.state.frame.layout.form) is None or isinstance(form, Labels):
        return result
    return attrs.evolve(
        result,
        x=form.shaped(result.x),
        gradient=form.shaped(result.gradient),
        bound_multipliers=form.shaped(result.bound_multipliers),
        undetermined=tuple(map(form.shaped, result.undetermined)),
        vectors=result,
    )
