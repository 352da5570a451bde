"""The constants that the theory asks for, and the error that says that a claim broke."""

from typing import Any

import attrs

from rsqp._validation import at_least, between


class TheoryError(AssertionError):
    """A condition of the convergence theory does not hold.

    Attributes:
        claim: The inequality or property that broke.
        detail: The numbers, and where they were met.
        iteration: In an audit, the first iteration that broke it, counted from 1. It is None if
            the fault does not belong to an iteration.
    """

    def __init__(self, claim: str, detail: str, iteration: int | None = None) -> None:
        super().__init__(claim, detail, iteration)
        self.claim, self.detail, self.iteration = claim, detail, iteration

    def __str__(self) -> str:
        where = "" if self.iteration is None else f"iteration {self.iteration}: "
        return f"{where}expected {self.claim}, but {self.detail}"


@attrs.frozen(kw_only=True)
class Limits:
    """The constants that the audit and the checks hold a part to.

    The theory asks only that such constants exist, which no finite run can refute. So a run is
    held to given ones. The defaults admit every built-in part that the theory covers. All sizes
    are in the solver's scaled units.

    Attributes:
        lowest: The least eigenvalue that H may have.
        highest: The greatest eigenvalue that H may have.
        smallest: The least that the first subproblem's radius may be (sigma_l in the paper).
        largest: The most that Q's radius may be (betabar).
        length: A step length below this needs a witness (gamma1).
        shrink: The least ratio of a step length to its witness (gamma2).
        share: How inexact the first subproblem may be. If the best step would remove a fraction
            b of the violation, the step taken must remove at least ``share * b**2`` of it.
        memory: How many earlier iterates a decrease may be measured from. With 0, the merit
            function must fall at every step.
        lowerings: How often the penalty may be lowered or rescaled between restarts.
        restarts: How often a run may restart.
        gap: How inexact Q's solution may be. A better step may lower Q's objective by this
            fraction of d'Hd, summed over both steps.
        first_step_alone: Whether the first subproblem's step may stand in for Q's solution where
            the linearised constraints conflict or the objective is flat.
        steepest: The largest entry that the gradient and the Jacobian may have.
        sharpest: The most that such an entry may change, per unit of the step's largest entry.
        verdict: The relative error that is allowed in the conditions behind the verdicts
            ``optimal``, ``fritz_john`` and ``infeasible``.
    """

    lowest: float = attrs.field(default=1e-16, validator=between(0))
    highest: float = attrs.field(default=1e20, validator=between(0))
    smallest: float = attrs.field(default=1e-12, validator=between(0))
    largest: float = attrs.field(default=1e20, validator=between(0))
    length: float = attrs.field(default=0.01, validator=between(0))
    shrink: float = attrs.field(default=0.01, validator=between(0, 1))
    share: float = attrs.field(default=1e-6, validator=between(0, 1))
    memory: int = attrs.field(default=10, validator=at_least(0))
    lowerings: int = attrs.field(default=100, validator=at_least(0))
    restarts: int = attrs.field(default=50, validator=at_least(0))
    gap: float = attrs.field(default=1e-6, validator=between(0, 1))
    first_step_alone: bool = attrs.field(default=True, validator=attrs.validators.instance_of(bool))
    steepest: float = attrs.field(default=1e50, validator=between(0))
    sharpest: float = attrs.field(default=1e50, validator=between(0))
    verdict: float = attrs.field(default=0.01, validator=between(0, 1))

    def __attrs_post_init__(self) -> None:
        for low, high in (("lowest", "highest"), ("smallest", "largest")):
            if not (least := getattr(self, low)) <= (most := getattr(self, high)):
                raise ValueError(f"{high} must be at least {low} ({least:g}), not {most:g}")


def limits_or_default(limits: Any) -> Limits:
    if not isinstance(limits, Limits | None):
        raise TypeError(f"limits must be an rsqp.testing.Limits, not {limits!r:.80}")
    return limits or Limits()


def expect(holds: Any, claim: str, detail: str) -> None:
    if not holds:
        raise TheoryError(claim, detail)


def expect_at_most(left: float, right: float, slack: float, claim: str) -> None:
    """``left <= right``, up to ``slack``. NaN fails."""
    expect(left <= right + slack, claim, f"{left:.10g} exceeds {right:.10g}")


def placed(error: TheoryError, where: str) -> TheoryError:
    """The same error, saying on which sample it arose."""
    return TheoryError(error.claim, f"{error.detail} ({where})")
