"""The paper's two subproblems, as printed and with the default's shortcuts."""

import attrs
import numpy as np

from rsqp.kernels.matrices import diagonal
from rsqp.subproblems.balls import lp_weights
from rsqp.subproblems.first import Relaxation, into_ball, least_violation, relax
from rsqp.subproblems.least_squares import Fit, damped_step
from rsqp.subproblems.protocol import Direction, Request
from rsqp.subproblems.quadratic import first_step_alone, solve_quadratic

_MET = 1e-9  # of phi; a smaller residual means that the linearised constraints can be met


@attrs.frozen
class BurkeHan:
    """Steps 1 and 2 as printed: the least residual within sigma, then Q within beta."""

    def __call__(self, request: Request, /) -> Direction:
        relaxation = first_subproblem(request)
        return solve_quadratic(request, relaxation) or first_step_alone(request, relaxation)


def first_subproblem(request: Request) -> Relaxation:
    """Step 1. A short step that meets the linearised constraints is the exact answer, and cheap."""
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


@attrs.frozen(eq=False)
class _Memory:
    """Kept only while the linearised constraints conflict."""

    fit: Fit | None
    violation: float
    slow: int


@attrs.frozen
class PlainFirst:
    """The plain QP where it has a solution, and the two subproblems only where it has none.

    Attributes:
        damped: Whether an l2 violation takes a damped first step that learns the rows' curvature.
    """

    damped: bool = True

    def __call__(self, request: Request, /) -> Direction | None:
        last: _Memory | None = request.memory
        if last is None:
            direction = solve_quadratic(request)
            if direction is not None or (request.optional and request.model.sparse):
                return direction
        relaxation, fit = self._first(request, None if last is None else last.fit)
        left = request.violation + relaxation.violation_change
        memory = None
        if left > _MET * request.violation:
            crawling = last and (request.optional or request.violation > 0.9 * last.violation)
            memory = _Memory(fit, request.violation, last.slow + 1 if last and crawling else 0)
        # On a fine mesh the damping can leave a small residual that a plain step would remove.
        doubtful = request.model.sparse and left < 1e-3 and not request.optional
        hopeful = last is not None and (left < 0.1 * request.violation or doubtful)
        if hopeful and (direction := solve_quadratic(request)) is not None:
            return direction
        if relaxation.violation_change < 0 and (
            not np.count_nonzero(request.model.gradient) or (memory and memory.slow > 5)
        ):  # there is no objective, or its steps keep undoing what little is gained
            return first_step_alone(request, relaxation, memory)
        direction = solve_quadratic(request, relaxation, memory=memory)
        return direction or first_step_alone(request, relaxation, memory)

    def _first(self, request: Request, fit: Fit | None) -> tuple[Relaxation, Fit | None]:
        model, norm, step_norm = request.model, request.violation_norm, request.step_norm
        weights, radius = lp_weights(norm, 2), request.radii.first
        if weights is None or not self.damped or request.violation == 0:
            return least_violation(model, norm, step_norm, radius, request.violation), None
        step, fit = damped_step(request, weights, fit)
        radius = request.radii.second if request.optional else radius
        return relax(model, norm, request.violation, into_ball(model, step, step_norm, radius)), fit
