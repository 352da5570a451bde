"""The audit of a whole run: the hypotheses of Theorem 6.1, one after another."""

from typing import Any

import attrs

from rsqp._validation import check_count
from rsqp.core.init import init
from rsqp.core.step import step
from rsqp.driver import solve
from rsqp.kernels.arrays import largest
from rsqp.linesearch import LineSearch
from rsqp.outcome import Outcome
from rsqp.problem import Problem
from rsqp.report.result import Result
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.subproblems import Request
from rsqp.testing.directions import check_direction, check_penalty
from rsqp.testing.hessians import check_eigenvalues
from rsqp.testing.linesearch import Watch, check_search
from rsqp.testing.premises import check_continuity, check_norms, check_scaling, check_slopes
from rsqp.testing.theory import Limits, TheoryError, expect, limits_or_default
from rsqp.testing.verdicts import check_verdict


def audit(
    problem: Problem,
    solver: Solver,
    start: Any,
    *,
    limits: Limits | None = None,
    max_iterations: int = 1000,
) -> Result:
    """Solve a problem, and verify at each iteration what the convergence theorem assumes.

    The run is the one that `rsqp.solve` makes. Each iteration also costs a dense
    eigendecomposition of H and a second solution of the subproblems, so audit small problems.

    Args:
        problem: The problem to solve.
        solver: The solver whose parts are audited.
        start: A starting point, or a state to go on from.
        limits: The constants that the run is held to. By default they are ``Limits()``.
        max_iterations: The most iterations to make.

    Returns:
        The result at the last state.

    Raises:
        TheoryError: If a hypothesis does not hold. The error names it, and the first iteration
            that broke it.
    """
    check_count(max_iterations, "max_iterations")
    limits = limits_or_default(limits)
    first = state = start if isinstance(start, State) else init(problem, solver, start)
    check_norms(solver, state.model)
    decrease = solver.line_search.decrease  # read once, since the theorem needs a fixed mu
    watch = Watch(solver.line_search, limits) if hasattr(solver.line_search, "watchdog") else None
    end, lowerings, restarts = state.iteration + max_iterations, 0, 0
    while state.outcome is None and state.iteration < end:
        new, info = step(problem, solver, state)
        rescaled = new.frame.scaling.objective != state.frame.scaling.objective
        try:
            check_scaling(state.frame.scaling)
            if state.barrier is None:
                _check_steps(info, solver.line_search, decrease, limits, watch)
            elif info.line is not None and solver.interior is not None:
                _check_interior(new, info, solver.interior.line_search, limits)
            if info.restart is not None:
                lowerings, restarts = 0, restarts + 1
            elif info.penalty is not None:
                lowerings += rescaled or min(info.penalty, new.penalty.value) < state.penalty.value
            _check_count(lowerings, limits.lowerings, "lowerings of alpha")
            _check_count(restarts, limits.restarts, "restarts")
            if info.proposal is Outcome.infeasible and new.outcome is Outcome.stalled:
                claimed = attrs.evolve(new if info.stride else state, outcome=info.proposal)
                check_verdict(solver, first.model, claimed, limits)
            elif new.outcome is not None:
                check_verdict(solver, first.model, new, limits)
            elif (
                info.direction
                and info.stride
                and not (info.restart or rescaled or info.stride.back)
            ):
                moved = info.stride.length * largest(info.direction.step)
                check_continuity(state.model, new.model, moved, limits)
        except TheoryError as error:
            raise TheoryError(error.claim, error.detail, state.iteration + 1) from None
        state = new
    return solve(problem, solver, state, max_iterations=0)


def _check_steps(
    info: Info, search: LineSearch, decrease: float, limits: Limits, watch: Watch | None
) -> None:
    """What the last step 5 left for this iteration, and then steps 1 to 4."""
    if (request := info.request) is None:
        return
    check_slopes(request.model, limits)
    _check_radii(request, limits)
    check_eigenvalues(request.hessian, request.model, limits)
    if (direction := info.direction) is None:
        raise TheoryError("a solution of Q (Lemma 2.2)", "the subproblem has no step")
    check_direction(request, direction, limits)
    if info.penalty is not None and info.line is not None:
        check_penalty(request, direction, info.penalty)
        if watch is None:
            check_search(search, info.line, info.stride, decrease, limits)
        else:
            watch.check(info.line, info.stride)


def _check_interior(new: State, info: Info, search: LineSearch, limits: Limits) -> None:
    """What an interior step keeps of the theory: descent on the barrier problem, from inside."""
    assert info.line is not None and info.request is not None
    check_slopes(info.request.model, limits)
    line, barrier = info.line, new.barrier
    detail = f"its slope is {line.slope:.3g}"
    expect(line.slope <= line.noise, "a direction that lowers the barrier's merit function", detail)
    if info.stride is not None:
        check_search(search, line, info.stride, search.decrease, limits)
    if barrier is not None and len(barrier.gaps):
        least = min(barrier.gaps.min(), barrier.duals.min())
        expect(least > 0, "positive gaps and duals", f"the least is {least:.3g}")


def _check_radii(request: Request, limits: Limits) -> None:
    first, second = request.radii.first, request.radii.second
    detail = f"sigma is {first:g} and beta is {second:g}"
    holds = limits.smallest <= first < second <= limits.largest
    expect(holds, "smallest <= sigma < beta <= largest (step 5)", detail)


def _check_count(count: int, most: int, what: str) -> None:
    expect(count <= most, f"at most {most} {what}", f"this is number {count}")
