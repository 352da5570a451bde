"""SciPy's forms of a problem, and SLSQP's form of a result."""

import copy
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import (
    BFGS,
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    rosen,
    rosen_der,
    rosen_hess,
    rosen_hess_prod,
)
from scipy.sparse.linalg import aslinearoperator

import rsqp
from tests.textbook import HS71, INF, PROBLEMS

pytestmark = pytest.mark.filterwarnings("error")


def distance(x):
    return (x[0] - 3) ** 2 + (x[1] - 5) ** 2


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x: 6 - x.sum()},
        [{"type": "EQ", "fun": lambda x: 6 - x.sum(), "jac": None}],
        {
            "type": "ineq",
            "fun": lambda x, a: a - x.sum(),
            "jac": lambda x, a: [-1, -1],
            "args": [6],
        },
        {"type": "ineq", "fun": lambda x, a: a - x.sum(), "args": 6},
        LinearConstraint([1, 1], ub=6),
        LinearConstraint(scipy.sparse.coo_matrix([[1, 1], [1, 0]]), -1, 6),
        NonlinearConstraint(np.sum, -INF, 6),
        NonlinearConstraint(np.sum, 0, 6, jac=lambda x: scipy.sparse.csc_array([[1, 1]])),
        NonlinearConstraint(lambda x: [x.sum(), x[0]], -INF, [6, INF], hess=BFGS()),
        (LinearConstraint([1, 0], 0), {"type": "ineq", "fun": lambda x: 6 - x.sum()}),
        {"budget": LinearConstraint([1, 1], 6, 6)}.values(),
        rsqp.Constraint(np.sum, upper=6),
    ],
)
def test_forms_of_constraints(constraints):
    result = rsqp.minimize(distance, [0, 0], constraints=constraints)
    assert result.success
    assert_allclose(result.x, [2, 4], atol=1e-6)


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        (Bounds(0, 4), [3, 4]),
        (Bounds([3.5, -INF], INF), [3.5, 5]),
        ([(None, 2), (6, None)], [2, 6]),
        ([(0, 1)], [1, 1]),
        (np.array([[0, 2], [0, INF]]), [2, 5]),
        (zip([0, 0], [1, np.array([2])], strict=True), [1, 2]),
        ([], [3, 5]),
        ([(np.nan, 2), (-1, np.nan)], [2, 5]),
        (np.array([(None, 2), (-1, None)], dtype=float), [2, 5]),
        (Bounds([np.nan, -1], [2, np.nan]), [2, 5]),
        (Bounds([None, -1], [2, None]), [2, 5]),
        (Bounds(np.nan, 4), [3, 4]),
    ],
)
def test_forms_of_bounds(bounds, expected):
    assert_allclose(rsqp.minimize(distance, [0, 0], bounds=bounds).x, expected, atol=1e-6)


@pytest.mark.parametrize("args", [(2.0,), 2.0, np.array([2.0])])
def test_args_reach_every_function(args):
    result = rsqp.minimize(
        lambda x, a: (x - a) ** 2, 0, args, jac=lambda x, a: 2 * (x - a), hess=lambda x, a: 2
    )
    assert_allclose(result.x, [2])
    assert result.nhev > 0


def test_jac_true_calls_the_function_once_a_point():
    points = []

    def both(x):
        points.append(x.tobytes())
        answer = rosen(x), rosen_der(x)
        x[:] = 0
        return answer

    result = rsqp.minimize(both, [-1.2, 1], jac=True)
    assert_array_equal(result.x, rsqp.minimize(rosen, [-1.2, 1], jac=rosen_der).x)
    assert len(points) == len(set(points))


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(
    "second",
    [
        {"hess": rosen_hess},
        {"hess": lambda x: scipy.sparse.dia_array(rosen_hess(x))},
        {"hess": lambda x: aslinearoperator(rosen_hess(x))},
        {"hessp": rosen_hess_prod},
        {"lagrangian_hessian": lambda x, v: rosen_hess(x) + 2 * v[0] * np.eye(3)},
    ],
    ids=["dense", "sparse", "operator", "product", "lagrangian"],
)
def test_forms_of_hessians(second, sparse):
    ball = NonlinearConstraint(
        lambda x: x @ x, -INF, 1, jac=lambda x: 2 * x, hess=lambda x, v: 2 * v[0] * np.eye(3)
    )
    arguments = {"jac": rosen_der, "constraints": [ball, LinearConstraint(np.ones(3), 0)]}
    reference = rsqp.minimize(rosen, [0.1, 0.2, 0.3], **arguments)
    options = {"sparse": sparse}
    (options if "lagrangian_hessian" in second else arguments).update(second)
    result = rsqp.minimize(rosen, [0.1, 0.2, 0.3], **arguments, options=options)
    assert result.success
    assert_allclose(result.x, reference.x, atol=1e-6)
    assert result.nhev > 0 == reference.nhev
    assert result.result.state.model.sparse == sparse
    assert pickle.loads(pickle.dumps(result)).fun == result.fun


@pytest.mark.parametrize("hess", [BFGS(), "2-point"])
def test_a_request_for_an_approximate_hessian_means_none(hess):
    result = rsqp.minimize(rosen, [-1.2, 1], jac=rosen_der, hess=hess)
    assert_array_equal(result.x, rsqp.minimize(rosen, [-1.2, 1], jac=rosen_der).x)


def test_a_linear_constraint_is_never_differenced():
    row = LinearConstraint([0.1, 0.7], ub=1)  # a difference would round these
    result = rsqp.minimize(distance, [0, 0], constraints=row)
    assert_array_equal(result.result.state.derivatives.jacobian, [[0.1, 0.7]])


