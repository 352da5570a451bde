"""The derivative check finds the wrong entry, and accuses no right one."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import rosen, rosen_der, rosen_hess
from scipy.sparse.linalg import aslinearoperator

import rsqp
from rsqp import Constraint, Problem, check_derivatives
from tests.textbook import PROBLEMS

pytestmark = pytest.mark.filterwarnings("error")
X = np.array([0.3, -1.1, 2.0])


def places(wrong):
    return [(each.function, each.entry) for each in wrong]


def spoiled(function, entry, change):
    def wrong(*args):
        values = np.array(function(*args))
        values[entry] += change
        return values

    return wrong


@pytest.mark.parametrize("name", PROBLEMS)
@given(seed=st.integers(0, 10**6), power=st.integers(-8, 8), offset=st.sampled_from([0, 1e9]))
def test_right_derivatives_pass(name, seed, power, offset):
    book, unit = PROBLEMS[name], 10.0**power
    problem = Problem(
        lambda x: unit * (book.fun(x) + offset),
        lambda x: unit * book.jac(x),
        constraints=Constraint(book.rows, jacobian=book.rows_jac),
        lower=book.lower,
        upper=book.upper,
    )
    x = np.random.default_rng(seed).normal(size=len(book.x0)).round(seed % 4) * 3
    assert check_derivatives(problem, x) == ()


@given(seed=st.integers(0, 10**6), level=st.sampled_from([1e-12, 1e-8, 1e-4]))
def test_noise_is_not_taken_for_a_wrong_derivative(seed, level):
    random = np.random.default_rng(seed)
    problem = Problem(lambda x: rosen(x) + level * random.normal(), rosen_der)
    assert check_derivatives(problem, X) == ()


@given(st.integers(0, 2), st.integers(0, 2), st.sampled_from([1e-3, -1, 1e6]))
def test_a_wrong_entry_of_a_jacobian_is_named(row, column, change):
    jacobian = spoiled(lambda x: np.diag(np.cos(x)), (row, column), change)
    rows = Constraint(np.sin, jacobian=jacobian, name="waves")
    problem = Problem(rosen, equalities=np.cos, constraints=rows, variable_names=["a", "b", "c"])
    (wrong,) = check_derivatives(problem, X)
    assert places([wrong]) == [("the jacobian (jac) of constraints[0]", (row, column))]
    assert wrong.given - wrong.estimated == pytest.approx(change, rel=1e-3)
    assert f"waves[{row}] (constraints[0][{row}]) and {'abc'[column]} (x[{column}])" in str(wrong)


def test_errors_that_would_cancel_and_the_limit_on_their_number():
    problem = Problem(np.sum, lambda x: np.tile([0.0, 2.0], 20))
    found = check_derivatives(problem, np.ones(40), most=3)
    assert places(found) == [("the gradient (jac)", (j,)) for j in range(3)]


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array, aslinearoperator])
def test_hessians(form):
    def of_rows(x, v):
        return np.diag(-v * np.sin(x))

    def check(objective=rosen_hess, rows=of_rows, **more):
        block = Constraint(np.sin, jacobian=lambda x: np.diag(np.cos(x)), hessian=rows)
        problem = Problem(
            rosen, rosen_der, hessian=lambda x: form(objective(x)), constraints=block, **more
        )
        return places(check_derivatives(problem, X))

    def whole(x, v):
        return rosen_hess(x) + of_rows(x, v)

    assert check() == check(lagrangian_hessian=whole) == []
    assert check(spoiled(rosen_hess, (0, 2), 1)) == [("the hessian (hess)", (0, 2))]
    of_block = "the hessian (hess) of constraints[0]"
    assert check(rows=spoiled(of_rows, (1, 1), 1)) == [(of_block, (1, 1))]
    assert check(lagrangian_hessian=spoiled(whole, (2, 1), 1)) == [("lagrangian_hessian", (2, 1))]


def test_one_entry_among_100000_costs_few_evaluations():
    size, calls = 100_000, []
    slopes = spoiled(np.cos, 76_543, 0.01)
    problem = Problem(
        lambda x: (calls.append(0), x @ x)[1],
        spoiled(lambda x: 2 * x, 12_345, 1),
        equalities=np.sin,
        equality_jacobian=lambda x: scipy.sparse.diags_array(slopes(x)),
    )
    assert places(check_derivatives(problem, np.linspace(0, 1, size))) == [
        ("the gradient (jac)", (12_345,)),
        ("the jacobian (jac) of equalities", (76_543, 76_543)),
    ]
    assert len(calls) < 250


def test_a_stalled_run_reports_the_entry_and_counts_the_evaluations():
    calls = []
    result = rsqp.minimize(
        lambda x: (calls.append(0), rosen(x))[1], [-1.2, 1], jac=spoiled(rosen_der, 1, 50)
    )
    assert result.outcome == "stalled"
    assert places(result.result.wrong_derivatives) == [("the gradient (jac)", (1,))]
    assert "in entry [1]" in result.message
    assert result.nfev == len(calls)


def test_a_stall_with_right_derivatives_blames_the_function():
    result = rsqp.minimize(lambda x: x[0] if x[0] >= 0.5 else np.nan, [1.0], jac=np.ones_like)
    assert (result.outcome, result.result.wrong_derivatives) == ("stalled", ())
    assert "found no wrong entry" in result.message


def test_mistakes():
    with pytest.raises(TypeError, match="problem must be an rsqp"):
        check_derivatives(rosen, X)
    with pytest.raises(ValueError, match="most must be at least 1"):
        check_derivatives(Problem(rosen), X, most=0)
