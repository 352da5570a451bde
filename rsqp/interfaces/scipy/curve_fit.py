"""`curve_fit`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import scipy.linalg
from scipy.optimize import OptimizeWarning

from rsqp._validation import check_callable, real_array
from rsqp.evaluation.caller import quietly
from rsqp.fitting.uncertainty import errors_at
from rsqp.interfaces.scipy.least_squares import fit_bounds, least_squares
from rsqp.kernels.arrays import Matrix, Vector

_OF_LEASTSQ = "epsfcn", "factor", "diag"  # they tune MINPACK's steps, which rsqp chooses itself


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    constraints: Any = (),
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit a function to data, with the arguments of SciPy's `curve_fit`.

    Args:
        f: The model, as ``f(xdata, *parameters)``.
        xdata: Where the data were measured. It may be any object that ``f`` takes.
        ydata: The data, as a vector.
        p0: The start. By default each parameter of ``f`` starts at 1, or within its bounds.
        sigma: The standard deviation of all the data or of each, or their covariance matrix.
        absolute_sigma: Whether ``sigma`` is known outright. If not, only its ratios count, and
            the residuals give its size.
        check_finite: Whether to refuse data with NaN or inf. By default that is done unless there
            is a ``nan_policy``.
        bounds: A `Bounds`, or a pair of the lower and the upper bounds.
        method: One of SciPy's names. It has no effect.
        jac: A function with the arguments of ``f`` that returns its Jacobian, or a kind of
            differences as for `least_squares`.
        full_output: Whether to return three more things: a dictionary, the message and the status.
            The dictionary has ``nfev``, the residuals ``fvec``, and the ``uncertainty``.
        nan_policy: ``"omit"`` leaves out the data that are NaN, and ``"raise"`` refuses them.
        constraints: Constraints on the vector of parameters, in any form that `minimize` takes.
        **kwargs: Further arguments for `least_squares`. ``maxfev`` stands for ``max_nfev``.

    Returns:
        The parameters and their covariance. The covariance holds the active constraints, and as in
        SciPy it ignores the bounds. It is infinite for parameters that the data do not determine.

    Raises:
        RuntimeError: The fit did not end ``optimal``.
        ValueError: The data or ``sigma`` cannot be used.
    """
    check_callable(f, "f", optional=False)
    if "args" in kwargs:
        raise ValueError("'args' is not a supported keyword argument: f takes only parameters")
    p0 = _start(f, bounds) if p0 is None else p0
    xdata, ydata, sigma = _data(xdata, ydata, sigma, check_finite, nan_policy)
    model = _Model(
        f, jac, xdata, ydata, _root_of(sigma, ydata.size), kwargs.pop("col_deriv", False)
    )
    kwargs = {name: value for name, value in kwargs.items() if name not in _OF_LEASTSQ}
    kwargs.setdefault("max_nfev", kwargs.pop("maxfev", None) or None)
    jac = model.jacobian if callable(jac) else jac or "2-point"
    fit = least_squares(
        model.residuals, p0, jac, bounds, method or "trf", constraints=constraints, **kwargs
    )
    if not fit.success:
        raise RuntimeError(f"Optimal parameters not found: {fit.message}")
    covariance = quietly(errors_at)(
        fit.problem, fit.result, absolute_sigma, False
    ).covariance.copy()
    if not np.isfinite(covariance).all():
        text = "Covariance of the parameters could not be estimated"
        loose = np.flatnonzero(np.isinf(covariance.diagonal())).tolist()
        warnings.warn(
            f"{text}: the data do not determine those numbered {loose}", OptimizeWarning, 2
        )
    if not full_output:
        return fit.x, covariance
    errors = fit.uncertainty(absolute_sigma=absolute_sigma)
    return (
        fit.x,
        covariance,
        {"nfev": fit.nfev, "fvec": fit.fun, "uncertainty": errors},
        fit.message,
        fit.status,
    )


