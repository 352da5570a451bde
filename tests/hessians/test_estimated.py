"""Sparse Hessians from gradients or from products, and the limited-memory fallback."""

import attrs
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from scipy.optimize import rosen, rosen_der, rosen_hess_prod

import rsqp
from rsqp.hessians import Estimated, LimitedMemory
from rsqp.hessians.pattern import find_plan, guess_plan, read
from rsqp.testing import Limits, check_hessian
from tests.large_cases import circles, hub, on_circles, pendulum

SIZE = 700
SPARSE = rsqp.Solver(sparse=True)


def symmetric(kind):
    rng = np.random.default_rng(0)
    if kind == "empty":
        return sp.csr_array((SIZE, SIZE))
    if kind == "scattered":
        half = sp.random_array((SIZE, SIZE), density=1.5 / SIZE, rng=rng)
    else:
        half = sp.diags_array([rng.normal(size=SIZE - k) for k in range(3)], offsets=range(3))
    if kind == "arrow":
        half = half.tolil()
        half[[5, 300], :] = rng.normal(size=(2, SIZE))
    return sp.csr_array(half + half.T)


@pytest.mark.parametrize(
    ("kind", "most"), [("empty", 0), ("band", 5), ("arrow", 7), ("scattered", 20)]
)
def test_a_matrix_is_read_from_a_few_products(kind, most):
    matrix, calls = symmetric(kind), []
    steps = np.random.default_rng(1).uniform(0.5, 1, SIZE)

    def product(v):
        calls.append(v)
        return matrix @ v

    plan = find_plan(product, steps, 40, None)
    assert plan.pattern.nnz == matrix.nnz
    assert len(calls) < SIZE / 3
    calls.clear()
    assert abs(read(plan, product, steps) - matrix).max() < 1e-12
    assert len(calls) <= most


@pytest.mark.parametrize(
    ("kind", "products", "found"),
    [("empty", 2, True), ("band", 6, True), ("arrow", 1, False), ("scattered", 1, False)],
)
def test_a_band_is_guessed_in_a_few_products_and_ruled_out_in_one(kind, products, found):
    matrix, calls = symmetric(kind), []
    steps = np.random.default_rng(1).uniform(0.5, 1, SIZE)
    plan = guess_plan(lambda v: calls.append(v) or matrix @ v, steps, 40)
    assert (len(calls), plan is not None) == (products, found)
    assert not found or abs(read(plan, matrix.dot, steps) - matrix).max() < 1e-12


def test_a_small_entry_outside_a_guessed_band_is_found():
    """The guess never moves either variable, and the entry is tiny beside the other rows."""
    matrix = sp.eye_array(SIZE, format="lil")
    matrix[[3, 3, 40, 40], [3, 40, 3, 40]] = 1e-4 * np.array([2, 1, 1, 2])
    matrix = matrix.tocsr()
    problem = rsqp.Problem(lambda x: x @ matrix @ x / 2, matrix.dot)
    unscaled = attrs.evolve(SPARSE, scaling=rsqp.scaling.Unscaled())
    estimate = rsqp.init(problem, unscaled, np.ones(SIZE)).hessian.matrix.matrix
    assert abs(estimate - matrix).max() < 1e-7


def test_a_dense_matrix_is_given_up_early():
    calls = []
    product = lambda v: calls.append(v) or np.full(SIZE, v.sum())  # noqa: E731
    assert find_plan(product, np.ones(SIZE), 40, None) is None
    assert len(calls) < 100


def uses_limited_memory(result):
    return isinstance(result.state.hessian.memory, tuple)


@pytest.mark.parametrize(
    ("build", "size", "start"),
    [(circles, 400, on_circles(400)[0]), (pendulum, 300, np.zeros(900)), (hub, 800, np.zeros(800))],
    ids=["circles", "pendulum", "hub"],
)
def test_gradients_alone_take_the_iterations_of_newtons_method(build, size, start):
    exact = rsqp.solve(build(size), SPARSE, start)
    found = rsqp.solve(build(size, hessians=False), SPARSE, start)
    assert found.success
    assert found.x == approx(exact.x, abs=1e-5)
    assert found.iterations <= exact.iterations + 1
    assert found.counts.gradients < 100 + 5 * found.iterations
    assert not uses_limited_memory(found)


