"""rsqp with the manners of SciPy's private SLSQP routine, for callers that do not know of rsqp."""

import math
import re
import traceback
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from scipy.optimize import OptimizeResult

from rsqp.interfaces.scipy.call import Call
from rsqp.interfaces.scipy.loose import Counted, clipped_start, plain_constraints, plain_options
from rsqp.interfaces.scipy.options import given_options, verbosity
from rsqp.interfaces.scipy.report import Reported, failed_start
from rsqp.objectives import Objective
from rsqp.outcome import Outcome
from rsqp.presets import default
from rsqp.recoveries import RelaxedRows
from rsqp.solver import Solver
from rsqp.stopping import Tolerances

_SLSQP_STEP = math.sqrt(np.finfo(float).eps)
_SLSQP_TOLERANCE = 1e-6
_LEAST_ROOM = 1e-12  # for a row; less is rounding
_THREE_DIGITS = 1e-3  # the default step is often copied as 1.49e-8
_NOT_FINITE_AT_START = re.compile(r"\b(nan|inf)\b.* at x0|x0 must be finite", re.IGNORECASE)
_CALLER = 5  # the stack holds Call, as_slsqp, the stand-in, SciPy's function, and then its caller

# Callers look a status up in SLSQP's table, which ends at 9. These are the nearest entries.
_NEAREST_STATUS = {
    Outcome.unbounded: 5,  # a singular Hessian
    Outcome.fritz_john: 6,  # a singular matrix of constraints
    Outcome.time_limit: 9,
    Outcome.evaluation_limit: 9,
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
    options = _chosen(given_options(plain_options(options), solver=solver), jac)
    summary = verbosity(options) == 1
    options["disp"] = verbosity(options) > 1
    x0, args = (
        clipped_start(x0, bounds),
        () if args is None else tuple(args),
    )  # as fmin_slsqp allows
    counted = Counted(func) if callable(func) and not isinstance(func, Objective) else None
    rest = bounds, plain_constraints(constraints), _unwrapped(callback), options, _CALLER
    call = Call(counted or func, x0, args, jac, None, None, *rest)
    try:
        found = call.solve()
    except ValueError as error:
        if (found := _undefined_start(call, x0, error)) is None:
            raise
    rich = {name: found.pop(name) for name in ("result", "conflict") if name in found}
    result = Reported(found, status=_NEAREST_STATUS.get(found.outcome, found.status)).beside(**rich)
    if counted is not None and "workers" not in options:
        last = counted.last  # the model was left at x
        result.update(nfev=counted.calls, fun=last if np.isscalar(last) else result.fun)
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

    # SLSQP takes a row for met within ftol, and needs that room where a row has no gradient.
    solver = options.get("solver", default)
    if (
        isinstance(solver, Solver)
        and solver.repairs
        and isinstance(ftol := options.get("ftol", _SLSQP_TOLERANCE), float)
    ):
        room = RelaxedRows(min(max(ftol, _LEAST_ROOM), _SLSQP_TOLERANCE) / 2)
        options["solver"] = attrs.evolve(solver, repairs=(room, *solver.repairs))
    return {"iprint": 1} | options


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
