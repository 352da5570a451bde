"""What finite differences promise."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import rsqp
from rsqp.evaluation.colouring import colour_columns

pytestmark = pytest.mark.filterwarnings("error")
ACCURACY = {"forward": 1e-6, "central": 1e-8, "complex": 1e-14}
schemes = pytest.mark.parametrize("scheme", ACCURACY)


def start(problem, x, scheme="forward"):
    return rsqp.init(problem, rsqp.Solver(differences=rsqp.Differences(scheme)), x)


def recorded(function, points):
    return lambda x: (points.append(x.copy()), function(x))[1]


def chain(x):
    return x[:-1] ** 2 + np.sin(x[1:])


def chain_pattern(size):
    return scipy.sparse.eye_array(size - 1, size) + scipy.sparse.eye_array(size - 1, size, k=1)


@schemes
@pytest.mark.parametrize("sparsity", [None, chain_pattern(4)], ids=["dense", "grouped"])
@given(places=st.lists(st.sampled_from([0, 1e-12, 1e-6, 0.5, 1 - 1e-9, 1]), min_size=4, max_size=4))
def test_accurate_and_inside_the_bounds(scheme, sparsity, places):
    lower, points = np.array([-1.0, 0, 0.5, 1]), []
    x = lower + places
    rows = rsqp.Constraint(recorded(chain, points), upper=9, sparsity=sparsity)
    objective = recorded(lambda x: np.exp(x).sum(), points)
    problem = rsqp.Problem(objective, constraints=[rows], lower=lower, upper=lower + 1)
    found = start(problem, x, scheme).derivatives
    exact = np.eye(3, 4) * 2 * x + np.eye(3, 4, 1) * np.cos(x)
    assert_allclose(found.gradient, np.exp(x), rtol=ACCURACY[scheme])
    assert_allclose(found.jacobian, exact, atol=ACCURACY[scheme])
    assert np.all((lower <= np.real(points)) & (np.real(points) <= lower + 1))


@pytest.mark.parametrize(("scheme", "each"), [("forward", 1), ("central", 2), ("complex", 1)])
def test_points_are_shared_and_fixed_variables_skipped(scheme, each):
    order = []

    def logged(name, function):
        return lambda x: (order.append((name, x.tobytes())), function(x))[1]

    problem = rsqp.Problem(
        logged("f", np.sum),
        inequalities=logged("g", lambda x: x[0] * x[1]),
        equalities=logged("h", lambda x: x[1] * x[2]),
        lower=[0, 2, 0],
        upper=[9, 2, 9],
    )
    state = start(problem, [1, 2, 3], scheme)
    assert state.counts.values == 1 + 2 * each + (scheme != "complex")  # and a test of precision
    # One after the other at each point, so that a model can cache its last evaluation.
    assert order == [(name, x) for _, x in order[::3] for name in "fgh"]
    assert len(order) == 3 * state.counts.values


def test_a_function_with_a_derivative_is_not_differenced():
    values, jacobians = [], []
    row = rsqp.Constraint(
        recorded(np.sum, values), 1, 1, jacobian=recorded(np.ones_like, jacobians), linear=True
    )
    problem = rsqp.Problem(rosen, constraints=[row])
    start(problem, np.full(5, 2.0))
    assert (len(values), len(jacobians)) == (2, 1)  # the start, and a test of precision
    assert rsqp.solve(problem, rsqp.Solver(), np.full(5, 2.0)).success
    assert len(jacobians) == 2


def test_a_pattern_groups_columns():
    size, points = 300, []
    rows = NonlinearConstraint(
        recorded(chain, points), 1, 1, finite_diff_jac_sparsity=chain_pattern(size)
    )
    # The default policy would add the calls of its second differences.
    options = {"maxiter": 0, "solver": rsqp.Solver(hessian=rsqp.hessians.LimitedMemory())}
    result = rsqp.scipy_method(np.sum, np.ones(size), jac=np.ones_like, constraints=rows, **options)
    assert (
        len(points) == result.nfev == 5
    )  # the start, two groups, a test of noise, and the start again
    assert result.result.state.derivatives.jacobian.nnz == 2 * (size - 1)


@given(seed=st.integers(0, 10**6))
def test_no_row_meets_a_group_twice(seed):
    pattern = np.random.default_rng(seed).random((12, 15)) < 0.2
    groups = colour_columns(pattern)
    assert all(len(set(groups[row])) == row.sum() for row in pattern)


def test_central_differences_take_over_when_forward_ones_limit_the_accuracy():
    """Forward differences put the valley's end about 1e-3 from where it is."""
    result = rsqp.minimize(lambda x: (1 - x[0]) ** 2 + 1e4 * (x[1] - x[0] ** 2) ** 2, [0.5, 0.5])
    assert result.success
    assert result.result.state.frame.differences.scheme == "central"
    assert_allclose(result.x, [1, 1], atol=1e-5)