def test_no_gradient_is_taken_outside_the_bounds():
    lower, upper = np.tile([0.0, 0.3, 0.5, -1.0], 10), np.tile([0.4, 0.3, 0.5 + 1e-9, 2.0], 10)

    def gradient(x):
        assert np.all((lower <= x) & (x <= upper))
        return rosen_der(x)

    problem = rsqp.Problem(rosen, gradient, lower=lower, upper=upper)
    result = rsqp.solve(problem, SPARSE, upper)
    assert result.success
    assert result.objective == approx(rsqp.solve(problem, rsqp.Solver(), upper).objective)


def test_entries_that_appear_on_the_way_are_found():
    """The coupling is switched off around the start."""

    def excess(x):
        return np.maximum(x[:-1] + x[1:] - 2, 0)

    def gradient(x):
        force = 30 * excess(x) ** 2
        return 2 * (x - 3) + np.append(force, 0) + np.append(0, force)

    problem = rsqp.Problem(lambda x: np.sum((x - 3) ** 2) + 10 * np.sum(excess(x) ** 3), gradient)
    result = rsqp.solve(problem, SPARSE, np.zeros(200))
    assert result.success
    assert result.state.hessian.matrix.matrix.nnz == 3 * 200 - 2
    assert result.iterations < 15


def test_products_serve_as_the_hessian():
    start = 1 + 0.1 * np.sin(np.arange(1200))
    result = rsqp.minimize(rosen, start, jac=rosen_der, hessp=rosen_hess_prod)
    assert result.success
    assert result.x == approx(1, abs=1e-5)
    assert result.nit < 15
    assert result.njev <= result.nit + 5


def coupled(x):
    return np.sum((x - np.linspace(0, 1, len(x))) ** 2) + np.exp(np.mean(x)) * len(x)


def coupled_gradient(x):
    return 2 * (x - np.linspace(0, 1, len(x))) + np.exp(np.mean(x))


@pytest.mark.parametrize(
    "derivatives",
    [
        {"jac": coupled_gradient},
        {"jac": coupled_gradient, "hessp": lambda x, v: 2 * v + np.exp(np.mean(x)) * np.mean(v)},
        {},
    ],
    ids=["dense", "dense products", "differences"],
)
def test_limited_memory_takes_over(derivatives):
    options = {"sparse": True}
    result = rsqp.minimize(coupled, np.ones(200), bounds=[(0, 1)], options=options, **derivatives)
    assert result.success
    assert uses_limited_memory(result.result)
    assert result.x == approx(np.clip(result.x - coupled_gradient(result.x), 0, 1), abs=1e-4)


def test_limited_memory_takes_over_from_noisy_gradients():
    def gradient(x):
        return 2 * (x - 1) + 1e-7 * np.sin(1e12 * x)

    result = rsqp.solve(
        rsqp.Problem(lambda x: np.sum((x - 1) ** 2), gradient), SPARSE, np.zeros(50)
    )
    assert uses_limited_memory(result)
    assert result.x == approx(1, abs=1e-5)


@pytest.mark.parametrize("size", [1, 5, 30])
def test_limited_memory_keeps_its_limits(size):
    limits = {"lowest": 1e-2, "highest": 1e2}
    assert check_hessian(LimitedMemory(**limits), size, limits=Limits(**limits)) is None


@pytest.mark.parametrize("sparse", [False, True])
def test_limited_memory_solves_a_constrained_problem(sparse):
    solver = rsqp.Solver(hessian=LimitedMemory(), sparse=sparse)
    result = rsqp.solve(pendulum(30, hessians=False), solver, np.zeros(90))
    assert result.success
    assert result.x == approx(rsqp.solve(pendulum(30), SPARSE, np.zeros(90)).x, abs=1e-4)
    assert len(result.state.hessian.matrix.weights) <= 12


def test_estimated_needs_the_sparse_path():
    solver = attrs.evolve(SPARSE, hessian=Estimated(), sparse=False)
    with pytest.raises(ValueError, match="sparse=True"):
        rsqp.solve(rsqp.Problem(rosen, rosen_der), solver, np.zeros(3))
