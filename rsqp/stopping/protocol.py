"""What a stopping test is given, and what it answers."""

from functools import cached_property
from typing import Protocol

import attrs

from rsqp.norms import Norm
from rsqp.outcome import Outcome
from rsqp.state import State
from rsqp.stopping.residuals import Residuals, residuals_at
from rsqp.subproblems import Direction


@attrs.frozen(eq=False, slots=False)
class Progress:
    """What a stopping test sees. It is asked before each step and after it.

    Attributes:
        state: Where the run stands.
        violation_norm: The norm in which the solver measures the violation.
        direction: The subproblem's answer at this state, or None just after a step.
        stuck: Whether no step can be taken, so that the run ends whatever the test says.
        noisy: Whether the run is stuck although its derivatives are central differences.
    """

    state: State
    violation_norm: Norm
    direction: Direction | None = None
    stuck: bool = False
    noisy: bool = False

    @cached_property
    def residuals(self) -> Residuals:
        """How far the state is from a KKT point. They are computed once, when first asked for."""
        return residuals_at(self.state, self.direction, self.stuck)


class StoppingTest(Protocol):
    """Gives the verdict."""

    def __call__(self, progress: Progress, /) -> Outcome | None:
        """The outcome, or None to go on."""
