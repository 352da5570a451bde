import attrs
import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers import nlp_solving_chain
from scipy.sparse import coo_array

import rsqp
from rsqp.interfaces.cvxpy import register

RNG = np.random.default_rng(0)
A, B, C = RNG.normal(size=(6, 3)), RNG.normal(size=6), RNG.normal(size=(2, 3))


@pytest.fixture(autouse=True)
def _registered():
    register()


@pytest.fixture
def seeded(monkeypatch):
    """The starts that CVXPY draws for ``best_of``, made repeatable."""
    monkeypatch.setattr(np.random, "uniform", np.random.default_rng(0).uniform)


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


@pytest.mark.parametrize(("sense", "sign"), [(cp.Maximize, 1), (cp.Minimize, -1)])
def test_best_of_keeps_the_best_run_in_either_sense(seeded, sense, sign):
    x = cp.Variable(bounds=[-2, cp.Parameter(value=2)])
    problem = cp.Problem(sense(sign * (cp.square(x) + x / 2)))
    assert (solve(problem, best_of=8), x.value) == pytest.approx((5 * sign, 2))
    values = problem.solver_stats.extra_stats["all_objs_from_best_of"]
    assert set(values.round(6)) == {3 * sign, 5 * sign}


@pytest.mark.parametrize(
    ("poor", "shown"), [("iteration_limit", -7), ("infeasible", np.inf), ("stalled", np.nan)]
)
def test_best_of_prefers_a_solution_to_a_failed_run_with_a_lower_value(monkeypatch, poor, shown):
    outcomes, real = iter([poor, "optimal", poor]), rsqp.solve

    def scripted(*arguments, **options):
        result, outcome = real(*arguments, **options), rsqp.Outcome(next(outcomes))
        failed = attrs.evolve(result, outcome=outcome, feasible=False, objective=-7, x=-result.x)
        return result if outcome == "optimal" else failed

    monkeypatch.setattr(rsqp, "solve", scripted)
    x = cp.Variable(bounds=[1, 2])
    problem = cp.Problem(cp.Minimize(x))
    assert (solve(problem, best_of=3), problem.status) == (1, cp.OPTIMAL)
    values = problem.solver_stats.extra_stats["all_objs_from_best_of"]
    np.testing.assert_equal(values, [shown, 1, shown])


TARGET = np.array([[3, -2, 1], [-4, -1, 2], [0.5, 5, 2]])
PATTERN = ([0, 1, 2], [1, 0, 2])


def given(value):
    return cp.Parameter(np.shape(value), value=value)


def on_pattern(*values):
    return coo_array((values, PATTERN), shape=(3, 3))


HONOURED = [
    *({name: True} for name in ("nonneg", "nonpos", "pos", "neg", "symmetric", "diag")),
    {"sparsity": PATTERN},
    {"bounds": [0, given(1.0)]},
    {"bounds": [-given(abs(TARGET) / 2), None]},
    {"bounds": [cp.Constant(-1), 2 * given(1.0) - 0.5]},
    {"bounds": [given(-1.0), given(np.inf)], "nonpos": True},
    {"symmetric": True, "bounds": [-1, abs(TARGET) / 2]},
    {"symmetric": True, "bounds": [-1, given(1.0)]},
    {"diag": True, "bounds": [-0.5, 1]},
    {"sparsity": PATTERN, "nonneg": True},
    {"sparsity": PATTERN, "bounds": [on_pattern(-1, -2, 0.0), on_pattern(1, 1, 1.5)]},
]
REFUSED = ("integer", "boolean", "PSD", "NSD", "complex", "imag", "hermitian")


@pytest.mark.filterwarnings("ignore:.*sparse CVXPY expression")
@pytest.mark.parametrize("attributes", HONOURED, ids=" ".join)
def test_attributes_mean_what_they_mean_to_a_conic_solver(attributes):
    x = cp.Variable((3, 3), **attributes)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - TARGET)))
    value, ours = solve(problem), x.value
    assert value == pytest.approx(problem.solve(solver="CLARABEL"), abs=1e-5)
    assert (type(ours), abs(ours - x.value).sum() < 1e-2) == (type(x.value), True)
    assert solve(problem) == pytest.approx(value)  # from the other solver's answer


@pytest.mark.parametrize("name", REFUSED)
def test_the_other_attributes_are_refused_by_name(name):
    x = cp.Variable((2, 2), name="plan", **{name: True})
    with pytest.raises(cp.SolverError, match=f"variable plan has the attribute {name}: RSQP"):
        solve(cp.Problem(cp.Minimize(cp.sum(cp.abs(x)))))


