"""`least_squares`."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import scipy.sparse
from scipy.optimize import Bounds, OptimizeResult
from scipy.sparse.linalg import LinearOperator

from rsqp._validation import check_callable, check_number, real_array
from rsqp.evaluation.formed import bounds_in, form_of, start_vector
from rsqp.fitting import Uncertainty, uncertainty
from rsqp.form import Form, is_labelled
from rsqp.interfaces.scipy.call import Call
from rsqp.interfaces.scipy.constraints import Flat, named_limits
from rsqp.interfaces.scipy.functions import first_derivative
from rsqp.interfaces.scipy.options import given_options, own_copy, wants_result
from rsqp.interfaces.scipy.report import Reported
from rsqp.kernels.arrays import EPSILON, Vector
from rsqp.kernels.matrices import DENSE_LIMIT, scaled, to_path
from rsqp.objectives import Squares
from rsqp.outcome import Outcome
from rsqp.presets import default
from rsqp.report.result import Result, flat
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.stopping import Tolerances

_USUAL = 1e-8  # SciPy's default tolerances, for which rsqp's stand
_TIGHTEST, _LOOSEST = 1e-10, 1e-3
_STATUS = {Outcome.optimal: 1, Outcome.iteration_limit: 0, Outcome.stopped: -2}
_FAILED = -3


class Fit(Reported):
    """The result of `least_squares`."""

    def uncertainty(self, *, absolute_sigma: bool = False) -> Uncertainty:
        """The errors of the parameters, as `rsqp.uncertainty` gives them.

        Args:
            absolute_sigma: Whether the residuals are already divided by their standard deviations.
        """
        return uncertainty(self.problem, self.result, absolute_sigma=absolute_sigma)


def least_squares(
    fun: Callable[..., Any],
    x0: Any,
    jac: Any = "2-point",
    bounds: Any = (-np.inf, np.inf),
    method: str = "trf",
    ftol: float | None = _USUAL,
    xtol: float | None = _USUAL,
    gtol: float | None = _USUAL,
    x_scale: Any = None,
    loss: Any = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    constraints: Any = (),
    solver: Solver = default,
) -> Fit:
    """Minimise half a sum of squares, with the arguments of SciPy's `least_squares`.

    Args:
        fun: ``fun(x, *args, **kwargs)`` returns the residuals, as a vector.
        x0: The start, which must lie within the bounds. If it is a dictionary, ``fun``, ``jac``,
            ``bounds`` and ``x`` have its form.
        jac: A function with the same arguments that returns the Jacobian, as an array, a sparse
            matrix or a `LinearOperator`. ``"2-point"``, ``"3-point"`` and ``"cs"`` ask for
            forward, central and complex differences.
        bounds: A `Bounds`, or a pair of the lower and the upper bounds. Equal ones fix a variable.
        method: One of SciPy's names. It has no effect, since there is one method.
        ftol: The share of the cost that may be left to gain.
        xtol: If it differs from its default and ``ftol`` does not, it stands for ``ftol``.
        gtol: The same.
        x_scale: It has no effect, since the variables' scales are found during the run.
        loss: The robust loss, as for `rsqp.objectives.Squares`.
        f_scale: The size of residual beyond which that loss takes it for an outlier.
        diff_step: The relative step of finite differences. By default rsqp chooses the steps.
        tr_solver: It has no effect.
        tr_options: It has no effect.
        jac_sparsity: A matrix that is nonzero wherever the Jacobian can be.
        max_nfev: One more than the most iterations. The default allows 1000.
        verbose: 1 prints a summary, and 2 prints a table of the iterations too.
        args: Further arguments for ``fun`` and ``jac``.
        kwargs: Their keyword arguments.
        callback: A function that gets x after each iteration. If its only parameter is named
            ``intermediate_result``, it gets ``x``, ``fun``, ``cost``, ``nit`` and ``nfev``. It may
            raise `StopIteration` to end the run.
        workers: An executor, a ``map`` or a number of processes, for finite differences.
        constraints: One constraint or several, in any form that `minimize` takes.
        solver: The parts of the method.

    Returns:
        An `OptimizeResult` with SciPy's fields, and ``nit``, ``outcome``, ``feasible``,
        ``violation`` and ``multipliers`` as `minimize` gives them. Its method ``uncertainty()``
        gives the errors of x, and its attribute ``result`` is the `rsqp.Result`.
    """
    check_callable(fun, "fun", optional=False)
    check_callable(callback, "callback")
    _check_choices(method=method, tr_solver=tr_solver, verbose=verbose)
    form = form_of(x0)
    if np.iscomplexobj(start := start_vector(form, x0)):
        raise ValueError("x0 must be real")
    start = np.atleast_1d(real_array(start, "x0"))
    limits = Bounds(*fit_bounds(_in_order(bounds, form), start))
    if start.ndim == 1 and np.any(outside := (start < limits.lb) | (start > limits.ub)):
        name = form.names[outside.argmax()] if form else f"x0[{outside.argmax()}]"
        raise ValueError(f"Initial guess is outside of provided bounds: see {name}")
    if max_nfev is not None:
        check_number(max_nfev, "max_nfev", 1, math.inf, closed=True)
    check_number(f_scale, "f_scale", 0, math.inf)
    more = tuple(args), dict(kwargs or {})
    jacobian = _Jacobian(jac, *more) if first_derivative(jac, "jac") else None
    squares = Squares(
        _Residuals(fun, *more), jacobian, loss=loss, scale=f_scale, sparsity=jac_sparsity
    )
    options = given_options(
        {"disp": verbose > 0, "iprint": verbose, "finite_diff_rel_step": diff_step},
        solver=_with_tolerance(solver, ftol=ftol, xtol=xtol, gtol=gtol),
        maxiter=None if max_nfev is None else int(min(max_nfev, 2**62)) - 1,
        workers=workers,
    )
    scheme = None if jacobian or jac == "2-point" else jac
    x0, limits = (x0, Flat(limits.lb, limits.ub)) if form else (start, limits)
    call = Call(squares, x0, (), scheme, None, None, limits, constraints, None, options, 3)
    if callback is not None:
        call.settings["callback"] = _adapted(callback, form)
    found = call.solve()
    sparse = jacobian.sparse if jacobian else jac_sparsity is not None
    fit = Fit(_fields(flat(found.result), sparse), multipliers=found.multipliers / 2)
    fit.update({name: found[name] for name in ("nit", "outcome", "feasible", "violation")})
    return fit.beside(result=found.result, conflict=found.conflict, problem=call.problem)


def _in_order(bounds: Any, form: Form | None) -> Any:
    """Bounds that may have names, as two sides in the order of the vector."""
    if is_labelled(bounds):
        return named_limits(bounds, form)
    if (
        isinstance(bounds, tuple | list)
        and len(bounds) == 2
        and (form or any(map(is_labelled, bounds)))
    ):
        return Bounds(*bounds_in(form, *bounds))
    return bounds


def fit_bounds(bounds: Any, x0: Vector) -> tuple[Vector, Vector]:
    """A lower and an upper bound for each variable, from either of SciPy's forms for a fit."""
    sides = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    if np.isscalar(sides) or sides is None or len(sides) != 2:
        raise ValueError(f"bounds must be a Bounds, or the lower and the upper, not {bounds!r:.80}")
    lower, upper = (real_array(side, "bounds") for side in sides)
    for side in (lower, upper):
        if side.shape != (x0.size,) and (
            side.ndim > 0 and not (isinstance(bounds, Bounds) and side.size == 1)
        ):
            raise ValueError(
                f"bounds has a side of shape {side.shape}, but x0 has {x0.size} entries"
            )
    if np.any(lower > upper):
        raise ValueError("bounds has a lower bound above its upper one")
    return np.resize(lower, x0.size), np.resize(upper, x0.size)


