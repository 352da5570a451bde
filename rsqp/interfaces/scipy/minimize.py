"""`minimize` and `scipy_method`."""

from collections.abc import Callable, Mapping
from typing import Any

from scipy.optimize import OptimizeResult

from rsqp.interfaces.scipy.call import Call
from rsqp.interfaces.scipy.options import given_options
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
    """Minimise a function under bounds and constraints, with the arguments of SciPy's `minimize`.

    The functions may share a model with state. A derivative is asked for only at the point where
    the objective and the constraints were last evaluated, and their last evaluation is at the
    ``x`` that is returned.

    Args:
        fun: The objective. ``fun(x, *args)`` returns one number.
        x0: The start, with one entry for each variable. It is moved into the bounds. If it is a
            dictionary of numbers and arrays, the functions, ``bounds``, the derivatives and
            ``result.x`` have its form. A pandas Series gives its labels as names.
        args: Further arguments for ``fun``, ``jac``, ``hess`` and ``hessp``.
        jac: The objective's gradient, as a function ``jac(x, *args)``. True means that ``fun``
            returns its value and its gradient together. None asks for finite differences, and
            ``"2-point"``, ``"3-point"`` or ``"cs"`` for forward, central or complex ones.
        hess: The objective's Hessian. ``hess(x, *args)`` returns an array, a sparse matrix or a
            `LinearOperator`. It is used only if every nonlinear constraint has a Hessian too.
        hessp: The product of that Hessian with a vector, as ``hessp(x, v, *args)``. It is used if
            ``hess`` is not given.
        bounds: A `Bounds`, or a ``(lower, upper)`` pair for each variable. None, NaN or an
            infinity means no bound. No function is called outside the bounds.
        constraints: One constraint or several. Each is a dictionary as SLSQP takes it, a
            `LinearConstraint`, a `NonlinearConstraint` or an `rsqp.Constraint`.
        tol: The tolerance. It means the same as the option ``ftol``, which wins if both are given.
        callback: A function that is called after each iteration with a copy of x. If its only
            parameter is named ``intermediate_result``, it gets an `OptimizeResult` with ``x``,
            ``fun`` and ``nit`` instead. It may raise `StopIteration` to end the run.
        options: A dictionary with any of these keys.

            - ``maxiter``: The most iterations. The default is 1000.
            - ``maxfev``: The most evaluations, those of finite differences included.
            - ``time_limit``: The most seconds. It is checked before each evaluation.
            - ``progress``: Whether to show a progress bar.
            - ``ftol``: The tolerance. The default is 1e-6.
            - ``disp``: Whether to print a table of the iterations and a summary.
            - ``iprint``: With ``disp``, 1 prints only the summary, and 0 prints nothing.
            - ``eps``: The absolute step of finite differences, for all variables or for each.
            - ``finite_diff_rel_step``: Their relative step, which wins over ``eps``.
            - ``workers``: An executor, a ``map`` or a number of processes, for the points of
              finite differences. -1 uses all cores.
            - ``check_derivatives``: Whether to refuse a derivative that is wrong at ``x0``.
            - ``lagrangian_hessian``: A function ``f(x, v)`` that returns the Hessian of
              ``fun + v @ rows``. It replaces every ``hess``.
            - ``sparse``: True forces the sparse path, and False the dense one.
        solver: The parts of the method, such as the norm of the violation. The default is
            `rsqp.presets.default`.
        warm_start: An earlier result for a problem of the same size. Its multipliers, active
            set, Hessian approximation and scaling carry over. The run still starts at ``x0``.

    Returns:
        An `OptimizeResult`. It has SLSQP's fields ``x``, ``fun``, ``jac``, ``nit``, ``nfev``,
        ``njev``, ``status``, ``message``, ``success`` and ``multipliers``, and ``nhev`` counts
        the Hessians. ``bound_multipliers`` is the z of ``fun - multipliers @ c - z @ x``. The
        fields ``outcome``, ``feasible``, ``violation``, ``kkt_residual`` and ``conflict`` are
        those of `rsqp.Result`, and ``result`` is that record itself.
        ``report()`` gives a page to read.

    Raises:
        TypeError: An argument, or a value that a function returns, is of the wrong kind.
        ValueError: One of them has a wrong size or value, or a function is not finite at ``x0``.
    """
    given = given_options(options, tol=tol, solver=solver, warm_start=warm_start)
    return Call(fun, x0, args, jac, hess, hessp, bounds, constraints, callback, given, 3).solve()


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
    """Run `rsqp.minimize` as the ``method`` of `scipy.optimize.minimize`.

    Pass this function to SciPy, which calls it: ``minimize(fun, x0, method=rsqp.scipy_method)``.

    Args:
        fun: The objective.
        x0: The start.
        args: Further arguments for the objective and its derivatives.
        jac: The objective's gradient, or None. SciPy turns a string such as ``"3-point"`` into
            None before it calls a method that is not its own.
        hess: The objective's Hessian.
        hessp: The product of that Hessian with a vector.
        bounds: The bounds of the variables.
        constraints: One constraint or several.
        callback: A function that is called after each iteration.
        **options: The options of `rsqp.minimize`, and its arguments ``tol``, ``solver`` and
            ``warm_start``.

    Returns:
        The result of `rsqp.minimize`, which also describes the forms of each argument.
    """
    given = given_options(options)
    return Call(fun, x0, args, jac, hess, hessp, bounds, constraints, callback, given, 4).solve()
