"""What a subproblem is given, and what it answers."""

from typing import Any, Protocol

import attrs

from rsqp.kernels.arrays import Vector, locked_vector
from rsqp.model import Linearisation, Multipliers, Radii
from rsqp.norms import Norm


@attrs.frozen(eq=False)
class Request:
    """All that steps 1 and 2 may use, in scaled units.

    Attributes:
        hessian: H, as a matrix or a `Structured` sum.
        violation: phi.
        penalty: alpha.
        multipliers: The last ones, whose signs predict the active set.
        memory: What the subproblem left in its last direction.
        last_step: The step taken since then.
        optional: Whether the caller can do without an answer, so that little is spent on one.
    """

    model: Linearisation
    hessian: Any
    radii: Radii
    violation_norm: Norm
    step_norm: Norm
    violation: float
    penalty: float = 1.0
    multipliers: Multipliers | None = None
    memory: Any = None
    last_step: Vector | None = None
    optional: bool = False


@attrs.frozen(eq=False)
class Direction:
    """The solution of Q.

    Attributes:
        step: d.
        multipliers: Those of the rows and the hard bounds, but not of the ball.
        violation_change: Delta.
        curvature: d'Hd.
        residual: r, or None if the step meets the linearised constraints.
        memory: Whatever the subproblem wants back in its next request.
    """

    step: Vector = attrs.field(converter=locked_vector)
    multipliers: Multipliers
    violation_change: float
    curvature: float
    residual: Vector | None = None
    memory: Any = None


class Subproblem(Protocol):
    """Chooses the direction."""

    def __call__(self, request: Request, /) -> Direction | None:
        """The direction, or None if there is none."""
