"""The paper's two subproblems, as printed and with the default's shortcuts."""

from collections.abc import Callable
from typing import Any, TypeAlias

import attrs
import numpy as np

from rsqp.kernels.arrays import Vector
from rsqp.kernels.matrices import diagonal
from rsqp.subproblems.balls import lp_weights
from rsqp.subproblems.conflict import (
    Conflict,
    conflict_after,
    is_hopeful,
    relaxed_direction,
    violation_left,
)
from rsqp.subproblems.first import Relaxation, into_ball, least_violation, relax
from rsqp.subproblems.least_squares import Fit, damped_step
from rsqp.subproblems.protocol import Direction, Request
from rsqp.subproblems.quadratic import first_step_alone, solve_quadratic
from rsqp.subproblems.sparse_first import damped_relaxation

# On a fine mesh the damping can leave a residual this large that the plain QP would remove.
_LEFT_BY_DAMPING = 1e-3

_Damped: TypeAlias = Callable[[Request, Vector | float, Any], tuple[Relaxation, Any]]
"""A damped first subproblem. It takes the l2 norm's weights and its memory, which it renews."""


@attrs.frozen
class BurkeHan:
    """Steps 1 and 2 as the paper prints them.

    The first subproblem finds the least residual that the linearised constraints allow within the
    radius sigma. Q then minimises the quadratic model with that residual, within the radius beta.
    """

    def __call__(self, request: Request, /) -> Direction:
        relaxation = first_subproblem(request)
        return solve_quadratic(request, relaxation) or first_step_alone(request, relaxation)


def first_subproblem(request: Request) -> Relaxation:
    """Solve step 1.

    Any step within the ball that meets the linearised constraints is an exact answer. The shortest
    one is cheap to find, so it is tried before the general program.
    """
    model, radius, violation = request.model, request.radii.first, request.violation
    size = len(model.gradient)
    if violation > 0:
        nearest = Request(
            attrs.evolve(model, gradient=np.zeros(size)),
            diagonal(np.ones(size), model.sparse),
            attrs.evolve(request.radii, second=radius),
            request.violation_norm,
            request.step_norm,
            violation,
        )
        if (direction := solve_quadratic(nearest)) is not None:
            return Relaxation(direction.step, np.zeros(len(model.values)), -violation)
    return least_violation(model, request.violation_norm, request.step_norm, radius, violation)


@attrs.frozen
class PlainFirst:
    """The default: the plain QP where it has a solution, and the paper's two subproblems otherwise.

    The plain QP is Q with no residual, so its step meets the linearised constraints. Once they
    conflict, it is tried again only when the first subproblem comes near to meeting them.

    Attributes:
        damped: Whether the first subproblem takes a Levenberg-Marquardt step where the violation
            is measured in the l2 norm. On the dense path that step also learns the curvature of
            the constraints. Without damping, the first subproblem is solved as printed.
    """

    damped: bool = True

    def __call__(self, request: Request, /) -> Direction | None:
        return self._sparse(request) if request.model.sparse else self._dense(request)

    def _dense(self, request: Request) -> Direction:
        last: Conflict | None = request.memory
        if last is None and (direction := solve_quadratic(request)):
            return direction
        relaxation, memory = self._first(request, _dense_relaxation)
        if last and is_hopeful(request, relaxation) and (direction := solve_quadratic(request)):
            return direction
        return relaxed_direction(request, relaxation, memory)

    def _sparse(self, request: Request) -> Direction | None:
        last: Conflict | None = request.memory
        # Here the two subproblems cost far more than a correction is worth.
        if last is None and ((direction := solve_quadratic(request)) or request.optional):
            return direction
        relaxation, memory = self._first(request, damped_relaxation)
        nearly_met = violation_left(request, relaxation) < _LEFT_BY_DAMPING and not request.optional
        worth_trying = last and (nearly_met or is_hopeful(request, relaxation))
        if worth_trying and (direction := solve_quadratic(request)):
            return direction
        return relaxed_direction(request, relaxation, memory)

    def _first(self, request: Request, damped: _Damped) -> tuple[Relaxation, Conflict | None]:
        """Step 1, and the memory that it leaves."""
        norm, last = request.violation_norm, request.memory
        if (weights := lp_weights(norm, 2)) is None or not self.damped or request.violation == 0:
            ball = request.step_norm, request.radii.first
            relaxation, kept = least_violation(request.model, norm, *ball, request.violation), None
        else:
            relaxation, kept = damped(request, weights, last.first if last else None)
        return relaxation, conflict_after(request, relaxation, kept)


def _dense_relaxation(
    request: Request, weights: Vector | float, last: Fit | None
) -> tuple[Relaxation, Fit | None]:
    step, fit = damped_step(request, weights, last)
    radius = request.radii.second if request.optional else request.radii.first
    step = into_ball(request.model, step, request.step_norm, radius)
    return relax(request.model, request.violation_norm, request.violation, step), fit
