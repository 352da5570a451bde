"""The damped first step, on least squares with a large residual."""

import numpy as np
import pytest
import scipy.optimize
from pytest import approx

import rsqp
from rsqp.subproblems import PlainFirst

TIMES = np.arange(1, 21) / 5


def brown_dennis(x):
    first = x[0] + TIMES * x[1] - np.exp(TIMES)
    return first**2 + (x[2] + x[3] * np.sin(TIMES) - np.cos(TIMES)) ** 2


def solve(damped, **bounds):
    problem = rsqp.Problem(lambda x: 0.0, equalities=brown_dennis, **bounds)
    solver = rsqp.Solver(
        subproblem=PlainFirst(damped),
        scaling=rsqp.scaling.Unscaled(),
        recoveries=[],
        differences=rsqp.Differences("complex"),
    )
    return rsqp.solve(problem, solver, [25, 5, -5, -1], max_iterations=300)


@pytest.mark.parametrize("lower", [-np.inf, -8.0])
def test_it_finds_the_least_squares_point_in_few_iterations(lower):
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
    best = scipy.optimize.least_squares(brown_dennis, [0, 5, 0, 0], bounds=(lower, np.inf), **tight)
    result = solve(damped=True, lower=lower)
    assert result.outcome == "infeasible"
    assert result.violation == approx(np.linalg.norm(best.fun), rel=1e-9)
    assert result.x == approx(best.x, abs=1e-3)
    assert result.iterations < 40


def test_it_comes_nearer_than_the_undamped_step_and_sooner():
    damped, plain = solve(True), solve(False)
    assert damped.violation <= plain.violation
    assert damped.iterations < plain.iterations
