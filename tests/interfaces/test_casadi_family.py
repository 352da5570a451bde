"""Problems for many parameters, from derivatives that are built once."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import casadi as ca
import numpy as np
import pytest

import rsqp
from rsqp.interfaces.casadi import family, to_problem

X, WEIGHTS = np.array([0.3, -0.7]), np.array([1.5, -2.0])


@pytest.fixture(params=[ca.SX, ca.MX])
def nlp(request):
    x, p = request.param.sym("x", 2), request.param.sym("p", 2)
    rows = ca.vertcat(ca.sumsqr(x) * p[0], ca.cos(p[1]) * x[0] + x[1])
    return {"x": x, "p": p, "f": ca.sumsqr(x - p) + p[0] * x[0] ** 4, "g": rows}


def everything(problem):
    rows = problem.constraints[0]
    matrices = rows.jacobian(X).toarray(), problem.lagrangian_hessian(X, WEIGHTS).toarray()
    parts = problem.objective(X), problem.gradient(X), rows.function(X), *matrices
    return np.concatenate([np.ravel(part) for part in parts])


def test_a_member_is_the_problem_for_its_parameters(nlp):
    problem_of = family(nlp, ubg=1)
    with mock.patch.object(ca, "Function", side_effect=AssertionError("built again")):
        problem = problem_of([2, 3])
    assert everything(problem) == pytest.approx(everything(to_problem(nlp, p=[2, 3], ubg=1)))
    assert not rsqp.check_derivatives(problem, X)
    assert problem.constraints[0].linear.tolist() == [False, True]


def test_members_are_independent(nlp):
    problem_of, p = family(nlp), np.array([2.0, 3.0])
    first = problem_of(p)
    before = everything(first)
    p += 1
    problems = [first, problem_of(p)] * 100
    with ThreadPoolExecutor(4) as threads:
        found = np.array(list(threads.map(everything, problems)))
    assert (found[::2] == before).all() and (found[1::2] == found[1]).all()
    assert (found[1] != before).any()
    assert (everything(pickle.loads(pickle.dumps(first))) == before).all()
    assert (everything(pickle.loads(pickle.dumps(problem_of))([2, 3])) == before).all()


def test_limits_change_for_one_problem_alone(nlp):
    problem_of = family(nlp, lbx=-1, ubx=1, ubg=2)
    changed, usual = problem_of(1, ubx=[3, 4], lbg=0), problem_of(1)
    assert [changed.lower.tolist(), changed.upper.tolist()] == [[-1, -1], [3, 4]]
    assert changed.constraints[0].lower.tolist() == [0, 0]
    assert usual.upper.tolist() == [1, 1] and np.isinf(usual.constraints[0].lower).all()


def test_a_warm_start_sees_new_coefficients_of_a_linear_row(nlp):
    problem_of, result = family(nlp, ubg=[9, 0.5]), None
    for p in ([1, 1], [1, 2], [2, 3]):
        result = rsqp.solve(problem_of(p), rsqp.Solver(), X, warm_start=result)
        cold = rsqp.solve(to_problem(nlp, p=p, ubg=[9, 0.5]), rsqp.Solver(), X)
        assert result.success and result.x == pytest.approx(cold.x, abs=1e-6)


def test_it_serves_sensitivity():
    x, radius = ca.SX.sym("x", 2), ca.SX.sym("radius")
    rows = ca.sumsqr(x) - radius**2
    problem_of = family({"x": x, "p": radius, "f": ca.sumsqr(x - [3, 4]), "g": rows}, ubg=0)
    found = rsqp.sensitivity(problem_of, [1.0], rsqp.solve(problem_of(1), rsqp.Solver(), X))
    assert found.x.ravel() == pytest.approx([0.6, 0.8], abs=1e-6)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "p is missing"),
        ({"p": [1, 2, 3]}, "p has 3 entries"),
        ({"p": [1, np.nan]}, "p is NaN at entry 1"),
        ({"p": 1, "lbg": [1, 2, 3]}, "lbg has 3 entries"),
        ({"p": 1, "lbx": 2}, "lbx and ubx: lower > upper"),
    ],
)
def test_bad_arguments_are_named(nlp, given, message):
    with pytest.raises(ValueError, match=message):
        family(nlp, ubx=1)(**given)
