"""The audit of a whole run: steps 1 to 5, one inequality after another."""

from typing import Any

import numpy as np

from rsqp._validation import check_count
from rsqp.core.init import init
from rsqp.core.step import step
from rsqp.driver import solve
from rsqp.kernels.arrays import EPSILON, largest
from rsqp.norms.projection import distance
from rsqp.problem import Problem
from rsqp.report.result import Result
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.subproblems import Direction, Request
from rsqp.subproblems.first import least_violation
from rsqp.subproblems.quadratic import curvature_along
from rsqp.testing.hessians import check_eigenvalues
from rsqp.testing.linesearch import check_stride
from rsqp.testing.theory import Limits, TheoryError, expect, expect_at_most, limits_or_default

_ACCURACY = 1e-6  # of a back end's answer, relative to the terms in an inequality
_BREACH = 1e-9  # of a row, which a back end may accept where limits are degenerate


def audit(
    problem: Problem,
    solver: Solver,
    start: Any,
    *,
    limits: Limits | None = None,
    max_iterations: int = 1000,
) -> Result:
    """Solve, and at each iteration verify what the convergence proofs need of it.

    The run is the one that `solve` makes. Each iteration also costs a dense eigendecomposition,
    and a first subproblem where the linearised constraints are missed.

    Args:
        start: A point or a state.
        limits: The constants that the run is held to.

    Returns:
        The result at the last state.

    Raises:
        TheoryError: Naming the first iteration and the inequality that broke.
    """
    check_count(max_iterations, "max_iterations")
    limits = limits_or_default(limits)
    state = start if isinstance(start, State) else init(problem, solver, start)
    end, lowerings, restarts = state.iteration + max_iterations, 0, 0
    while state.outcome is None and state.iteration < end:
        new, info = step(problem, solver, state)
        try:
            _check_iteration(solver, info, limits)
            if info.restart is not None:
                lowerings, restarts = 0, restarts + 1
            elif info.penalty is not None:
                lowerings += min(info.penalty, new.penalty.value) < state.penalty.value or (
                    new.frame.scaling.objective != state.frame.scaling.objective
                )
            for count, most, what in (
                (lowerings, limits.lowerings, "lowerings of alpha"),
                (restarts, limits.restarts, "restarts"),
            ):
                expect(count <= most, f"at most {most} {what}", f"this is number {count}")
        except TheoryError as error:
            raise TheoryError(error.claim, error.detail, state.iteration + 1) from None
        state = new
    return solve(problem, solver, state, max_iterations=0)


def _check_iteration(solver: Solver, info: Info, limits: Limits) -> None:
    if (request := info.request) is None:
        return
    _check_radii(request, limits)
    check_eigenvalues(request.hessian, request.model, limits)
    if (direction := info.direction) is None:
        raise TheoryError("a solution of Q (Lemma 2.2)", "the subproblem has no step")
    _check_step(request, direction)
    _check_change(request, direction, limits)
    if info.penalty is not None and info.line is not None:
        _check_penalty(request, direction, info.penalty)
        check_stride(info.line, info.stride, solver.line_search.decrease, limits)


def _check_radii(request: Request, limits: Limits) -> None:
    first, second = request.radii.first, request.radii.second
    detail = f"sigma is {first:g} and beta is {second:g}"
    holds = limits.smallest <= first < second <= limits.largest
    expect(holds, "smallest <= sigma < beta <= largest (step 5)", detail)


def _check_step(request: Request, direction: Direction) -> None:
    """d lies in the bounds and the ball, and achieves the Delta that is claimed for it."""
    model, norm, d = request.model, request.violation_norm, direction.step
    outside = float(np.maximum(model.step_lower - d, d - model.step_upper).max())
    expect_at_most(outside, 0.0, _ACCURACY * largest(d) + 1e-12, "x + d within the bounds")
    radius = request.radii.second
    expect_at_most(request.step_norm(d), radius, _ACCURACY * radius, "|d| <= beta (step 2)")
    reached = distance(norm, model.values + model.jacobian @ d, model.lower, model.upper)
    promised = request.violation + direction.violation_change
    slack = _row_error(request, direction)
    expect_at_most(reached, promised, slack, "m(d) <= phi + Delta (Lemma 2.1)")


def _check_change(request: Request, direction: Direction, limits: Limits) -> None:
    """Delta is not positive, and is near zero only near a stationary point of phi."""
    violation, change = request.violation, direction.violation_change
    expect_at_most(change, 0.0, 0.0, "Delta <= 0 (Lemma 2.1)")
    if -change < limits.share * violation:
        norms, radius = (request.violation_norm, request.step_norm), min(request.radii.first, 1.0)
        best = -least_violation(request.model, *norms, radius, violation).violation_change
        claim = "Delta = 0 only where phi is stationary (Lemma 2.1)"
        detail = f"Delta is {change:.3g} where {-best:.3g} is possible, at phi = {violation:.3g}"
        needed = limits.share * best**2 / violation
        expect(needed <= -change + 1e-12 * max(violation, 1.0), claim, detail)


def _check_penalty(request: Request, direction: Direction, penalty: float) -> None:
    last, d, gradient = request.penalty, direction.step, request.model.gradient
    expect(0 < penalty < np.inf, "0 < alpha < inf (step 3)", f"alpha is {penalty:g}")
    detail = f"it went from {last:.6g} to {penalty:.6g}"
    expect(not last < penalty < 2 * last, "an alpha that at least doubles (step 3)", detail)
    bend = curvature_along(request.hessian, d)
    theta = float(gradient @ d) + penalty * direction.violation_change
    forces = float(np.abs(direction.multipliers.rows).sum())
    slack = _ACCURACY * (largest(gradient) * float(np.abs(d).sum()) + bend)
    slack += forces * _row_error(request, direction)
    if (
        direction.violation_change > -_BREACH
    ):  # q is then rounding, and the proofs need only a share
        slack += bend / 2
    expect_at_most(theta, -bend, slack, "theta <= -d'Hd (3.2)")


def _row_error(request: Request, direction: Direction) -> float:
    """How far a back end's tolerance and rounding can move the linearised violation."""
    model = request.model
    terms = abs(model.jacobian) @ np.full(len(direction.step), largest(direction.step))
    errors = _ACCURACY * terms + 1e3 * EPSILON * np.abs(model.values) + _BREACH
    return request.violation_norm(errors) + 1e-9 * request.violation
