"""The constants that the theory asks for, and the error that says that a claim broke."""

from typing import Any

import attrs

from rsqp._validation import at_least, between


class TheoryError(AssertionError):
    """A condition of the convergence theory does not hold.

    Attributes:
        claim: The inequality or property that broke.
        detail: The numbers, and where they were met.
        iteration: In an audit, the first iteration that broke it, counted from 1.
    """

    def __init__(self, claim: str, detail: str, iteration: int | None = None) -> None:
        super().__init__(claim, detail, iteration)
        self.claim, self.detail, self.iteration = claim, detail, iteration

    def __str__(self) -> str:
        where = "" if self.iteration is None else f"iteration {self.iteration}: "
        return f"{where}expected {self.claim}, but {self.detail}"


@attrs.frozen(kw_only=True)
class Limits:
    """The theory asks that such constants exist. A finite run can only be held to given ones.

    The defaults admit every built-in strategy that the theory covers.

    Attributes:
        lowest, highest: For the eigenvalues of H.
        smallest, largest: sigma_l and betabar, for the radii.
        length: gamma1. A shorter step needs a witness.
        shrink: gamma2, the least ratio of a step's length to its witness.
        share: eta. Delta / phi is at least eta times the square of what is possible.
        memory: How many earlier iterates the decrease may be measured from; 0 is monotone.
        lowerings: How often the penalty may be lowered or rescaled between restarts.
        restarts: How often a run may restart.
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