@pytest.mark.parametrize("x0", [[0, 0], [1, 1], [0.3141, 2.7182], [100, -40]])
@pytest.mark.parametrize("returned", [np.float32, float, lambda value: float(value) + 0.1])
@pytest.mark.parametrize("where", ["objective", "row"])
def test_single_precision(x0, returned, where):
    def precision(name, function):
        return (lambda x: returned(function(x.astype("f4")))) if name == where else function

    objective = precision("objective", lambda x: (x[0] - 3) ** 2 + (x[1] - 5) ** 2)
    room = precision("row", lambda x: 6 - x[0] - x[1])
    level = returned(0) if where == "row" else 0
    result = rsqp.minimize(objective, x0, constraints=NonlinearConstraint(room, level, np.inf))
    assert result.success, result.message
    assert_allclose(result.x, [2, 4], atol=1e-2)


@pytest.mark.parametrize(
    "fun", [lambda x: 1 + np.sum(x**4), lambda x: 7.0, lambda x: 12345 + x @ x, np.prod]
)
def test_a_flat_function_in_doubles_is_not_taken_for_single(fun):
    assert start(rsqp.Problem(fun), [0, 0]).frame.differences.precision < 1e-15


@pytest.mark.parametrize("scheme", ["forward", "central"])
@pytest.mark.parametrize("sparsity", [None, np.eye(2)], ids=["dense", "grouped"])
def test_a_step_into_nan_is_taken_the_other_way(scheme, sparsity):
    rows = rsqp.Constraint(
        lambda x: np.where([x[0] <= 1, x[1] >= 2], x**2, np.nan), upper=9, sparsity=sparsity
    )
    state = start(rsqp.Problem(np.sum, constraints=[rows]), [1, 2], scheme)
    assert_array_equal(state.x, [1, 2])
    assert_allclose(state.derivatives.jacobian, np.diag([2, 4]), atol=1e-6)


def test_the_complex_step_refuses_a_function_that_drops_the_imaginary_part():
    with pytest.raises(ValueError, match="the objective drops the imaginary part"):
        rsqp.minimize(np.linalg.norm, [1, 2], jac="cs")
    ball = {"type": "ineq", "fun": lambda x: 1 - np.linalg.norm(x)}
    with pytest.raises(ValueError, match=r"constraints\[0\] drops the imaginary part"):
        rsqp.minimize(np.sum, [1, 2], jac="cs", constraints=ball)
    constant = {"type": "eq", "fun": lambda x: 0.0}
    assert rsqp.minimize(lambda x: x @ x, [0, 0], jac="cs", constraints=constant).success


def test_an_estimated_row_that_repeats_an_exact_one():
    weights = np.array([0.1, 0.7, 1.3])
    rows = [LinearConstraint(weights, 1, 1), {"type": "eq", "fun": lambda x: 3 * weights @ x - 3}]
    result = rsqp.minimize(lambda x: x @ x, [2.2, -1.7, 0.4], constraints=rows)
    assert result.success, result.message
    assert_allclose(result.x, weights / (weights @ weights), atol=1e-6)


def test_nearly_dependent_equalities_stay_independent():
    matrix = np.array([[1, 1, 0], [1, 1 + 1e-5, 0]])
    state = start(rsqp.Problem(np.sum, equalities=lambda x: matrix @ x), [0.3, 0.6, 0.9])
    assert_allclose(state.derivatives.jacobian, matrix, atol=1e-7)


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"scheme": "backward"}, "scheme must be"),
        ({"absolute_step": 0}, "absolute_step must be finite and not zero"),
        ({"precision": 2}, "precision must lie in"),
    ],
)
def test_bad_settings(settings, text):
    with pytest.raises(ValueError, match=text):
        rsqp.Differences(**settings)


@pytest.mark.parametrize("size", [1e9, 1e12])
def test_a_slope_is_not_lost_in_the_rounding_of_a_large_value(size):
    far = rsqp.minimize(lambda x: (x[0] - size) ** 2, [0])
    assert_allclose(far.x, [size], rtol=1e-6)
    raised = rsqp.minimize(lambda x: size + (x[0] - 3) ** 2, [0])
    assert_allclose(raised.x, [3], atol=1e-2)
    total = {"type": "eq", "fun": lambda x: x[0] + x[1] - size}
    shared = rsqp.minimize(lambda x: x @ x, [0, 0], constraints=total)
    assert_allclose(shared.x, size / 2, rtol=1e-5)
