"""Checks that a solver's verdict and answer do not depend on how a problem is written down."""

from typing import Any

import attrs
import numpy as np

from rsqp._validation import check_number
from rsqp.core.site import oracle_at
from rsqp.driver import solve
from rsqp.evaluation.caller import quietly
from rsqp.evaluation.formed import flattened
from rsqp.kernels.arrays import Vector, largest
from rsqp.problem import Problem, blocks_of
from rsqp.report.result import Result, flat, shaped
from rsqp.solver import Solver
from rsqp.testing.restating import restatements
from rsqp.testing.theory import TheoryError, expect


@quietly
def check_invariance(
    problem: Problem,
    solver: Solver,
    start: Any,
    *,
    derivatives: bool = True,
    decades: float = 6.0,
    seed: int = 0,
    tolerance: float = 1e-3,
    max_iterations: int = 1000,
) -> Result:
    """Solve a problem and each of its `restatements`, and verify that the results agree.

    Every run must have the same outcome. If that is ``optimal``, every run must also reach the
    same point, or one that is just as good. Choose a problem with only one local minimum, since
    two correct runs may otherwise find different ones.

    Args:
        problem: The problem to solve.
        solver: The solver to check.
        start: The starting point.
        derivatives: Whether the runs use the problem's derivatives. With False, they use finite
            differences.
        decades: How drastic the restatements are, as in `restatements`.
        seed: Chooses the restatements, as in `restatements`.
        tolerance: How far two answers may lie apart, in lengths of each variable. A point that is
            further away still passes if its objective and its rows are as good, to within the
            square of this times their sizes.
        max_iterations: The most iterations of each run.

    Returns:
        The result for the problem as it was given.

    Raises:
        TheoryError: If a restatement changes the outcome or the answer. The error names it.
    """
    check_number(tolerance, "tolerance", 0, 1)
    if not isinstance(derivatives, bool):
        raise TypeError(f"derivatives must be True or False, not {derivatives!r:.80}")
    if not derivatives and isinstance(problem, Problem):
        problem = _without_derivatives(problem)
    others = restatements(problem, start, decades=decades, seed=seed)
    problem, start = flattened(problem, start)
    first = flat(solve(problem, solver, start, max_iterations=max_iterations))
    for other in others:
        result = solve(other.problem, solver, other.start, max_iterations=max_iterations)
        changed = f"{first.outcome} became {result.outcome}"
        expect(result.outcome == first.outcome, f"the same outcome with {other.name}", changed)
        if first.success:
            _check_answer(problem, first, other.restore(result.x), tolerance, other.name)
    return shaped(first)


def _check_answer(problem: Problem, first: Result, x: Vector, tolerance: float, name: str) -> None:
    state, sizes = first.state, first.state.frame.sizes
    if largest(moves := (x - first.x) / sizes.variables) <= tolerance:
        return
    if (point := oracle_at(problem, state).point(x)) is not None:
        change = (point.objective - first.objective) / sizes.objective
        if max(abs(change), largest(point.excess / sizes.rows)) <= tolerance**2:
            return
    j = int(np.abs(moves).argmax())
    detail = f"x[{j}] moved from {first.x[j]:.10g} to {x[j]:.10g}"
    raise TheoryError(f"the same answer with {name}", detail)


def _without_derivatives(problem: Problem) -> Problem:
    blocks = [
        attrs.evolve(block, jacobian=None, hessian=None) for block in blocks_of(problem).values()
    ]
    return Problem(
        problem.objective,
        constraints=blocks,
        lower=problem.lower,
        upper=problem.upper,
        variable_names=problem.variable_names,
        form=problem.form,
    )
