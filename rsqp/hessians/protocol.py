"""What a Hessian policy is given, and what it answers."""

from collections.abc import Callable
from typing import Any, Protocol

import attrs

from rsqp.kernels.arrays import Vector
from rsqp.model import Curvature, Linearisation, Multipliers


@attrs.frozen(eq=False)
class Site:
    """The point for which H is wanted, in scaled units.

    Attributes:
        step: s, the step that led here. It is zero at the start.
        change: y, the change of the Lagrangian's gradient over that step.
        exact: Returns the Hessian of the Lagrangian, which on the sparse path may be a
            ``LinearOperator``. It may be given other multipliers for the rows. None if the
            problem gives no Hessians.
        near: Returns the linearisation's gradient and Jacobian a given step away, which must be
            within the bounds; or None if they are not finite. Each call costs a gradient.
        estimated: Whether some first derivative is a finite difference.
        length: The share of its direction that the step took, lambda.
        relaxed: Whether that direction missed the linearised constraints.
    """

    model: Linearisation
    multipliers: Multipliers
    step: Vector
    change: Vector
    exact: Callable[..., Any] | None = None
    near: Callable[[Vector], Linearisation | None] | None = None
    estimated: bool = False
    length: float = 1.0
    relaxed: bool = False


class HessianPolicy(Protocol):
    """Chooses H. The theory asks only that its eigenvalues stay within fixed positive limits."""

    def start(self, site: Site, /) -> Curvature:
        """H at the start, and after a restart."""

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        """H after a step. ``last`` must not be changed."""