def test_no_attribute_is_left_untested():
    assert set(cp.Variable().attributes) == {*REFUSED, *(key for row in HONOURED for key in row)}


def test_a_few_integer_entries_are_refused_too():
    x = cp.Variable(3, integer=[(1,)])
    with pytest.raises(cp.SolverError, match="integer or boolean variables"):
        solve(cp.Problem(cp.Minimize(cp.sum_squares(x - 0.4))))


def test_a_complex_constant_is_refused():
    x = cp.Variable((2, 2))
    with pytest.raises(cp.SolverError, match="complex constant"):
        solve(cp.Problem(cp.Minimize(cp.sum_squares(x)), [x == 1j]))


def test_a_bound_follows_its_parameter_between_solves():
    cap = cp.Parameter()
    x = cp.Variable(2, bounds=[0, cp.sqrt(cap)])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 3)))
    for cap.value, expected in ((4, 2), (1, 1), (16, 3)):
        solve(problem)
        assert x.value == pytest.approx([expected] * 2)


@pytest.mark.parametrize("attributes", [{}, {"symmetric": True}, {"bounds": [given(-3), given(3)]}])
def test_the_start_chooses_among_local_solutions(attributes):
    signs = np.array([[1.0, -1, 1], [-1, -1, 1], [1, 1, -1]])
    x = cp.Variable((3, 3), value=0.8 * signs, **attributes)
    solve(cp.Problem(cp.Minimize(cp.sum_squares(cp.square(x) - 1))))
    assert x.value == pytest.approx(signs, abs=1e-5)


CAPS = np.array([1, np.inf])


@pytest.mark.parametrize(
    ("row", "dual"),
    [
        (lambda x: x <= CAPS, 4),
        (lambda x: -x >= -given(CAPS), 4),
        (lambda x: 2 * (x - CAPS) <= 0, 2),
        (lambda x: cp.NonNeg(CAPS - x), 4),
        (lambda x: cp.square(x) <= CAPS, 2),
        (lambda x: cp.abs(x) <= CAPS, 4),
    ],
)
def test_an_infinite_limit_is_no_limit(row, dual):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 3)), [row(x), x >= -np.inf])
    solve(problem)
    assert x.value == pytest.approx([1, 3], abs=1e-6)
    assert problem.constraints[0].dual_value == pytest.approx([dual, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("attributes", "rows", "message"),
    [
        (
            {"bounds": [given([0, 2]), given(1)]},
            lambda x: [],
            "x[1] lies between its lower bound 2",
        ),
        ({"bounds": [1, 2], "nonpos": True}, lambda x: [], "x[0] lies between its lower bound 1"),
        ({}, lambda x: [x >= CAPS], "infinite limit of the constraint"),
        ({}, lambda x: [x == -CAPS], "infinite limit of the constraint"),
    ],
)
@pytest.mark.parametrize(("sense", "value"), [(cp.Minimize, np.inf), (cp.Maximize, -np.inf)])
def test_limits_that_leave_no_value_are_infeasible(attributes, rows, message, sense, value):
    x = cp.Variable(2, name="x", **attributes)
    problem = cp.Problem(sense(cp.sum(x)), rows(x))
    assert (solve(problem), problem.status, x.value) == (value, cp.INFEASIBLE, None)
    assert message in problem.solver_stats.extra_stats["message"]


@pytest.mark.parametrize(
    ("row", "dual"),
    [(lambda x: x <= 1, 4), (lambda x: x == 4, -2), (lambda x: cp.exp(x) <= 1, 6)],
)
def test_a_constraint_that_is_listed_twice_gets_its_whole_dual(row, dual):
    x = cp.Variable()
    twice = row(x)
    solve(cp.Problem(cp.Minimize(cp.square(x - 3)), [twice, x >= -5, twice]))
    assert twice.dual_value == pytest.approx(dual, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"max_iters": 5}, ValueError, "did you mean max_iterations"),
        ({"best_of": 0}, ValueError, "best_of must be at least 1"),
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


def test_another_nonlinear_solver_is_left_to_cvxpy(monkeypatch):
    calls = []
    monkeypatch.setattr(nlp_solving_chain, "solve_nlp", lambda *a, **k: calls.append((a[1], k)))
    register()
    register()
    hs71().solve(nlp=True, solver="IPOPT", best_of=2)
    assert solve(hs71()) == pytest.approx(17.0140173)
    assert calls == [("IPOPT", {"best_of": 2})]


def test_an_untested_version_is_refused(monkeypatch):
    monkeypatch.setattr(cp, "__version__", "2.0.0")
    with pytest.raises(ImportError, match=r"not tested with CVXPY 2\.0\.0: run pip install"):
        register()
