"""`least_squares` and `curve_fit` beside SciPy's."""

import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from pytest import approx
from scipy.optimize import Bounds, OptimizeWarning
from scipy.sparse.linalg import aslinearoperator

import rsqp

T = np.linspace(0, 4, 30)
Y = 3 * np.exp(-T) + 0.5 + 0.05 * np.random.default_rng(1).standard_t(2, 30)


def model(t, a, b, c):
    return a * np.exp(-b * t) + c


def slopes(t, a, b, c):
    return np.c_[np.exp(-b * t), -a * t * np.exp(-b * t), np.ones(len(t))]


def residuals(p, t=T, *, y=Y):
    return model(t, *p) - y


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "lm", "x_scale": "jac"},
        {"jac": "3-point", "diff_step": 1e-5},
        {"jac": "cs"},
        {"jac": lambda p, t, y: slopes(t, *p), "args": (2 * T,), "kwargs": {"y": 2 * Y}},
        {"bounds": ([0, 0, 0.6], 2.5), "method": "dogbox"},
        {"bounds": Bounds([0] * 3, 2.5), "method": "dogbox"},
        *({"loss": loss, "f_scale": 0.1} for loss in ("huber", "soft_l1", "cauchy", "arctan")),
    ],
)
def test_the_fields_are_scipys(options):
    ours = rsqp.least_squares(residuals, [2, 1, 0.7], **options)
    theirs = scipy.optimize.least_squares(residuals, [2, 1, 0.7], ftol=1e-14, xtol=1e-14, **options)
    assert ours.success and ours.status > 0 and set(theirs) <= set(ours)
    for name in ("x", "cost", "fun", "jac", "grad", "optimality", "active_mask"):
        assert ours[name] == approx(theirs[name], rel=1e-3, abs=1e-4), name
    assert pickle.loads(pickle.dumps(ours)).cost == ours.cost


@pytest.mark.parametrize("form", [scipy.sparse.csc_array, aslinearoperator])
def test_a_jacobian_that_is_not_an_array(form):
    fit = rsqp.least_squares(residuals, [1, 1, 1], lambda p: form(slopes(T, *p)))
    assert fit.jac.toarray() == approx(slopes(T, *fit.x)) and abs(fit.grad).max() < 1e-5


def test_constraints_have_multipliers_for_the_cost():
    fit = rsqp.least_squares(
        lambda p: p - 3, [0], constraints={"type": "ineq", "fun": lambda p: 1 - p}
    )
    assert fit.x == approx([1]) and fit.multipliers == approx([2])
    torn = [{"type": "eq", "fun": lambda p: p - 1}, {"type": "eq", "fun": lambda p: p}]
    fit = rsqp.least_squares(lambda p: p, [0], constraints=torn)
    assert (fit.outcome, fit.success, fit.status) == ("infeasible", False, -3) and fit.conflict.rows


def test_limits_callbacks_and_tolerances():
    assert rsqp.least_squares(residuals, [9, 9, 9], max_nfev=2).status == 0
    seen = []

    def stop(intermediate_result):
        seen.append(intermediate_result)
        raise StopIteration

    fit = rsqp.least_squares(residuals, [9, 9, 9], callback=stop)
    assert fit.status == -2 and seen[0].cost == fit.cost == approx(seen[0].fun @ seen[0].fun / 2)
    loose, tight = (rsqp.least_squares(residuals, [9, 9, 9], ftol=tol) for tol in (1e-2, 1e-15))
    assert loose.success and tight.success and loose.nit < tight.nit


SIGMA = np.linspace(0.05, 0.2, 30)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"jac": slopes, "sigma": SIGMA},
        {"sigma": 0.1, "absolute_sigma": True, "maxfev": 500},
        {"sigma": np.diag(SIGMA**2) + 1e-3, "jac": slopes},
        {"bounds": (0, [2.5, 5, 5])},
        {"ydata": np.where(T[3] == T, np.nan, Y), "sigma": SIGMA, "nan_policy": "omit"},
    ],
)
def test_curve_fit_is_scipys(options):
    options = {"xdata": list(T), "ydata": Y} | options
    ours, theirs = rsqp.curve_fit(model, **options), scipy.optimize.curve_fit(model, **options)
    assert ours[0] == approx(theirs[0], rel=1e-4) and ours[1] == approx(theirs[1], rel=1e-3)


def test_curve_fit_under_a_constraint():
    start = {"type": "eq", "fun": lambda p: p[0] + p[2] - 3.5}
    found, covariance, extra, _, status = rsqp.curve_fit(
        model, T, Y, constraints=start, full_output=True
    )
    reduced = scipy.optimize.curve_fit(lambda t, a, b: model(t, a, b, 3.5 - a), T, Y)
    assert found[:2] == approx(reduced[0], rel=1e-4) and covariance[:2, :2] == approx(
        reduced[1], rel=1e-3
    )
    assert status == 1 and extra["uncertainty"].degrees_of_freedom == 28


def test_curve_fit_warns_of_what_is_undetermined():
    with pytest.warns(OptimizeWarning, match=r"numbered \[0, 1\]"):
        covariance = rsqp.curve_fit(lambda t, a, b, c: a + b + c * t, T, Y)[1]
    assert np.isinf(covariance[0, 0]) and 0 < covariance[2, 2] < 1


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"ydata": np.where(T[3] == T, np.nan, Y)}, r"ydata\[3\]"),
        ({"xdata": T * np.nan, "nan_policy": "raise"}, r"xdata\[0\]"),
        ({"ydata": []}, "empty"),
        ({"ydata": Y[1:]}, r"f returns an array of shape \(30,\)"),
        ({"sigma": T}, "sigma must not be zero or NaN, but entry 0"),
        ({"sigma": T[1:]}, "sigma has incorrect shape"),
        ({"sigma": np.ones((30, 30))}, "positive definite"),
        ({"nan_policy": "propagate"}, "nan_policy"),
        ({"bounds": (0, [1, 2])}, "bounds has a side"),
        ({"bounds": (2, 1)}, "lower bound above"),
        ({"bounds": (2, 3), "p0": [1, 1, 1]}, "outside of provided bounds"),
        ({"method": "newton"}, "method must be"),
        ({"f": lambda t, *p: t}, "give p0"),
    ],
)
def test_bad_input_names_its_cause(options, text):
    with pytest.raises(ValueError, match=text):
        rsqp.curve_fit(**{"f": model, "xdata": T, "ydata": Y} | options)


def test_a_fit_that_fails_raises():
    with pytest.raises(RuntimeError, match="Optimal parameters not found"):
        rsqp.curve_fit(model, T, Y, maxfev=1)
