"""SLSQP's options as a solver and the limits of a run."""

import difflib
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import attrs
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult

from rsqp._validation import check_callable, check_count
from rsqp.evaluation.differences import Differences
from rsqp.evaluation.oracle import has_gradient, has_hessians
from rsqp.form import Form
from rsqp.interfaces.scipy.functions import SCHEMES
from rsqp.interfaces.scipy.tolerance import stopping_for
from rsqp.kernels.arrays import Vector
from rsqp.presets import default
from rsqp.problem import Problem
from rsqp.report.result import Result
from rsqp.solver import Solver
from rsqp.state import Info, State

_KNOWN = frozenset(
    (
        *("maxiter", "ftol", "tol", "disp", "iprint", "eps", "finite_diff_rel_step", "workers"),
        *("maxfev", "progress", "time_limit", "lagrangian_hessian", "sparse", "check_derivatives"),
        *("solver", "warm_start"),
    )
)


def given_options(options: Any, **arguments: Any) -> dict[str, Any]:
    """Merge ``options`` with the arguments that `scipy_method` can take only as options.

    An option wins over an argument of the same name, and a value of None counts as not given.
    """
    if not (options is None or isinstance(options, Mapping)):
        raise TypeError(f"options must be a dict, not {options!r:.80}")
    pairs = (*arguments.items(), *(options or {}).items())
    return {name: value for name, value in pairs if value is not None}


def unused_input(options: dict[str, Any], constraints: list[Any], problem: Problem) -> list[str]:
    """Return the text of a warning for each thing that was given and will have no effect."""
    warnings = []
    if unknown := [str(name) for name in options if name not in _KNOWN]:
        close = [match for name in unknown for match in difflib.get_close_matches(name, _KNOWN, 1)]
        hint = f" (did you mean {', '.join(close)}?)" if close else ""
        warnings.append(f"Unknown solver options: {', '.join(unknown)}{hint}")
    for i, given in enumerate(constraints):
        if isinstance(given, NonlinearConstraint | LinearConstraint):
            keep = given.keep_feasible
            if keep is not False and any(getattr(keep, "flat", [keep])):
                warnings.append(f"constraints[{i}]: keep_feasible is ignored; only bounds are hard")
            if getattr(given, "finite_diff_rel_step", None) is not None:
                warnings.append(f"constraints[{i}]: finite_diff_rel_step counts only as an option")
    if problem.hessian is not None and not has_hessians(problem):
        lacking = (c.hessian is None and c.linear is not True for c in problem.constraints)
        i = list(lacking).index(True)
        warnings.append(f"The objective's Hessian is not used, since constraints[{i}] has no hess")
    return warnings


def to_solver(options: dict[str, Any], scheme: str | None) -> Solver:
    """Return the given or the default solver, with the changes that the options ask for."""
    solver = options.get("solver", default)
    if not isinstance(solver, Solver):
        raise TypeError(f"solver must be an rsqp.Solver, not {solver!r:.80}")
    changes: dict[str, Any] = {}
    if (name := "ftol" if "ftol" in options else "tol") in options:
        changes["stopping"] = stopping_for(options[name], name, solver.stopping)
    if "sparse" in options:
        if options["sparse"] not in (True, False):
            raise TypeError(f"sparse must be True, False or None, not {options['sparse']!r:.80}")
        changes["sparse"] = bool(options["sparse"])
    if (differences := _differences(solver.differences, options, scheme)) is not solver.differences:
        changes["differences"] = differences
    return attrs.evolve(solver, **changes) if changes else solver


def _differences(own: Differences, options: dict[str, Any], scheme: str | None) -> Differences:
    if scheme is not None:
        own = attrs.evolve(own, scheme=scheme)  # type: ignore[arg-type]
    for name, field in (("finite_diff_rel_step", "relative_step"), ("eps", "absolute_step")):
        if name in options:
            steps: dict[str, Any] = {
                "absolute_step": None,
                "relative_step": None,
                field: options[name],
            }
            try:
                return attrs.evolve(own, **steps)
            except (TypeError, ValueError) as error:
                raise type(error)(str(error).replace(field, name)) from None
    return own


def difference_scheme(jac: Any, constraints: list[Any], problem: Problem) -> str | None:
    """Choose the scheme of the finite differences, or None to keep the solver's own.

    All functions are evaluated at the same points, so one scheme has to serve them all.
    """
    if isinstance(jac, str):
        return SCHEMES[jac]
    asked = set() if has_gradient(problem) else {None}
    for given, block in zip(constraints, problem.constraints, strict=True):
        if block.jacobian is None:
            asked.add(given.get("jac") if isinstance(given, dict) else getattr(given, "jac", None))
    if asked == {"cs"}:  # any other function may not take complex x
        return "complex"
    return "central" if "cs" in asked or "3-point" in asked else None


def whole(options: dict[str, Any], name: str, least: int = 0) -> int | None:
    """An option that counts. It may be written as a float, such as 1e3."""
    if (limit := options.get(name)) is None:
        return None
    limit = int(limit) if isinstance(limit, float) and limit.is_integer() else limit
    check_count(limit, name, least)
    return int(limit)


def run_settings(options: dict[str, Any], callback: Any, form: Form | None) -> dict[str, Any]:
    """Return the keyword arguments of `run` that the options and the callback stand for."""
    settings: dict[str, Any] = {"progress": bool(options.get("progress"))}
    if (limit := whole(options, "maxiter")) is not None:
        settings["max_iterations"] = limit
    if callback is not None:
        settings["callback"] = _adapted(callback, form)
    if (earlier := options.get("warm_start")) is not None:
        earlier = earlier.get("result") if isinstance(earlier, OptimizeResult) else earlier
        if not isinstance(earlier, Result | State):
            raise TypeError("warm_start must be a result of rsqp, not of another method")
        settings["warm_start"] = earlier
    return settings


def verbosity(options: dict[str, Any]) -> int:
    """Return how much to print: nothing below 1, the summary at 1, and the table too above 1."""
    if not options.get("disp"):
        return 0
    check_count(level := options.get("iprint", 2), "iprint", least=-(2**31))
    return int(level)


def wants_result(callback: Any) -> bool:
    """Whether a callback takes an `OptimizeResult`, and not x alone."""
    try:
        return list(inspect.signature(callback).parameters) == ["intermediate_result"]
    except ValueError:  # some built-in functions have no signature
        return False


def own_copy(form: Form | None, x: Vector) -> Any:
    """A vector that the user may change, in the form of the start."""
    return x.copy() if form is None else form.shaped(x.copy())


def _adapted(callback: Any, form: Form | None) -> Callable[[State, Info], Any]:
    check_callable(callback, "callback")
    if not wants_result(callback):
        return lambda state, _: callback(own_copy(form, state.x))
    return lambda state, _: callback(
        intermediate_result=OptimizeResult(
            x=own_copy(form, state.x), fun=state.objective, nit=state.iteration
        )
    )
