"""`argmin`."""

from collections.abc import Callable
from typing import Any, Literal

import jax.numpy as jnp

from rsqp._validation import check_callable, check_count
from rsqp.interfaces.jax._host import Options
from rsqp.interfaces.jax._rule import Operation
from rsqp.interfaces.jax._statement import Statement, arrays_of, check_start
from rsqp.solver import Solver


def argmin(
    objective: Callable[[Any, Any], Any],
    x0: Any,
    *,
    inequalities: Callable[[Any, Any], Any] | None = None,
    equalities: Callable[[Any, Any], Any] | None = None,
    lower: Any = None,
    upper: Any = None,
    solver: Solver | None = None,
    max_iterations: int = 1000,
    on_failure: Literal["raise", "nan"] = "raise",
) -> Callable[[Any], Any]:
    """Make the function from the parameters p to the x that minimises ``objective(x, p)``.

    That function works under ``jit``, ``vmap``, ``grad`` and ``jacfwd``. Both x and p may be
    pytrees. JAX supplies all derivatives, and a gradient costs one linear solve.

    Args:
        objective: A JAX function of ``(x, p)`` that returns a number.
        x0: The start of every solve. The solution has the same form.
        inequalities: A JAX function of ``(x, p)`` whose values must be at most zero. It may return
            an array or a pytree.
        equalities: The same, for values that must be zero.
        lower: The lower bounds of x: a number, a pytree of the form of ``x0``, or a JAX function
            of p that returns one of these. None is no bound.
        upper: The upper bounds, in the same way.
        solver: The parts of the method. By default it is ``rsqp.Solver()``.
        max_iterations: The most iterations of one solve.
        on_failure: What happens if a run is not optimal, or if a derivative is asked for where the
            solution has none. "raise" raises a RuntimeError with the reason. "nan" gives NaN, for
            that member of a batch alone.

    Returns:
        The function from p to the solution.
    """
    check_callable(objective, "objective", optional=False)
    check_callable(inequalities, "inequalities")
    check_callable(equalities, "equalities")
    check_count(max_iterations, "max_iterations")
    if not (solver is None or isinstance(solver, Solver)):
        raise TypeError(f"solver must be an rsqp.Solver, not {solver!r:.80}")
    if on_failure not in ("raise", "nan"):
        raise ValueError(f"on_failure must be 'raise' or 'nan', not {on_failure!r:.80}")
    check_start(x0)
    statement = Statement(objective, x0, inequalities, equalities, lower, upper)
    options = Options(solver or Solver(), max_iterations, on_failure == "raise")
    known: dict[Any, Operation] = {}

    def solution(p: Any) -> Any:
        """The x that solves the problem for the parameters ``p``."""
        leaves, structure = arrays_of(p, "p")
        form = structure, jnp.result_type(float), *((each.shape, each.dtype) for each in leaves)
        operation = known.get(form) or Operation(statement, options, structure, leaves)
        if not operation.captured:  # captured values live no longer than their transformation
            known[form] = operation
        return statement.unflatten(operation(leaves))

    return solution