def _start(f: Callable[..., Any], bounds: Any) -> Vector:
    """SciPy's default: 1, or the middle of the bounds, or 1 inside the only bound."""
    kinds = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    count = sum(p.kind in kinds for p in inspect.signature(f).parameters.values()) - 1
    if count < 1:
        raise ValueError("Unable to determine number of fit parameters: give p0")
    lower, upper = fit_bounds(bounds, np.ones(count))
    low, high = np.isfinite(lower), np.isfinite(upper)
    lower, upper = np.where(low, lower, 0.0), np.where(high, upper, 0.0)
    return np.select([low & high, low, high], [(lower + upper) / 2, lower + 1, upper - 1], 1.0)


def _data(
    xdata: Any, ydata: Any, sigma: Any, check: bool | None, policy: str | None
) -> tuple[Any, Vector, Any]:
    """The data as arrays, without the points that are to be omitted."""
    if policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be one of {{None, 'raise', 'omit'}}, not {policy!r}")
    arrays = {"ydata": real_array(ydata, "ydata")}
    if isinstance(xdata, list | tuple | np.ndarray):
        arrays["xdata"] = xdata = real_array(xdata, "xdata")
    if not (ydata := arrays["ydata"]).size:
        raise ValueError("ydata must not be empty")
    for name, array in arrays.items():
        bad = (
            ~np.isfinite(array)
            if check or (check is None and policy is None)
            else np.isnan(array) & (policy == "raise")
        )
        if bad.any():
            place = ", ".join(map(str, np.argwhere(np.atleast_1d(bad))[0]))
            raise ValueError(
                f"{name} must not contain infs or NaNs, but {name}[{place}] is one: "
                "nan_policy='omit' leaves NaNs out"
            )
    sigma = None if sigma is None else real_array(sigma, "sigma")
    if policy == "omit":
        xdata = real_array(xdata, "xdata")
        kept = ~(np.isnan(ydata) | np.isnan(xdata).reshape(-1, ydata.size).any(axis=0))
        if sigma is not None and sigma.shape == (ydata.size,) * sigma.ndim:
            sigma = sigma[np.ix_(*[kept] * sigma.ndim)]
        xdata, ydata = xdata[..., kept], ydata[kept]
    return xdata, ydata, sigma


def _root_of(sigma: Any, size: int) -> Matrix:
    """A standard deviation for each datum, or the Cholesky factor of their covariance."""
    if sigma is None:
        return np.ones(size)
    if sigma.size == 1 or sigma.shape == (size,):
        if np.any(bad := ~(np.abs(sigma := np.resize(sigma, size)) > 0)):
            raise ValueError(
                f"sigma must not be zero or NaN, but entry {bad.argmax()} is {sigma[bad][0]}"
            )
        return sigma
    if sigma.shape != (size, size):
        raise ValueError(
            f"sigma has incorrect shape {sigma.shape}: it must be {(size,)} or {(size, size)}"
        )
    try:
        return scipy.linalg.cholesky(sigma, lower=True)
    except (ValueError, np.linalg.LinAlgError):
        raise ValueError("sigma must be positive definite, as a covariance matrix is") from None


@attrs.frozen(eq=False)
class _Model:
    """The residuals in units of their standard deviations."""

    f: Callable[..., Any]
    jac: Any
    xdata: Any
    ydata: Vector
    root: Matrix
    transposed: bool

    def residuals(self, parameters: Vector) -> Any:
        values = np.asarray(self.f(self.xdata, *parameters))
        if values.size != 1 and values.shape != self.ydata.shape:
            raise ValueError(
                f"f returns an array of shape {values.shape}, but ydata has {self.ydata.shape}"
            )
        return self._whitened((values - self.ydata).reshape(-1, 1))[:, 0]

    def jacobian(self, parameters: Vector) -> Any:
        matrix = self.jac(self.xdata, *parameters)
        if scipy.sparse.issparse(matrix) and self.root.ndim == 1:
            return scipy.sparse.diags_array(1 / self.root) @ matrix
        matrix = np.asarray(matrix).T if self.transposed else np.asarray(matrix)
        return self._whitened(matrix.reshape(len(matrix), -1))

    def _whitened(self, columns: Matrix) -> Any:
        if self.root.ndim == 1:
            return columns / self.root[:, None]
        return scipy.linalg.solve_triangular(self.root, columns, lower=True, check_finite=False)
