"""What packages that are built on SLSQP rely on, each as a small problem."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

import rsqp


def both(fun, x0, **arguments):
    """rsqp's result, SLSQP's, and the ratio of their calls to `fun`."""
    results, calls = [], []
    for method in (rsqp.scipy_method, "SLSQP"):
        calls.append(0)

        def counted(x):
            calls[-1] += 1
            return fun(x)

        results.append(minimize(counted, x0, method=method, **arguments))
    return *results, calls[0] / calls[1]


def test_objective_from_an_adaptive_integrator():
    knots = np.linspace(0, 10, 5)

    def cost(u):
        def rate(t, y):
            return [y[1], np.interp(t, knots, u) - 0.1 * y[0]]

        return (solve_ivp(rate, (0, 10), [1, 1], t_eval=knots).y ** 2).sum() + 10 * u @ u

    ours, theirs, ratio = both(cost, np.zeros(5), bounds=[(-1, 1)] * 5)
    assert ours.success
    assert ours.fun <= theirs.fun * (1 + 1e-3)
    assert ratio <= 2


def test_likelihood_with_small_kinks():
    y = (np.random.default_rng(0).normal(size=500) * np.exp(np.sin(np.arange(500) / 20))).tolist()

    def misfit(p):
        level = total = 0.0
        for before, now in pairwise(y):
            z = (now - p[0] - p[1] * before) * math.exp(-level / 2)
            total += (level + z * z) / 2
            level = min(20, max(-20, p[2] + p[3] * (abs(z) - 0.8) + p[4] * level))
        return total

    ours, theirs, ratio = both(misfit, [0, 0, 0, 0.1, 0.9], bounds=[(-5, 5)] * 4 + [(0, 1)])
    assert ours.success
    assert ours.fun <= theirs.fun + 1e-5
    assert ratio <= 3


def test_start_at_an_earlier_answer():
    y = np.random.default_rng(0).normal(size=5000)

    def misfit(p):
        return 0.5 * np.sum(np.log(p[1]) + (y - p[0]) ** 2 / p[1])

    result = rsqp.minimize(misfit, [y.mean() + 1e-6, y.var()], bounds=[(None, None), (1e-5, 10)])
    assert result.success
    assert result.nfev <= 16


def test_a_start_on_a_bound_where_a_function_is_infinite():
    with np.errstate(divide="ignore"):
        result = rsqp.minimize(lambda x: x[0] + 4 / x[0], [0.0], bounds=[(0, 10)])
    assert result.success
    assert result.x[0] == pytest.approx(2, abs=1e-4)
