"""What a Hessian policy is given, and what it answers."""

from collections.abc import Callable
from typing import Any, Protocol

import attrs

from rsqp.kernels.arrays import Matrix, Vector
from rsqp.model import Composite, Curvature, Linearisation, Multipliers


@attrs.frozen(eq=False)
class Site:
    """The point at which a Hessian policy is asked for H, in scaled units.

    Attributes:
        model: The problem to first order at this point.
        multipliers: The latest estimate of the multipliers.
        step: The step that led here (s in quasi-Newton formulas). It is zero at a start.
        change: The change of the Lagrangian's gradient over that step (y).
        exact: A function, or None if the problem gives no Hessians. ``site.exact()`` returns the
            Hessian of the Lagrangian, which on the sparse path may be a ``LinearOperator``.
            ``site.exact(rows)`` does the same for other multipliers of the rows.
        near: A function: ``site.near(step)`` returns ``model`` with the gradient and the Jacobian
            that hold a step away, or None if they are not finite there. The step must stay within
            the bounds. Each call evaluates the derivatives once.
        estimated: Whether some first derivative is a finite difference.
        length: The share of its direction that the last step took (lambda in the paper).
        relaxed: Whether that direction missed the linearised constraints.
        position: The point itself, or None if it is not known.
        iteration: The number of steps so far. A warm start keeps H, but counts from 0 again.
        fall: How much the Lagrangian's value fell over the last step, or None at a start and
            wherever ``exact`` is given without ``composite``.
        noise: The error that ``fall`` may have.
        measured: At a restart after an examination, the Hessian that it measured, as a positive
            definite array. Otherwise None.
        composite: The structure of the objective, if it is one from `rsqp.objectives`. On the
            sparse path it is None if a row or a plain function adds curvature of its own.
        remainder: The part of ``change`` that the curvature of that objective's outer function
            does not explain, or None at a start and without ``composite``.
        promise: With ``remainder``, the ``fall`` that the model predicted for the full step. It is
            0 if noise hides so small a fall.
        interior: Whether H is for an interior step, which makes it convex itself. The policy may
            then return the Lagrangian's Hessian as it is.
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
    position: Vector | None = None
    iteration: int = 0
    fall: float | None = None
    noise: float = 0.0
    measured: Matrix | None = None
    composite: Composite | None = None
    remainder: Vector | None = None
    promise: float = 0.0
    interior: bool = False


class HessianPolicy(Protocol):
    """Chooses the matrix H of the quadratic program.

    The theory asks only that H is symmetric, with eigenvalues within fixed positive limits.
    """

    def start(self, site: Site, /) -> Curvature:
        """Choose H at the start, and after a restart.

        Args:
            site: The starting point.

        Returns:
            H, with anything that the policy wants to remember.
        """

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        """Choose H after a step.

        Args:
            last: The policy's last answer, which must not be changed.
            site: The new point, and the step that led to it.

        Returns:
            The new H. Return ``last`` to keep the old one.
        """
