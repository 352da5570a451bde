"""What packages that call SLSQP rely on. The last test compares the two solvers directly."""

import io
import json
import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize
from scipy.special import xlogy

import rsqp


def slsqp(fun, x0, **arguments):
    with rsqp.replacing_slsqp():
        return minimize(fun, x0, method="SLSQP", **arguments)


def bowl(x):
    return (x[0] - 3) ** 2 + (x[1] - 5) ** 2


BUDGET = {"type": "ineq", "fun": lambda x: 6 - x[0] - x[1]}


def test_the_value_is_a_numpy_scalar():
    assert slsqp(bowl, [0, 0], constraints=BUDGET).fun.item() == pytest.approx(2, abs=1e-5)


def test_the_result_holds_only_plain_data():
    result = slsqp(bowl, [0, 0], constraints=BUDGET)
    assert json.loads(json.dumps({k: np.asarray(v).tolist() for k, v in result.items()}))["success"]
    np.savez(file := io.BytesIO(), **result)
    file.seek(0)
    assert dict(np.load(file))["success"]
    assert len(pickle.dumps(result)) < 2000
    assert result.result.outcome == result["result"].outcome == "optimal"


def test_equalities_are_called_before_inequalities():
    stored = {}

    def balance(x):
        stored["total"] = x[0] + x[1]
        return x[0] - x[1] + 2

    reader = {"type": "ineq", "fun": lambda x: 6 - stored["total"], "jac": lambda x: [-1, -1]}
    result = slsqp(bowl, [0, 0], constraints=[reader, {"type": "eq", "fun": balance}])
    assert result.success and np.allclose(result.x, [2, 4], atol=1e-4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "change",
    [
        {"constraints": BUDGET | {"jac": lambda x: -1.0}},
        {"constraints": BUDGET | {"name": 3}},
        {
            "constraints": {
                "type": "ineq",
                "fun": lambda x: np.complex128(6 - x[0] - x[1]),
                "jac": lambda x: [-1, -1],
            }
        },
        {"x0": [np.inf, 0], "bounds": [(0, 9)] * 2},
        {"tol": np.array(1e-8)},
        {"options": {"maxiter": np.array(50)}},
        {"options": {"solver": "another package's", "warm_start": False}},
    ],
)
def test_loose_input(change):
    result = slsqp(bowl, **{"x0": [0, 0], "constraints": BUDGET} | change)
    assert result.success and np.allclose(result.x, [2, 4], atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_lasso_with_its_subgradient(seed):
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=(60, 8))
    seen = columns[:, 0] - columns[:, 1] + rng.normal(size=60)

    def cost(x):
        left = columns @ x - seen
        return np.mean(left**2) / 2 + 0.2 * np.abs(x).sum(), columns.T @ left / 60 + 0.2 * np.sign(
            x
        )

    best = np.zeros(8)
    for _ in range(2000):  # proximal gradient steps
        moved = best - 0.3 * columns.T @ (columns @ best - seen) / 60
        best = np.sign(moved) * np.maximum(np.abs(moved) - 0.06, 0)
    result = slsqp(cost, np.zeros(8), jac=True, options={"ftol": 1e-10, "maxiter": 200})
    assert result.success and result.fun <= cost(best)[0] + 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_equal_risks_by_absolute_deviations(seed):
    rng = np.random.default_rng(seed)
    market = rng.uniform(0.3, 1.5, 5)
    covariance = np.outer(market, market) + np.diag(rng.uniform(0.3, 3, 5) ** 2)
    covariance /= covariance.diagonal().mean()

    def spread(w):
        risks = w * (covariance @ w)
        return np.abs(risks - risks.mean()).sum()

    start, whole = covariance.diagonal() ** -0.5, {"type": "eq", "fun": lambda w: w.sum() - 1}
    limits = {
        "bounds": [(0, None)] * 5,
        "constraints": whole,
        "tol": 1e-8,
        "options": {"maxiter": 100},
    }
    result = slsqp(spread, start / start.sum(), **limits)
    assert result.success and result.fun < 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_an_entropy_whose_slope_is_unbounded_at_the_answer(seed):
    sums = np.array([[1, 1, 1, 1], [1, 1, 0, 0], [1, 0, 1, 0.0]])
    result = slsqp(
        lambda p: -xlogy(p, p).sum(),
        np.random.default_rng(seed).dirichlet(np.ones(4)),
        jac=lambda p: -np.log(np.maximum(p, 1e-300)) - 1,
        bounds=[(0, 1)] * 4,
        constraints={"type": "eq", "fun": lambda p: sums @ p - [1, 0.5, 0.5]},
        tol=1e-7,
    )
    assert result.success and result.fun == pytest.approx(np.log(2), abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_margins_written_as_one_squared_row(seed):
    def margins(p):
        return np.concatenate([p.reshape(2, 2, 2).sum(k).ravel() for k in (0, 1)])

    table = np.random.default_rng(seed).dirichlet(np.ones(8)).reshape(2, 2, 2)
    best = table.sum(0)[None] * table.sum(1)[:, None] / table.sum((0, 1))
    result = slsqp(
        lambda p: xlogy(p, p).sum(),
        np.full(8, 1 / 8),
        jac=lambda p: np.log(np.maximum(p, 1e-300)) + 1,
        bounds=[(0, 1)] * 8,
        constraints={
            "type": "eq",
            "fun": lambda p: 100 * np.sum((margins(p) - margins(table)) ** 2),
        },
        tol=1e-7,
        options={"maxiter": 1000},
    )
    assert result.success and result.fun <= xlogy(best, best).sum() + 1e-3 and result.nfev <= 400
    assert "relaxed by their tolerance" in result.message


def test_thousands_of_missed_rows_on_ten_variables():
    rng = np.random.default_rng(0)
    ways = rng.normal(size=(1500, 10))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    rows = {
        "type": "ineq",
        "fun": lambda x: np.e - np.exp(ways @ x),
        "jac": lambda x: -np.exp(ways @ x)[:, None] * ways,
    }
    tracemalloc.start()
    result = slsqp(
        lambda x: np.sum((x - 3 * ways[0]) ** 2), 3 * rng.normal(size=10), constraints=rows
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success and result.fun == pytest.approx(4, abs=1e-4) and peak < 50 * ways.nbytes


def forms(*makers):
    return st.sampled_from(makers)


def room(x):
    return 6 - x[0] - x[1]


NUMBERS = forms(float, np.float64, np.float32, np.array, lambda v: np.array([v]), lambda v: [v])
VECTORS = forms(list, tuple, np.array, lambda v: np.array(v, dtype=np.float32))
ROWS = forms(
    {"type": "ineq", "fun": room},
    {"type": "INEQ", "fun": lambda x: [room(x), x[0]], "name": 3, "unread": None},
    {"type": "ineq", "fun": room, "jac": lambda x: -1},
    {"type": "ineq", "fun": room, "jac": None},
    {"type": "ineq", "fun": lambda x, top: np.array([[top - x[0]]]), "args": [9]},
    {"type": "eq", "fun": lambda x: x[0] - x[1] + 2, "jac": lambda x: (1, -1)},
    {"type": "below", "fun": room},
    {"type": "ineq"},
    LinearConstraint([[1, 1]], ub=7),
    NonlinearConstraint(lambda x: x @ x, 0, 30),
)
BOUNDS = forms(
    None,
    [],
    [(0, 9)] * 2,
    ((None, 9), (0, np.inf)),
    np.array([[0, 9]] * 2),
    Bounds(0, 9),
    [(2, 2), (0, 9)],
    [(0, 9)] * 3,
    [(9, 0)] * 2,
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "maxiter": forms(50, 50.0, np.int32(50), np.array(50), 0),
        "ftol": forms(1e-6, np.float32(1e-6), np.array(1e-8)),
        "eps": forms(1e-7, np.array([1e-7, 1e-6])),
        "disp": forms(False, 0, None),
        "solver": st.just("another package's"),
        "unheard_of": st.just(1),
    },
)


@st.composite
def calls(draw):
    number, vector = draw(NUMBERS), draw(VECTORS)
    rows = draw(st.lists(ROWS, max_size=2, unique_by=id))
    return {
        "fun": lambda x: number(bowl(x)),
        "x0": draw(VECTORS)(draw(forms([0, 0], [1.5, 20.0], [True, False]))),
        "jac": draw(forms(None, False, "3-point", lambda x: vector(2 * (x - [3, 5])))),
        "bounds": draw(BOUNDS),
        "constraints": rows[0] if len(rows) == 1 else draw(forms(list, tuple))(rows),
        "options": draw(OPTIONS),
    }


def is_like(ours, theirs):
    if isinstance(theirs, np.ndarray):
        return (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
    return isinstance(ours, type(theirs))  # SciPy's versions differ between float and its subclass


@given(calls())
def test_what_slsqp_takes_is_taken_and_the_fields_have_its_types(call):
    with warnings.catch_warnings(action="ignore"):
        try:
            theirs = minimize(method="SLSQP", **call)
        except Exception:
            return  # taking more than SLSQP does breaks no package
        ours = slsqp(**call)
    assert [key for key in theirs if not is_like(ours[key], theirs[key])] == []
