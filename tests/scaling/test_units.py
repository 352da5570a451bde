"""The same problem in other units is solved to the same relative accuracy."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, NonlinearConstraint

import rsqp
from tests.textbook import PROBLEMS

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.parametrize("derivatives", [True, False], ids=["exact", "differences"]),
    pytest.mark.parametrize("name", PROBLEMS),
]
fewer = settings(max_examples=settings().max_examples // 5)  # beside the extremes, which are named


def powers(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


def check(name, derivatives, objective=1.0, rows=1.0, variables=1.0, copies=1):
    """Solve with f and the rows times a factor, and every other variable too."""
    problem = PROBLEMS[name]
    units = np.where(np.arange(len(problem.x0)) % 2, variables, 1.0)
    constraint = NonlinearConstraint(
        lambda y: rows * problem.rows(y / units),
        rows * np.array(problem.low),
        rows * np.array(problem.high),
        jac=(lambda y: rows * problem.rows_jac(y / units) / units) if derivatives else "2-point",
    )
    with np.errstate(over="ignore"):  # of the exponential, at a far trial point
        result = rsqp.minimize(
            lambda y: objective * problem.fun(y / units),
            units * problem.x0,
            jac=(lambda y: objective * problem.jac(y / units) / units) if derivatives else None,
            bounds=Bounds(units * problem.lower, units * problem.upper),
            constraints=[constraint] * copies,
        )
    assert result.success, result.message
    np.testing.assert_allclose(result.x / units, problem.solution, rtol=1e-4)
    values = problem.rows(result.x / units)
    np.testing.assert_allclose(values, np.clip(values, problem.low, problem.high), rtol=1e-6)


@fewer
@given(factor=powers(-8, 8))
@example(factor=1e-8)
@example(factor=1e8)
def test_units_of_the_objective(name, derivatives, factor):
    check(name, derivatives, objective=factor)


@fewer
@given(factor=powers(-4, 6))
@example(factor=1e-4)
@example(factor=1e6)
def test_units_of_the_constraints(name, derivatives, factor):
    check(name, derivatives, rows=factor)


@fewer
@given(factor=powers(-3, 3))
@example(factor=1e-3)
@example(factor=1e3)
def test_units_of_half_the_variables(name, derivatives, factor):
    check(name, derivatives, variables=factor)


def test_every_row_twice(name, derivatives):
    check(name, derivatives, copies=2)


@given(powers(-8, 8), powers(-4, 6), powers(0, 3), st.integers(1, 2))
@example(objective=1e-8, rows=1.0, variables=1e3, copies=1)  # one step goes down a whole cliff
def test_all_at_once(name, derivatives, objective, rows, variables, copies):
    check(name, derivatives, objective, rows, variables, copies)
