"""`minimize` and `scipy_method`."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import attrs
from scipy.optimize import OptimizeResult, OptimizeWarning

from rsqp.driver import solve
from rsqp.evaluation.derivative_check import check_derivatives
from rsqp.evaluation.oracle import needs_differences
from rsqp.interfaces.scipy import options as translate
from rsqp.interfaces.scipy.constraints import bound_limits, listed, to_blocks
from rsqp.interfaces.scipy.functions import objective_functions
from rsqp.interfaces.scipy.report import to_scipy
from rsqp.problem import Problem
from rsqp.report.display import describe
from rsqp.report.result import Result
from rsqp.solver import Solver


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    solver: Solver | None = None,
    warm_start: OptimizeResult | Result | None = None,
) -> OptimizeResult:
    """Minimise ``fun`` from ``x0``. The arguments are those of `scipy.optimize.minimize`.

    Args:
        options: SLSQP's ``maxiter``, ``ftol``, ``disp``, ``iprint``, ``eps``,
            ``finite_diff_rel_step`` and ``workers``; and ``time_limit`` in seconds,
            ``lagrangian_hessian`` as for `Problem`, ``sparse`` as for `Solver`, and
            ``check_derivatives``, which refuses a derivative that is wrong at x0.
        solver: The parts of the method, such as the violation norm.
        warm_start: An earlier result, whose multipliers, active set, Hessian approximation and
            scaling carry over. The run still starts at ``x0``.

    Returns:
        SLSQP's fields; ``outcome``, ``feasible``, ``violation``, ``kkt_residual`` and
        ``conflict`` as in `Result`; ``bound_multipliers``, the z of
        ``f - multipliers @ c - z @ x``; and the `Result` itself as ``result``.
    """
    given = translate.given_options(options, tol=tol, solver=solver, warm_start=warm_start)
    return _minimize(fun, x0, args, jac, hess, hessp, bounds, constraints, callback, given, 3)


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """`minimize` as a ``method`` for SciPy. It takes ``solver`` and ``warm_start`` as options."""
    given = translate.given_options(options)
    return _minimize(fun, x0, args, jac, hess, hessp, bounds, constraints, callback, given, 4)


def _minimize(
    fun: Any,
    x0: Any,
    args: Any,
    jac: Any,
    hess: Any,
    hessp: Any,
    bounds: Any,
    constraints: Any,
    callback: Any,
    options: dict[str, Any],
    caller: int,
) -> OptimizeResult:
    """``caller`` is the stack level of the user's code, at which warnings point."""
    objective, gradient, hessian = objective_functions(fun, args, jac, hess, hessp)
    constraints, (lower, upper) = listed(constraints), bound_limits(bounds)
    problem = Problem(
        objective,
        gradient,
        constraints=to_blocks(constraints, x0),
        lower=lower,
        upper=upper,
        hessian=hessian,
        lagrangian_hessian=options.get("lagrangian_hessian"),
    )
    for text in translate.unused_input(options, constraints, problem):
        warnings.warn(text, OptimizeWarning, stacklevel=caller)
    solver = translate.to_solver(options, translate.difference_scheme(jac, constraints, problem))
    settings, verbosity = translate.run_settings(options, callback), translate.verbosity(options)
    if options.get("check_derivatives") and (wrong := check_derivatives(problem, x0)):
        raise ValueError("\n  ".join(["a derivative is wrong at x0:", *map(str, wrong)]))

    if "workers" in options:
        with translate.worker_map(options["workers"], needs_differences(problem)) as each:
            differences = attrs.evolve(solver.differences, workers=each)
            solver = attrs.evolve(solver, differences=differences)
            result = solve(problem, solver, x0, display=verbosity > 1, **settings)
    else:
        result = solve(problem, solver, x0, display=verbosity > 1, **settings)
    if verbosity == 1:
        print(describe(result), flush=True)
    return to_scipy(result)