def _check_choices(**given: Any) -> None:
    choices = {
        "method": ("trf", "dogbox", "lm"),
        "tr_solver": (None, "exact", "lsmr"),
        "verbose": (0, 1, 2),
    }
    for name, value in given.items():
        if value not in choices[name]:
            raise ValueError(f"{name} must be one of {choices[name]}, not {value!r:.80}")


def _with_tolerance(solver: Solver, **given: float | None) -> Solver:
    """The solver for the loosest tolerance that the caller changed. A fall goes with a square."""
    for name, value in given.items():
        check_number(value or 0.0, name, 0, math.inf, closed=True)
    changed = [value for value in given.values() if value and value != _USUAL]
    if not (changed and isinstance(own := getattr(solver, "stopping", None), Tolerances)):
        return solver
    optimality = min(max(own.optimality * math.sqrt(max(changed) / _USUAL), _TIGHTEST), _LOOSEST)
    return attrs.evolve(solver, stopping=attrs.evolve(own, optimality=optimality))


@attrs.define
class _Residuals:
    """Unlike a closure, it can go to a process pool."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: dict[str, Any]

    def __call__(self, x: Vector) -> Any:
        values = self.function(x, *self.args, **self.kwargs)
        if np.ndim(values) > 1:
            raise ValueError(f"fun must return a vector, not an array of shape {np.shape(values)}")
        return values


@attrs.define
class _Jacobian(_Residuals):
    sparse: bool = False

    def __call__(self, x: Vector) -> Any:
        matrix = self.function(x, *self.args, **self.kwargs)
        if isinstance(matrix, LinearOperator):  # a step needs the entries
            units = (np.arange(len(x)) == j for j in range(len(x)))
            matrix = scipy.sparse.hstack(
                [scipy.sparse.csc_array(matrix.matvec(1.0 * unit)[:, None]) for unit in units]
            )
        self.sparse = scipy.sparse.issparse(matrix)
        return matrix


def _adapted(callback: Callable[..., Any], form: Form | None) -> Callable[[State, Info], Any]:
    if not wants_result(callback):
        return lambda state, _: callback(own_copy(form, state.x))
    return lambda state, _: callback(
        intermediate_result=OptimizeResult(_progress(state), nit=state.iteration)
    )


def _progress(state: State) -> dict[str, Any]:
    assert state.point.inner is not None
    counts, residuals = state.counts, state.point.inner.rows.copy()
    calls = counts.values - counts.differences
    return {
        "x": own_copy(state.frame.layout.form, state.x),
        "cost": state.objective / 2,
        "fun": residuals,
        "nfev": calls,
    }


def _fields(result: Result, sparse: bool) -> dict[str, Any]:
    last = result.state
    state = next(s for s in (last, last.best, last.frame.fallback) if s and s.x is result.x)
    chain, layout = state.derivatives.chain, state.frame.layout
    assert chain is not None
    # With a robust loss, SciPy weights the Jacobian so that its square is Gauss-Newton's matrix.
    jacobian = scaled(
        chain.jacobian, np.sqrt(np.maximum(chain.bends / 2, EPSILON)), np.ones(len(result.x))
    )
    return _progress(attrs.evolve(state, counts=result.counts)) | {
        "jac": to_path(jacobian, sparse or math.prod(jacobian.shape) > DENSE_LIMIT).copy(),
        "grad": own_copy(layout.form, result.gradient / 2),
        "optimality": result.kkt_residual / 2,
        "active_mask": np.where(
            result.x == layout.lower, -1, (result.x == layout.upper).astype(int)
        ),
        "njev": result.counts.gradients,
        "status": _STATUS.get(result.outcome, _FAILED),
        "message": result.message,
        "success": result.success,
    }