def test_fields_are_those_of_slsqp():
    unit = np.eye(8)
    arguments = {
        "fun": lambda x: (x - np.arange(8) * 3 + 8) @ (x - np.arange(8) * 3 + 8),
        "x0": np.zeros(8),
        "bounds": Bounds(-1, 11),
        "constraints": [
            LinearConstraint(unit[[1, 2, 3]], [0.5, 1, -INF], [4, 1, -0.5]),
            {"type": "ineq", "fun": lambda x: 2 - x[4]},
            NonlinearConstraint(lambda x: x[[5, 0]], [1, -3], [2, INF]),
            {"type": "eq", "fun": lambda x: x[6] - 1},
        ],
    }
    with warnings.catch_warnings(action="ignore"):  # that equalities and inequalities are mixed
        theirs = scipy.optimize.minimize(**arguments, method="SLSQP", tol=1e-12)
    ours = scipy.optimize.minimize(**arguments, method=rsqp.scipy_method)
    assert isinstance(ours, OptimizeResult)
    assert set(theirs) <= set(ours)
    for field in ("x", "fun", "jac", "multipliers", "status", "success"):
        assert_allclose(ours[field], theirs[field], atol=1e-4, err_msg=field)
    assert_allclose(ours.bound_multipliers, [14, 0, 0, 0, 0, 0, 0, -4], atol=1e-4)
    assert all(ours[field].flags.writeable for field in ("x", "jac", "multipliers"))
    assert len(repr(ours).splitlines()) < 40


def test_counts_are_the_calls_made():
    calls = []
    arguments = HS71.arguments(derivatives=False)
    result = rsqp.minimize(**arguments | {"fun": lambda x: (calls.append(x), HS71.fun(x))[1]})
    assert result.nfev == len(calls)


def test_both_forms_of_callback_see_every_iteration():
    points, results = [], []
    result = rsqp.minimize(**HS71.arguments(), callback=points.append)
    rsqp.minimize(
        **HS71.arguments(), callback=lambda intermediate_result: results.append(intermediate_result)
    )
    assert [seen.nit for seen in results] == list(range(1, result.nit + 1))
    assert_array_equal(points, [seen.x for seen in results])
    assert [seen.fun for seen in results] == [HS71.fun(x) for x in points]


@pytest.mark.parametrize("through_scipy", [False, True])
def test_a_warm_start_saves_iterations(through_scipy):
    first = pickle.loads(pickle.dumps(rsqp.minimize(**HS71.arguments())))
    changed = HS71.arguments() | {"x0": first.x}
    changed["constraints"][0].lb = (25.2, 40)
    cold = rsqp.minimize(**changed)
    if through_scipy:
        options = {"warm_start": first}
        warm = scipy.optimize.minimize(**changed, method=rsqp.scipy_method, options=options)
    else:
        warm = rsqp.minimize(**changed, warm_start=first)
    assert warm.success
    assert_allclose(warm.x, cold.x, atol=1e-5)
    assert warm.nit < cold.nit


def test_solver_chooses_the_norm():
    rows = LinearConstraint([[1], [1], [1]], [0, 0, 3], [0, 0, 3])
    for norm, least in ((rsqp.norms.L1(), 0), (rsqp.norms.L2(), 1), (rsqp.norms.LInf(), 1.5)):
        solver = rsqp.Solver(violation_norm=norm)
        result = rsqp.minimize(np.sum, [7], constraints=rows, solver=solver)
        assert_allclose(result.x, [least], atol=1e-5)


def test_as_the_local_method_of_basinhopping():
    local = {"method": rsqp.scipy_method, "constraints": LinearConstraint([1], -4, 4)}
    result = scipy.optimize.basinhopping(
        lambda x: (x[0] ** 2 - 1) ** 2 + (x[0] + 1) ** 2 / 8,
        [1.0],
        niter=12,
        stepsize=2,
        minimizer_kwargs=local,
        rng=1,
    )
    assert_allclose(result.x, [-1], atol=1e-5)
    assert result.minimization_failures == 0
    assert "optimal" in repr(result)


def test_inside_another_solve():
    def squared_distance_from_disc(p):
        disc = NonlinearConstraint(lambda x: x @ x, 0, 1, jac=lambda x: 2 * x)
        inner = rsqp.minimize(
            lambda x: ((x - p) @ (x - p), 2 * (x - p)), [0.1, 0], jac=True, constraints=disc, tol=0
        )
        return inner.fun, 2 * (p - inner.x)

    line = LinearConstraint([3, 4], 25, 25)
    result = rsqp.minimize(squared_distance_from_disc, [7, 1], jac=True, constraints=line)
    assert result.success
    assert_allclose(result.x, [3, 4], atol=1e-5)


def test_equal_input_gives_an_equal_result_on_any_thread():
    def run(job):
        result = rsqp.minimize(**PROBLEMS[job[0]].arguments(job[1]))
        return result.x.tobytes(), result.multipliers.tobytes(), result.nfev, result.outcome

    jobs = [(name, exact) for name in PROBLEMS for exact in (True, False)]
    alone = [run(job) for job in jobs]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, jobs * 3)) == alone * 3


def test_the_input_is_left_as_it_was():
    constraint, options = {"type": "ineq", "fun": np.sum}, {"maxiter": 50}
    bounds, x0 = Bounds(np.zeros(2), np.ones(2)), np.array([5.0, 5.0])
    before = copy.deepcopy((constraint, options))
    rsqp.minimize(distance, x0, bounds=bounds, constraints=constraint, options=options, tol=1e-9)
    assert (constraint, options) == before
    assert_array_equal(x0, 5)
    assert x0.flags.writeable
    assert bounds.lb.flags.writeable
