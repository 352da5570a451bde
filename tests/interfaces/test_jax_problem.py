"""JAX functions of a pytree as a problem with compiled derivatives."""

import pickle
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import approx_fprime

import rsqp
from rsqp.interfaces.jax import to_problem

Pair = namedtuple("Pair", "left right")
START = {"size": 1.0, "parts": [np.ones((1, 2)), Pair(0.5, np.zeros(1))]}
N = 24
POINT = np.random.default_rng(0).uniform(-1, 1, N)
pytestmark = pytest.mark.usefixtures("doubles")


def distance(x):
    return sum(jnp.sum((leaf - 2) ** 2) for leaf in jax.tree.leaves(x))


def dense(matrix):
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def assert_derivatives(problem, x):
    """Compare both orders with differences, and return the Jacobian and the Hessian."""
    rows = problem.constraints[0]
    weights = np.linspace(1, 2, len(rows.function(x)))
    jacobian, hessian = rows.jacobian(x), problem.lagrangian_hessian(x, weights)
    for found, function in (
        (problem.gradient(x), problem.objective),
        (jacobian, rows.function),
        (hessian, lambda x: problem.gradient(x) + weights @ rows.jacobian(x)),
    ):
        assert dense(found) == pytest.approx(approx_fprime(x, function), abs=1e-4)
    return jacobian, hessian


def test_a_pytree_is_solved_in_its_own_form():
    problem = to_problem(
        distance,
        START,
        inequalities=lambda x: {"cap": x["parts"][0] ** 2 - 1},
        equalities=lambda x: x["size"] - 3,
        upper={"size": None, "parts": [9, 0.1]},
    )
    names = "parts[0][0, 0]", "parts[0][0, 1]", "parts[1].left", "parts[1].right[0]", "size"
    assert problem.variable_names == names
    assert [rows.name for rows in problem.constraints] == [
        ("cap[0, 0]", "cap[0, 1]"),
        ("equalities",),
    ]
    result = rsqp.solve(problem, rsqp.Solver(), START)
    assert result.success and jax.tree.structure(result.x) == jax.tree.structure(START)
    assert problem.form.vector(result.x, "x") == pytest.approx([1, 1, 0.1, 0.1, 3])
    assert result.multipliers == pytest.approx([1, 1, -2], abs=1e-6)


def test_a_problem_pickles_and_keeps_its_precision_in_any_thread():
    problem = to_problem(distance, START, exact_hessian=False)
    with jax.enable_x64(False):
        copy = pickle.loads(pickle.dumps(problem))
    with ThreadPoolExecutor(1) as thread:
        value = thread.submit(copy.objective, np.full(5, 2 + 1e-10)).result()
    assert value == pytest.approx(5e-20, rel=1e-4, abs=0) and copy.lagrangian_hessian is None
    assert copy.form.shaped(np.arange(5.0))["parts"][1].left == 2
    with pytest.raises(ValueError, match=r"size in start has the shape \(2,\), not \(\)"):
        copy.form.vector(START | {"size": [1, 2]}, "start")
    with pytest.raises(ValueError, match="start must have the form"):
        copy.form.vector({"size": 1}, "start")


@pytest.mark.parametrize("doubles_on", [False, True])
def test_single_precision_reaches_the_solver(doubles_on):
    with jax.enable_x64(doubles_on):
        problem = to_problem(
            lambda x: distance(x).astype("float32"),
            np.ones(2),
            inequalities=lambda x: x,
            lower=-0.1,
        )
    assert problem.objective(np.ones(2)).dtype == np.float32 and problem.lower[0] == -0.1
    assert (problem.constraints[0].function(np.ones(2)).dtype == np.float64) == doubles_on
    result = rsqp.solve(problem, rsqp.Solver(), np.ones(2))
    assert result.success and result.x == pytest.approx([0, 0], abs=1e-5)


def test_a_pattern_holds_everywhere_and_allows_a_full_row_and_column():
    def rows(x):  # at x0, each branch and each product hides entries
        chosen = jnp.where(x[1:-1] > 0, x[2:] ** 3, jnp.sin(x[1:-1]))
        return jnp.append(chosen * x[0], x @ x)

    problem = to_problem(distance, np.zeros(N), equalities=rows, sparse=True)
    for x in (POINT, -POINT):
        jacobian, hessian = assert_derivatives(problem, x)
        assert jacobian.nnz <= 4 * N and hessian.nnz <= 5 * N


def test_entries_that_the_pattern_misses_are_found():
    choose = jax.jit(lambda x, mask: jnp.where(mask, x, x[::-1] ** 2))

    def rows(x):
        return choose(x, np.ones(N, dtype=bool)) + choose(x, x > 0)

    assert_derivatives(to_problem(distance, np.ones(N), equalities=rows, sparse=True), POINT)


def test_an_unknown_operation_makes_a_derivative_dense():
    def rows(x):
        return jnp.fft.ifft(jnp.fft.fft(x.reshape(-1, 2))).real ** 2

    with pytest.warns(UserWarning, match="is taken as dense.*fft"):
        problem = to_problem(distance, POINT, equalities=rows, sparse=True)
    assert all(type(found) is np.ndarray for found in assert_derivatives(problem, POINT))


def looped(x):
    return jax.lax.while_loop(lambda s: s[0] < 2, lambda s: (s[0] + 1, jnp.sin(s[1])), (0, x))[1]


@jax.custom_vjp
def with_own_rule(x):
    return jnp.sin(x)


with_own_rule.defvjp(lambda x: (jnp.sin(x), x), lambda x, weights: (weights * jnp.cos(x),))


@pytest.mark.filterwarnings("ignore:.*is taken as dense")
@pytest.mark.parametrize("rows", [looped, with_own_rule])
def test_one_mode_of_differentiation_is_enough(rows):
    problem = to_problem(lambda x: rows(x).sum(), POINT, equalities=rows, sparse=True)
    assert_derivatives(problem, POINT)


def test_a_large_dense_hessian_is_approximated():
    with pytest.warns(UserWarning, match="large and dense") as caught:
        problem = to_problem(lambda x: x.sum() ** 2, np.zeros(2000))
    assert problem.lagrangian_hessian is None and caught[0].filename == __file__


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"objective": 1}, "objective must be callable"),
        ({"objective": lambda x: x}, "objective must return one number"),
        ({"objective": lambda x: float(x[0])}, "traced objective"),
        ({"x0": {}}, "x0 must hold at least one number"),
        ({"x0": "text"}, "x0 must be an array"),
        ({"inequalities": lambda x: x <= 1}, "inequalities must return real numbers"),
        ({"equalities": lambda x: None}, "equalities must return numbers, not None"),
        ({"equalities": lambda x: jax.pure_callback(np.sin, x, x)}, "differentiate equalities"),
        ({"lower": np.ones(3)}, "lower must be a number or have the form of x0"),
        ({"upper": lambda p: 1}, "upper must be a number"),
        ({"lower": 1, "upper": 0}, "lower > upper"),
        ({"sparse": "yes"}, "sparse must be True, False or None"),
    ],
)
def test_bad_arguments_are_named(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        to_problem(**{"objective": distance, "x0": np.ones(2)} | given)
