"""Degenerate problems, undefined values, careless functions and bad starts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

import rsqp
from tests.textbook import HS71

pytestmark = pytest.mark.filterwarnings("error")
both_ways = pytest.mark.parametrize("exact", [True, False], ids=["exact", "differences"])


def solved(fun, x0, **more):
    result = rsqp.minimize(fun, x0, **more)
    assert result.success, result.message
    return result


def row(fun, jac, low, high, exact):
    return NonlinearConstraint(fun, low, high, jac=jac if exact else "2-point")


@both_ways
@given(seed=st.integers(0, 10**6), rank=st.integers(1, 4), count=st.integers(4, 9))
def test_dependent_zero_and_surplus_equalities(exact, seed, rank, count):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(count, rank)) @ random.normal(size=(rank, 4))
    matrix[0] = 0
    limits = matrix @ random.normal(size=4)
    rows = row(lambda x: matrix @ x, lambda x: matrix, limits, limits, exact)
    jac = (lambda x: 2 * x) if exact else None
    result = solved(lambda x: x @ x, random.normal(size=4), jac=jac, constraints=rows)
    assert_allclose(result.x, np.linalg.pinv(matrix, rcond=1e-10) @ limits, atol=1e-5)


@both_ways
def test_dependent_nonlinear_equalities(exact):
    rows = row(
        lambda x: [x @ x, (x @ x) ** 2], lambda x: [2 * x, 4 * (x @ x) * x], [2, 4], [2, 4], exact
    )
    assert_allclose(solved(np.sum, [0.3, -2.0], constraints=rows).x, [-1, -1], atol=1e-5)


@both_ways
@pytest.mark.parametrize("high", [2, np.inf])
def test_zero_jacobian_at_the_start(exact, high):
    ring = row(lambda x: x @ x, lambda x: 2 * x, 2, high, exact)
    result = solved(lambda x: (x - 0.5) @ (x - 0.5), [0, 0], constraints=ring)
    assert_allclose(result.x, [1, 1], atol=1e-5)


@both_ways
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("where", ["objective", "row"])
def test_a_value_that_is_not_finite_shortens_the_step(exact, bad, where):
    refused = []

    def guarded(function, name):
        def value(x):
            if name == where and x[0] < 0.9:
                refused.append(x)
                return bad
            return function(x)

        return value

    result = solved(
        guarded(lambda x: np.sqrt(1 + 100 * (x[0] - 1) ** 2), "objective"),
        [1.5],
        jac=(lambda x: 100 * (x - 1) / np.sqrt(1 + 100 * (x - 1) ** 2)) if exact else None,
        constraints=row(guarded(lambda x: x[0], "row"), lambda x: [1.0], -5, 5, exact),
    )
    assert refused
    assert_allclose(result.x, [1], atol=1e-5)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_gradient_that_is_not_finite_shortens_the_step(bad):
    calls = []

    def jac(x):
        calls.append(x)
        return np.full(2, bad) if len(calls) in (2, 3, 7) else rosen_der(x)

    assert_allclose(solved(rosen, [-1.2, 1], jac=jac).x, [1, 1], atol=1e-5)


@pytest.mark.parametrize("x0", [[0, 1], [0, 0], [0.999, 0.001]])
def test_an_infinite_gradient_on_a_bound(x0):
    with np.errstate(divide="ignore"):
        result = solved(
            lambda x: -np.sqrt(x) @ [3, 4],
            x0,
            jac=lambda x: -0.5 / np.sqrt(x) * [3, 4],
            bounds=[(0, 1)] * 2,
            constraints=LinearConstraint([1, 1], 1, 1),
        )
    assert_allclose(result.x, [0.36, 0.64], atol=1e-5)


@both_ways
def test_a_value_of_nan_on_a_bound(exact):
    with np.errstate(all="ignore"):
        result = solved(
            lambda x: x @ np.log(x) + 8 * x[0],
            [0.9, 0.1],
            jac=(lambda x: np.log(x) + np.array([9, 1])) if exact else None,
            bounds=[(0, 1)] * 2,
            constraints=LinearConstraint([1, 1], 1, 1),
        )
    assert_allclose(result.x[0], 1 / (1 + np.exp(8)), rtol=1e-3)


def test_differences_beside_a_region_of_nan():
    """The answer lies on the edge of the domain, which a row states and no bound does."""
    result = solved(
        lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2 if x[0] <= 1 else np.nan,
        [1.0, 0.0],
        constraints=LinearConstraint([1, 0], ub=1),
    )
    assert_allclose(result.x, [1, 1], atol=1e-5)


@both_ways
def test_functions_that_overwrite_x_and_reuse_a_buffer(exact):
    def careless(function):
        buffer = np.array(function(np.ones(4)), dtype=float)

        def call(x):
            buffer[...] = function(x)
            x[:] = np.nan
            return buffer

        return call

    x0 = np.array(HS71.x0, dtype=float)
    result = solved(
        careless(HS71.fun),
        x0,
        jac=careless(HS71.jac) if exact else None,
        bounds=[(1, 5)] * 4,
        constraints=row(careless(HS71.rows), careless(HS71.rows_jac), HS71.low, HS71.high, exact),
        callback=lambda x: x.fill(np.nan),
    )
    assert_array_equal(result.x, rsqp.minimize(**HS71.arguments(exact)).x)
    assert_array_equal(x0, HS71.x0)


@both_ways
@pytest.mark.parametrize("constraints", [(), None, {"type": "eq", "fun": lambda x: []}])
def test_no_constraints(exact, constraints):
    result = solved(rosen, [-1.2, 1], jac=rosen_der if exact else None, constraints=constraints)
    assert_allclose(result.x, [1, 1], atol=1e-4)
    assert result.multipliers.shape == (0,)


@both_ways
@pytest.mark.parametrize(("limit", "outcome"), [(9, "optimal"), (5, "optimal"), (4, "infeasible")])
def test_every_variable_fixed(exact, limit, outcome):
    disc = row(lambda x: x @ x, lambda x: 2 * x, -np.inf, limit, exact)
    result = rsqp.minimize(np.sum, [0, 0], bounds=[(1, 1), (2, 2)], constraints=disc)
    assert result.outcome == outcome
    assert_array_equal(result.x, [1, 2])


@pytest.mark.parametrize(
    ("fun", "constraints"),
    [
        (lambda x: x[0], ()),
        (lambda x: -(x @ x), ()),
        (lambda x: x[0] ** 3 + x[1] ** 2 + 4 * x[0], ()),
        (lambda x: -x[0], LinearConstraint([1, -2], 1, 1)),
        (lambda x: -x[0], NonlinearConstraint(lambda x: x[0] * x[1], 1, np.inf)),
        (lambda x: -x[1], NonlinearConstraint(lambda x: x[1] - x[0] ** 2, 0, np.inf)),
    ],
    ids=["linear", "concave", "cubic", "line", "hyperbola", "parabola"],
)
def test_unbounded(fun, constraints):
    result = rsqp.minimize(fun, [1.0, 2.0], constraints=constraints)
    assert (result.outcome, result.feasible) == ("unbounded", True), result.message


CIRCLE = NonlinearConstraint(lambda x: x @ x, 1, 1, jac=lambda x: 2 * x)
STATIONARY_STARTS = {
    "maximum": (lambda x: np.cos(x).sum(), [0, 0], {}, -2),
    "saddle": (lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2, [0, 0], {}, 0),
    "line of symmetry": (lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2, [3, 0], {}, 0),
    "diagonal": (lambda x: x[0] * x[1], [0.5, 0.5], {"bounds": [(-1, 1)] * 2}, -1),
    "corner": (lambda x: -(x @ x), [0, 0], {"bounds": [(0, 1)] * 2}, -2),
    "top of a circle": (lambda x: x[1], [0, 1], {"constraints": CIRCLE}, -1),
    "axis of a circle": (lambda x: x[1], [0, 3], {"constraints": CIRCLE}, -1),
    "centre of a circle": (lambda x: 0.0, [0, 0], {"constraints": CIRCLE}, 0),
    "saddle of a row": (
        lambda x: x @ x,
        [0, 0],
        {"constraints": NonlinearConstraint(lambda x: x[0] * x[1], -1, -1)},
        2,
    ),
    "symmetric and infeasible": (
        lambda x: x @ x,
        [2, 2],
        {"constraints": NonlinearConstraint(lambda x: (x[0] - x[1]) ** 2, 4, np.inf)},
        2,
    ),
}


@pytest.mark.parametrize("name", STATIONARY_STARTS)
def test_a_stationary_start_is_left_the_same_way_each_time(name):
    fun, x0, more, least = STATIONARY_STARTS[name]
    result = solved(fun, x0, **more)
    assert result.fun == pytest.approx(least, abs=1e-6)
    assert_array_equal(solved(fun, x0, **more).x, result.x)


def test_probing_a_true_minimum_is_cheap():
    weights = np.arange(1.0, 51)
    result = solved(lambda x: 1 + weights @ x**2, np.zeros(50), jac=lambda x: 2 * weights * x)
    assert_array_equal(result.x, 0)
    assert result.njev <= 5  # the start, and four probes
    assert result.nfev <= result.njev + 3  # two test the gradient, and the last is at x


@both_ways
@given(seed=st.integers(0, 10**6))
def test_bounds_are_hard(exact, seed):
    random = np.random.default_rng(seed)
    lower = random.normal(size=4)
    upper = lower + random.choice([0, 1e-10, 1e-3, 0.7, 3], size=4)
    target, seen = 3 * random.normal(size=4), []

    def watched(function):
        return lambda x: (seen.append(x.copy()), function(x))[1]

    size = random.uniform(0, 8)  # often out of reach, so that the recoveries run too
    rsqp.minimize(
        watched(lambda x: np.sum((x - target) ** 4)),
        3 * random.normal(size=4),
        jac=watched(lambda x: 4 * (x - target) ** 3) if exact else None,
        bounds=np.column_stack([lower, upper]),
        constraints=row(watched(lambda x: x @ x), watched(lambda x: 2 * x), size, size, exact),
        options={"check_derivatives": True},
    )
    assert np.all((lower <= seen) & (seen <= upper))


@pytest.mark.parametrize("upper", [0.0, np.inf])
@pytest.mark.parametrize("total", [1e9, 1e14, 1e18])
def test_a_far_linear_limit_is_never_called_infeasible(total, upper):
    far = LinearConstraint([1, 1], total, total + upper)
    result = rsqp.minimize(lambda x: x @ x, [0, 0], jac=lambda x: 2 * x, constraints=far)
    assert_allclose(result.x, total / 2, rtol=1e-6)
    assert result.outcome == "optimal"


def test_a_cusp_between_a_row_and_a_bound_is_no_kkt_point():
    problem = rsqp.Problem(
        lambda x: x[0] + 2 * x[1] ** 3,
        lambda x: [1, 6 * x[1] ** 2],
        inequalities=lambda x: 1 - x @ x,
        inequality_jacobian=lambda x: -2 * x,
        lower=[-2, -1],
    )
    solver = rsqp.Solver(recoveries=())
    result = rsqp.solve(problem, solver, [1.0, -1.0])
    assert result.outcome == "fritz_john" or result.x[0] == -2
