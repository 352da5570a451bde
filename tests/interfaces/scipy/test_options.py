"""The options, and the warnings about input that has no effect."""

import multiprocessing
from functools import partial

import attrs
import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import (
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    rosen,
    rosen_der,
    rosen_hess,
)

import rsqp
from tests.textbook import HS71, PROBLEMS

pytestmark = pytest.mark.filterwarnings("error")
through_scipy = partial(scipy.optimize.minimize, method=rsqp.scipy_method)


@pytest.mark.parametrize("limit", [0, 3, 3.0, np.int64(3)])
def test_maxiter(limit):
    result = rsqp.minimize(rosen, [-1.2, 1], options={"maxiter": limit})
    assert (result.status, result.nit, result.success) == (9, limit, False)


def test_time_limit():
    result = through_scipy(rosen, [-1.2, 1], options={"time_limit": 0})
    assert (result.status, result.outcome) == (12, "time_limit")


@pytest.mark.parametrize("minimize", [rsqp.minimize, through_scipy])
def test_a_tighter_tolerance_gives_more_digits(minimize):
    problem = PROBLEMS["projection"]
    valley = {"fun": rosen, "x0": [-1.2, 1, 0.5], "jac": rosen_der}
    errors = [np.abs(minimize(**valley, tol=tol).x - 1).max() for tol in (1e-2, None, 1e-12)]
    assert errors[0] > errors[1] > errors[2]
    assert_allclose(minimize(**problem.arguments(), tol=1e-12).x, problem.solution, atol=1e-10)


def test_ftol_comes_before_tol():
    run = partial(through_scipy, rosen, [-1.2, 1], jac=rosen_der)
    assert run(tol=1e-2, options={"ftol": 1e-10}).nit == run(tol=1e-10).nit > run(tol=1e-2).nit


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("ftol", [0, 1e-15, 1e-9, 1e-3, 50])
@pytest.mark.parametrize("name", PROBLEMS)
def test_any_ftol_ends_in_success(name, ftol, exact):
    result = rsqp.minimize(**PROBLEMS[name].arguments(exact), options={"ftol": ftol})
    assert result.success, result.message
    assert result.violation <= max(ftol, 1e-7)
    assert_allclose(result.x, PROBLEMS[name].solution, rtol=1e-4 if ftol < 1e-6 else 5e-2)


def first_points(count, x0, constraints=(), **keywords):
    points = []
    rsqp.minimize(
        lambda x: (points.append(x), np.sum((x - 1) ** 2))[1],
        x0,
        constraints=constraints,
        **keywords,
    )
    return np.array(points[1 : count + 1]) - x0


def test_eps_and_finite_diff_rel_step():
    assert_allclose(first_points(2, [5, 50], options={"eps": 1e-3}), np.diag([1e-3, 1e-3]))
    steps = first_points(2, [5, 50], options={"finite_diff_rel_step": [1e-3, 1e-2], "eps": 1e-8})
    assert_allclose(steps, np.diag([5e-3, 0.5]))


@pytest.mark.parametrize(
    ("jac", "of_row", "scheme"),
    [
        ("2-point", "3-point", "forward"),
        ("3-point", "2-point", "central"),
        ("cs", "2-point", "complex"),
        (None, "3-point", "central"),
        (None, "cs", "central"),
        (HS71.jac, "cs", "complex"),
    ],
)
def test_the_scheme_of_the_differences(jac, of_row, scheme):
    rows = NonlinearConstraint(HS71.rows, HS71.low, HS71.high, jac=of_row)
    result = rsqp.minimize(**HS71.arguments() | {"jac": jac, "constraints": rows})
    assert result.result.state.frame.differences.scheme == scheme
    assert_allclose(result.x, HS71.solution, rtol=1e-6)


def test_workers_as_a_map():
    batches = []

    def workers(function, points):
        batches.append(len(points))
        return map(function, points)

    result = rsqp.minimize(**HS71.arguments(False), options={"workers": workers})
    assert batches == [4] * result.njev
    assert_array_equal(result.x, rsqp.minimize(**HS71.arguments(False)).x)


@pytest.fixture
def no_start_method():
    """Any earlier use of multiprocessing fixes a start method, which counts as the user's."""
    before = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method(None, force=True)
    yield
    multiprocessing.set_start_method(before, force=True)


@pytest.mark.usefixtures("no_start_method")
@pytest.mark.parametrize("workers", [1, 2])
def test_workers_as_a_number(workers):
    run = partial(
        rsqp.minimize, np.dot, [0.5, 2], (np.ones(2),), constraints=NonlinearConstraint(rosen, 0, 1)
    )
    options = {"maxiter": 3}
    assert_array_equal(run(options=options | {"workers": workers}).x, run(options=options).x)
    assert multiprocessing.get_start_method(allow_none=True) is None  # or the next run would fork


@pytest.mark.parametrize(
    ("options", "table", "summary"),
    [
        ({"iprint": 2}, False, False),
        ({"disp": True, "iprint": 0}, False, False),
        ({"disp": True, "iprint": 1}, False, True),
        ({"disp": True}, True, True),
    ],
)
def test_disp_and_iprint(options, table, summary, capsys):
    through_scipy(**HS71.arguments(), options=options)
    printed = capsys.readouterr().out
    assert ("penalty" in printed, "optimal:" in printed) == (table, summary)


def test_check_derivatives():
    options = {"check_derivatives": True}
    assert rsqp.minimize(**HS71.arguments(), options=options).success
    with pytest.raises(ValueError, match=r"the gradient \(jac\) has .* in entry \[1\]"):
        through_scipy(rosen, [-1.2, 1], jac=lambda x: rosen_der(x) * [1, -1], options=options)


@pytest.mark.parametrize("minimize", [rsqp.minimize, through_scipy])
@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"options": {"max_iter": 5}}, r"Unknown solver options: max_iter \(did you mean maxiter"),
        ({"constraints": LinearConstraint([1, 1], 0, keep_feasible=True)}, "keep_feasible"),
        ({"constraints": NonlinearConstraint(sum, 0, 9, keep_feasible=[True])}, "keep_feasible"),
        ({"constraints": NonlinearConstraint(sum, 0, 9, finite_diff_rel_step=1e-3)}, "rel_step"),
        ({"constraints": NonlinearConstraint(sum, 0, 9), "hess": rosen_hess}, r"\[0\] has no hess"),
    ],
)
def test_input_without_effect_warns_at_the_callers_line(minimize, keywords, text):
    with pytest.warns(OptimizeWarning, match=text) as caught:
        assert minimize(rosen, [0.5, 0.5], **keywords).success
    assert [warning.filename for warning in caught] == [__file__]


def test_a_tolerance_cannot_override_a_custom_stopping_test():
    solver = attrs.evolve(rsqp.presets.default, stopping=lambda progress: None)
    with pytest.raises(ValueError, match="tol cannot be set"):
        rsqp.minimize(rosen, [0, 0], tol=1e-3, solver=solver)
