import pickle
from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import numpy as np
import pytest

import rsqp
from rsqp.interfaces.casadi import to_problem

START = [1, 5, 5, 1]
LIMITS = {"lbx": 1, "ubx": 5, "lbg": [25, 0], "ubg": [np.inf, 0], "p": 40}


def hs71(kind=ca.SX):
    x, p = kind.sym("x", 4), kind.sym("p")
    f = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
    return {"x": x, "p": p, "f": f, "g": ca.vertcat(x[0] * x[1] * x[2] * x[3], ca.sumsqr(x) - p)}


def solve(problem, start=START):
    return rsqp.solve(problem, rsqp.presets.default, start)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_the_answer_and_the_multipliers_are_those_of_nlpsol(kind, exact):
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    theirs = ca.nlpsol("peer", "ipopt", hs71(kind), quiet)(x0=START, **LIMITS)
    ours = solve(to_problem(hs71(kind), exact_hessian=exact, **LIMITS))
    assert ours.success and bool(ours.counts.hessians) == exact
    for key, found in {
        "x": ours.x,
        "lam_g": ours.multipliers,
        "lam_x": ours.bound_multipliers,
    }.items():
        assert found == pytest.approx(theirs[key].full().ravel(), abs=1e-5)


def test_casadi_matrices_serve_as_limits_and_as_the_start():
    problem = to_problem(hs71(), **{key: ca.DM(value) for key, value in LIMITS.items()})
    assert solve(problem, ca.DM(START).full().ravel()).objective == pytest.approx(17.0140173)


def test_a_matrix_of_variables_counts_column_by_column():
    x, target = ca.SX.sym("x", 2, 3), np.arange(6.0).reshape(2, 3)
    result = solve(to_problem({"x": x, "f": ca.sumsqr(x - target)}, ubx=target - 1), np.zeros(6))
    assert result.x == pytest.approx(target.ravel(order="F") - 1)


def test_rows_alone_and_as_a_list():
    x = ca.MX.sym("x", 2)
    problem = to_problem({"x": x, "g": [ca.sumsqr(x) - 2, x[0] - x[1]]}, lbg=0, ubg=0)
    assert solve(problem, [2, 0.5]).x == pytest.approx([1, 1])


def test_a_problem_from_opti():
    opti = ca.Opti()
    x = opti.variable(2)
    opti.minimize(x[0] + x[1])
    opti.subject_to(ca.sumsqr(x) <= 2)
    nlp = {"x": opti.x, "f": opti.f, "g": opti.g}
    problem = to_problem(nlp, lbg=ca.evalf(opti.lbg), ubg=ca.evalf(opti.ubg))
    assert solve(problem, [0, 0]).x == pytest.approx([-1, -1])


def test_a_full_row_and_a_full_column_stay_sparse():
    x = ca.SX.sym("x", 300)
    g = ca.vertcat(x[1:150] * x[0], ca.sumsqr(x), x[150:] * x[0])
    problem = to_problem({"x": x, "g": g}, ubg=1)
    point, weights = np.linspace(1, 2, 300), np.linspace(-1, 1, 300)
    reference = ca.Function("d", [x], [ca.jacobian(g, x), ca.hessian(ca.dot(weights, g), x)[0]])
    ours = problem.constraints[0].jacobian(point), problem.lagrangian_hessian(point, weights)
    for found, wanted in zip(ours, reference(point), strict=True):
        assert found.nnz == wanted.nnz() < 900
        assert np.allclose(found.toarray(), wanted.full())


def test_a_large_dense_hessian_is_left_to_the_solver():
    x = ca.SX.sym("x", 1100)
    with pytest.warns(UserWarning, match="large and dense"):
        assert to_problem({"x": x, "f": ca.exp(ca.sum1(x))}).lagrangian_hessian is None


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_only_linear_rows_are_marked_so(kind):
    x, p = kind.sym("x", 2), kind.sym("p")
    rows = [x[0] / 2 - ca.sin(p) * x[1], x[0] * x[1], ca.floor(x[0]), ca.fabs(x[1]), 1 / x[0]]
    problem = to_problem({"x": x, "p": p, "g": rows}, ubg=1, p=1)
    assert problem.constraints[0].linear.tolist() == [True, False, False, False, False]


def test_the_problem_pickles_and_serves_several_threads():
    problem = to_problem(hs71(ca.MX), **LIMITS)
    starts = [np.roll(START, k) for k in range(4)]
    alone = [solve(problem, start).x.tolist() for start in starts]
    copy = pickle.loads(pickle.dumps(problem))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda start: solve(copy, start).x.tolist(), starts)) == alone


X, Y = ca.SX.sym("x", 2), ca.SX.sym("y")


@pytest.mark.parametrize(
    ("nlp", "options", "error", "message"),
    [
        ([X], {}, TypeError, "nlp must be a dict"),
        ({"f": Y}, {}, ValueError, "nlp has no 'x'"),
        ({"x": X, "h": X}, {}, ValueError, "the key 'h'"),
        ({"x": np.ones(2)}, {}, TypeError, r"nlp\['x'\] must be a casadi.SX or casadi.MX"),
        ({"x": 2 * X}, {}, ValueError, "made of symbols"),
        ({"x": ca.vertcat(Y, Y)}, {}, ValueError, "each symbol only once"),
        ({"x": X, "f": X}, {}, ValueError, r"nlp\['f'\] must be a scalar"),
        ({"x": X, "f": Y}, {}, ValueError, "depends on y"),
        ({"x": X, "g": ca.MX.sym("z")}, {}, TypeError, r"nlp\['g'\] must be a casadi.SX"),
        ({"x": X, "p": Y}, {}, ValueError, "p is missing"),
        ({"x": X}, {"p": 1}, ValueError, "p is given, but nlp has no 'p'"),
        ({"x": X}, {"lbx": [0, 0, 0]}, ValueError, "lbx has 3 entries"),
        ({"x": X, "g": X}, {"lbg": 1, "ubg": 0}, ValueError, "lbg and ubg: lower > upper"),
        ({"x": X, "g": X}, {"row_names": ["a"]}, ValueError, "row_names must list one name"),
        ({"x": X}, {"exact_hessian": "no"}, TypeError, "exact_hessian must be"),
    ],
)
def test_bad_input_is_named(nlp, options, error, message):
    with pytest.raises(error, match=message):
        to_problem(nlp, **options)


def test_a_start_of_the_wrong_size_is_named():
    with pytest.raises(ValueError, match="x0 has 3"):
        solve(to_problem(hs71(), **LIMITS), [1, 2, 3])
