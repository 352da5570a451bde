"""How a solver or any other callable is run on a problem, and how its answer is read."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

from rsqp._validation import real_array
from rsqp.driver import solve
from rsqp.evaluation.wrapping import with_functions
from rsqp.interfaces.scipy.loose import Counted
from rsqp.kernels.arrays import Vector
from rsqp.problem import Problem, blocks_of
from rsqp.solver import Solver

MAX_ITERATIONS = 3000


def _point(x: Any) -> Vector:
    return real_array(x, "a solver's x").ravel()


@attrs.frozen(eq=False)
class Answer:
    """What a peer may return, if a point or a result like SciPy's does not say enough.

    Attributes:
        x: The point.
        claim: ``"optimal"``, ``"infeasible"``, or any other word for no claim.
        values: How often the peer evaluated the functions, if it did not call those that it got.
        gradients: The same for their first derivatives.
    """

    x: Vector = attrs.field(converter=_point)
    claim: str = "none"
    values: int | None = None
    gradients: int | None = None


def scipy_arguments(problem: Problem, start: Any) -> dict[str, Any]:
    """A problem as the keyword arguments of `scipy.optimize.minimize`, for a peer.

    Args:
        problem: The problem that the peer was given.
        start: The start that it was given.
    """

    def given(**functions: Any) -> dict[str, Any]:
        return {name: function for name, function in functions.items() if function is not None}

    rows = [
        NonlinearConstraint(c.function, c.lower, c.upper, **given(jac=c.jacobian, hess=c.hessian))
        for c in blocks_of(problem).values()
    ]
    form = {"fun": problem.objective, "x0": np.array(start), "constraints": rows}
    return form | given(
        jac=problem.gradient, hess=problem.hessian, bounds=Bounds(problem.lower, problem.upper)
    )


def run(solver: Any, problem: Problem, start: Vector) -> Answer:
    if isinstance(solver, Solver):
        return answer_of(solve(problem, solver, start, max_iterations=MAX_ITERATIONS))
    return answer_of(solver(problem, start))


def answer_of(found: Any) -> Answer:
    if isinstance(found, Answer):
        return found
    if not hasattr(found, "x"):
        return Answer(found)
    infeasible = getattr(found, "outcome", None) == "infeasible"
    success = getattr(found, "success", False)
    return Answer(found.x, "optimal" if success else "infeasible" if infeasible else "none")


def with_derivatives(problem: Problem, order: int) -> Problem:
    """The problem without its derivatives above an order."""
    return with_functions(
        problem, _kept, _kept if order else _dropped, _kept if order == 2 else _dropped
    )


class Tally:
    """Counts the calls to a problem's functions. An evaluation calls each of them at most once."""

    def __init__(self, problem: Problem) -> None:
        self._values: list[Counted] = []
        self._slopes: list[Counted] = []
        self.problem = with_functions(
            problem, _counter(self._values), _counter(self._slopes), _kept
        )

    @property
    def values(self) -> int:
        return _most(self._values)

    @property
    def gradients(self) -> int:
        return _most(self._slopes)


def _kept(function: Any, *_: str) -> Any:
    return function


def _dropped(*_: Any) -> None:
    return None


def _counter(kept: list[Counted]) -> Callable[..., Any]:
    def counted(function: Any, *_: str) -> Any:
        if function is not None:
            kept.append(function := Counted(function))
        return function

    return counted


def _most(functions: Sequence[Counted]) -> int:
    return max((function.calls for function in functions), default=0)
