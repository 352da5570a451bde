"""What a subproblem is given, and what it answers."""

from typing import Any, Protocol

import attrs

from rsqp.kernels.arrays import Vector, locked_vector
from rsqp.model import Composite, Linearisation, Multipliers, Radii
from rsqp.norms import Norm


@attrs.frozen(eq=False)
class Request:
    """Everything that a subproblem may use to choose a direction, in scaled units.

    Attributes:
        model: The problem to first order at the present point.
        hessian: The matrix H of the quadratic program, as a matrix or a `Structured` sum.
        radii: The limits on the length of a step.
        violation_norm: The norm that measures the rows' violation.
        step_norm: The norm that measures a step.
        violation: The violation at the present point (phi in the paper).
        penalty: The present penalty (alpha).
        multipliers: Those of the last direction, whose signs predict which limits are active.
        memory: The ``memory`` of the last direction, or None at a start.
        last_step: The step that led to the present point, or None at a start.
        optional: Whether the caller can do without an answer, as it can for a second-order
            correction. The subproblem should then return None rather than work hard.
        composite: The structure of the objective, if it is one from `rsqp.objectives`.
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
    composite: Composite | None = None


@attrs.frozen(eq=False)
class Direction:
    """A subproblem's answer: the solution of the quadratic program Q.

    Attributes:
        step: The direction (d in the paper).
        multipliers: Q's multipliers for the rows and the bounds. Those of the radius are left out.
        violation_change: The change of the linearised violation that the step achieves (Delta).
            It is negative or zero, and is minus the violation if the step meets the linearised
            constraints.
        curvature: The curvature along the step, ``d @ H @ d``.
        residual: The amount by which each linearised row was allowed to miss its limits (r), or
            None if the step meets the linearised constraints.
        memory: Anything that the subproblem wants back in its next request.
        slopes: If the objective has declared kinks, the ``slopes`` of its `Composite` with the
            subgradients that hold at the end of the step. Otherwise None.
    """

    step: Vector = attrs.field(converter=locked_vector)
    multipliers: Multipliers
    violation_change: float
    curvature: float
    residual: Vector | None = None
    memory: Any = None
    slopes: Vector | None = None


class Subproblem(Protocol):
    """Chooses the direction."""

    def __call__(self, request: Request, /) -> Direction | None:
        """Choose the direction at one point.

        Args:
            request: The linearised problem, with H, the radii and the norms.

        Returns:
            The direction, or None if there is none.
        """
