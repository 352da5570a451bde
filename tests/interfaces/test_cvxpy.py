import attrs
import cvxpy as cp
import numpy as np
import pytest

import rsqp
from rsqp.interfaces.cvxpy import register

RNG = np.random.default_rng(0)
A, B, C = RNG.normal(size=(6, 3)), RNG.normal(size=6), RNG.normal(size=(2, 3))


@pytest.fixture(autouse=True)
def _registered():
    register()


def solve(problem, **options):
    return problem.solve(nlp=True, solver="RSQP", **options)


def hs71():
    x = cp.Variable(4, bounds=[1, 5])
    x.value = np.array([1.0, 5, 5, 1])
    cost = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
    rows = [x[0] * x[1] * x[2] * x[3] >= 25, cp.sum(cp.square(x)) == 40]
    return cp.Problem(cp.Minimize(cost), rows)


@pytest.mark.parametrize("exact", [True, False])
def test_a_nonconvex_problem(exact):
    problem = hs71()
    assert solve(problem, exact_hessian=exact) == pytest.approx(17.0140173)
    assert problem.status == cp.OPTIMAL
    assert problem.variables()[0].value == pytest.approx([1, 4.743, 3.82115, 1.379408], abs=1e-5)
    statistics = problem.solver_stats
    assert (statistics.solver_name, statistics.num_iters > 0) == ("RSQP", True)
    assert bool(statistics.extra_stats["result"].counts.hessians) == exact


CONVEX = {
    "linear": lambda x: (cp.Minimize(B[:3] @ x + 2), [x >= -1, x <= 2, cp.sum(x) == 1]),
    "least squares": lambda x: (cp.Minimize(cp.sum_squares(A @ x - B)), []),
    "lasso": lambda x: (cp.Minimize(cp.sum_squares(A @ x - B) + cp.norm1(x)), []),
    "minimax": lambda x: (cp.Minimize(cp.norm_inf(A @ x - B)), []),
    "huber": lambda x: (cp.Minimize(cp.sum(cp.huber(A @ x - B, 0.3))), [x[0] >= 1]),
    "ball": lambda x: (cp.Maximize(B[:3] @ x), [cp.norm2(x - 0.2) <= 1]),
    "entropy": lambda x: (cp.Maximize(cp.sum(cp.entr(x + 1))), [cp.sum(x) == -2, x[0] >= -0.5]),
    "logarithm": lambda x: (cp.Maximize(cp.sum(cp.log(x + 1))), [np.arange(1, 4) @ x <= 2]),
    "logistic": lambda x: (cp.Minimize(cp.sum(cp.logistic(A @ x)) + cp.sum_squares(x - 1)), []),
    "cone classes": lambda x: (
        cp.Minimize(cp.sum_squares(x)),
        [cp.NonNeg(x[0] - 1), cp.Zero(x[1] + x[2] - 3)],
    ),
}


@pytest.mark.parametrize("name", CONVEX)
def test_convex_problems_agree_with_a_conic_solver(name):
    x, y = cp.Variable(3), cp.Variable(3)
    ours, theirs = cp.Problem(*CONVEX[name](x)), cp.Problem(*CONVEX[name](y))
    assert solve(ours) == pytest.approx(theirs.solve(solver="CLARABEL"), abs=1e-6)
    assert ours.status == cp.OPTIMAL
    assert x.value == pytest.approx(y.value, abs=1e-3)
    for row, reference in zip(ours.constraints, theirs.constraints, strict=True):
        assert row.dual_value == pytest.approx(reference.dual_value, abs=1e-3)


def test_matrices_and_bounds_keep_their_places():
    matrix, scalar = cp.Variable((2, 3), nonneg=True), cp.Variable(bounds=[2, 3])
    cost = cp.sum_squares(matrix - C) + scalar
    solve(cp.Problem(cp.Minimize(cost), [matrix[0, 2] <= scalar + 10]))
    assert matrix.value == pytest.approx(np.maximum(C, 0), abs=1e-6)
    assert scalar.value == pytest.approx(2)


def test_a_parameter_can_change_between_solves():
    x, target = cp.Variable(), cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.exp(x) - target * x))
    for target.value in (2.0, 5.0):
        solve(problem)
        assert x.value == pytest.approx(np.log(target.value), abs=1e-6)


def test_an_infeasible_problem():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[0]), [cp.sum_squares(x) <= 1, cp.sum(x) >= 3])
    assert (solve(problem), problem.status, x.value) == (np.inf, cp.INFEASIBLE, None)
    assert problem.solver_stats.extra_stats["result"].violation > 0.5


def test_an_unbounded_problem():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(x[0]), [x[0] == 2 * x[1]])
    assert (solve(problem), problem.status) == (np.inf, cp.UNBOUNDED)


def test_a_limit():
    problem = hs71()
    with pytest.warns(UserWarning, match="inaccurate"):
        solve(problem, max_iterations=1)
    assert (problem.status, problem.solver_stats.num_iters) == (cp.USER_LIMIT, 1)


def test_a_solver_of_ones_own():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [x >= 3, x <= 0])
    weighted = rsqp.norms.Weighted(rsqp.norms.L1(), [5, 1])
    solve(problem, rsqp_solver=attrs.evolve(rsqp.presets.default, violation_norm=weighted))
    assert problem.solver_stats.extra_stats["result"].x == pytest.approx([3])


def test_best_of_several_starts():
    x = cp.Variable(bounds=[-2, 2])
    x.sample_bounds = (0.5, 1.5)
    problem = cp.Problem(cp.Minimize(cp.square(cp.square(x) - 1)))
    assert solve(problem, best_of=3) == pytest.approx(0, abs=1e-9)
    assert len(problem.solver_stats.extra_stats["all_objs_from_best_of"]) == 3


def test_integers_are_refused():
    x = cp.Variable(integer=True)
    with pytest.raises(cp.SolverError, match="integer or boolean variables"):
        solve(cp.Problem(cp.Minimize(cp.square(x - 0.4))))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"max_iters": 5}, ValueError, "did you mean max_iterations"),
        ({"optimality": -1}, ValueError, "optimality must lie in"),
        ({"rsqp_solver": "paper"}, TypeError, "rsqp_solver must be an rsqp.Solver"),
        ({"exact_hessian": "yes"}, TypeError, "exact_hessian must be True or False"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        solve(hs71(), **options)


def test_registering_twice_leaves_conic_solving_alone():
    register()
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [x >= 1])
    assert problem.solve() == pytest.approx(1)
    assert problem.solver_stats.solver_name != "RSQP"


def test_an_untested_version_is_refused(monkeypatch):
    monkeypatch.setattr(cp, "__version__", "2.0.0")
    with pytest.raises(ImportError, match=r"not tested with CVXPY 2\.0\.0: run pip install"):
        register()
