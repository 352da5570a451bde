"""rsqp with the manners of SciPy's private SLSQP routine, for callers that do not know of rsqp."""

import math
import re
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from rsqp.interfaces.scipy.call import Call
from rsqp.interfaces.scipy.options import given_options, verbosity
from rsqp.interfaces.scipy.report import failed_start
from rsqp.outcome import Outcome
from rsqp.solver import Solver
from rsqp.stopping import Tolerances

_SLSQP_STEP = math.sqrt(np.finfo(float).eps)
_SLSQP_TOLERANCE = 1e-6
_THREE_DIGITS = 1e-3  # the default step is often copied as 1.49e-8
_NOT_FINITE_AT_START = re.compile(r"\b(nan|inf)\b.* at x0", re.IGNORECASE)
_CALLER = 5  # the stack holds Call, as_slsqp, the stand-in, SciPy's function, and then its caller

# Callers look a status up in SLSQP's table, which ends at 9. These are the nearest entries.
_NEAREST_STATUS = {
    Outcome.unbounded: 5,  # a singular Hessian
    Outcome.fritz_john: 6,  # a singular matrix of constraints
    Outcome.time_limit: 9,
    Outcome.stopped: 9,  # SciPy's minimize turns this one into 99
}


def as_slsqp(
    solver: Solver | None,
    /,
    func: Any,
    x0: Any,
    args: Any = (),
    jac: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    *,
    callback: Any = None,
    **options: Any,
) -> OptimizeResult:
    """Answer a call that SciPy meant for SLSQP. The arguments after ``solver`` are SciPy's."""
    options = _chosen(given_options(options, solver=solver), jac)
    summary = verbosity(options) == 1
    options["disp"] = verbosity(options) > 1
    x0, args = np.ravel(x0), () if args is None else tuple(args)  # as fmin_slsqp allows
    callback = _unwrapped(callback)
    call = Call(func, x0, args, jac, None, None, bounds, constraints, callback, options, _CALLER)
    try:
        result = call.solve()
    except ValueError as error:
        if (result := _undefined_start(call, x0, error)) is None:
            raise
    result.status = _NEAREST_STATUS.get(result.outcome, result.status)
    if summary:
        print(
            f"rsqp: {result.outcome} (status {result.status}). {result.message}",
            f"  objective {result.fun:.10g}, iterations {result.nit}, "
            f"values {result.nfev}, gradients {result.njev}",
            sep="\n",
            flush=True,
        )
    return result


def _chosen(options: dict[str, Any], jac: Any) -> dict[str, Any]:
    """Read the options as SLSQP does, and drop those that only repeat its defaults."""
    step = options.get("eps")
    default_step = isinstance(step, float) and abs(step / _SLSQP_STEP - 1) < _THREE_DIGITS
    if default_step or isinstance(jac, str):
        options.pop("eps", None)
    elif step is not None:
        options.pop("finite_diff_rel_step", None)

    # The user cannot stop a package from passing a tolerance, so a custom test just wins.
    solver = options.get("solver")
    if isinstance(solver, Solver) and not isinstance(solver.stopping, Tolerances):
        options.pop("ftol", None)
    elif not isinstance(solver, Solver) or solver.stopping == Tolerances():
        options.setdefault("ftol", _SLSQP_TOLERANCE)
    elif isinstance(tolerance := options.get("ftol"), float) and tolerance == _SLSQP_TOLERANCE:
        del options["ftol"]

    options.setdefault("iprint", 1)
    for name in ("maxiter", "iprint"):
        value = options.get(name)
        if isinstance(value, int | float | np.number | np.bool_) and math.isfinite(value):
            options[name] = max(int(value), 0)
    return options


def _unwrapped(callback: Any) -> Callable[..., Any] | None:
    """Since 1.17, SciPy wraps a callback so that it takes a result and has a flag for stopping."""
    if not hasattr(callback, "stop_iteration"):
        return callback  # type: ignore[no-any-return]

    def report(intermediate_result: OptimizeResult) -> None:
        try:
            callback(intermediate_result)
        except StopIteration:
            callback.stop_iteration = True
            raise

    return report


def _undefined_start(call: Call, x0: Any, error: ValueError) -> OptimizeResult | None:
    """Return a failed result if ``error`` refuses a start at which a function is not finite.

    SLSQP does not raise there, and a caller that tries many starts goes on to the next one.
    """
    frames = traceback.walk_tb(error.__traceback__)
    ours = all(frame.f_globals.get("__name__", "").startswith("rsqp.") for frame, _ in frames)
    if not (ours and _NOT_FINITE_AT_START.search(str(error))):
        return None
    x = np.clip(np.asarray(x0, dtype=float), call.problem.lower, call.problem.upper)
    objective = call.model.evaluate(x)[0]
    return failed_start(x, objective, call.model.points, str(error))
