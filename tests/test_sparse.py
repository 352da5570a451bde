"""The sparse path, from end to end."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest
import qdldl
import scipy.sparse as sp
from pytest import approx

import rsqp
from rsqp.backends import chain
from rsqp.hessians import LimitedMemory
from rsqp.norms import L1, L2
from tests.large_cases import circles, hub, on_circles, pendulum

DEFAULT = rsqp.presets.default


def with_duplicates(matrix):
    """Each entry in two parts, in a CSR matrix whose indices are not sorted."""
    matrix = sp.csr_array(matrix)
    twice = sp.hstack([0.25 * matrix, 0.75 * matrix], format="csr")
    return sp.csr_array((twice.data, twice.indices % matrix.shape[1], twice.indptr), matrix.shape)


def with_wandering_zeros(matrix):
    """Stored zeros, in places that depend on the entries."""
    matrix = sp.coo_array(matrix)
    rng = np.random.default_rng(matrix.data.view(np.uint32))
    places = np.append(matrix.coords, rng.integers(matrix.shape, size=(20, 2)).T, axis=1)
    return sp.coo_array((np.append(matrix.data, np.zeros(20)), places), matrix.shape)


NAMES = ("csr", "csc", "coo", "lil", "dok", "bsr", "dia")
FORMS = [getattr(sp, f"{name}_{kind}") for name in NAMES for kind in ("array", "matrix")]


@pytest.mark.parametrize("form", [*FORMS, with_duplicates, with_wandering_zeros])
def test_every_form_of_sparse_matrix(form):
    start, solution = on_circles(55)
    result = rsqp.solve(circles(55, form), DEFAULT, start)
    assert result.success
    assert result.state.model.sparse
    assert result.x == approx(solution, abs=1e-6)
    assert result.multipliers == approx(1, abs=1e-5)


def test_a_pattern_that_grows():
    """SciPy drops the zeros of a dense matrix, and at this start half the entries are zero."""
    start = np.tile([1.2, 0.0], 60)
    problem = circles(60, lambda matrix: sp.csr_array(matrix.toarray()))
    tilted = attrs.evolve(
        problem,
        objective=lambda x: problem.objective(x) + np.sum(x[1::2]),
        gradient=lambda x: problem.gradient(x) + np.tile([0, 1], 60),
    )
    result = rsqp.solve(tilted, DEFAULT, start)
    assert result.success
    assert result.x == approx(rsqp.solve(tilted, rsqp.Solver(sparse=False), start).x, abs=1e-6)
    assert result.state.model.jacobian.nnz == 120


@pytest.mark.parametrize(
    ("pairs", "form", "forced", "sparse"),
    [
        (50, sp.csr_array, None, False),
        (51, sp.csr_array, None, True),
        (51, lambda matrix: matrix.toarray(), None, False),
        (501, lambda matrix: matrix.toarray(), None, True),
        (2, lambda matrix: matrix.toarray(), True, True),
        (51, sp.csr_array, False, False),
    ],
)
def test_the_choice_of_path(pairs, form, forced, sparse):
    start, solution = on_circles(pairs)
    result = rsqp.solve(circles(pairs, form), rsqp.Solver(sparse=forced), start)
    assert result.state.model.sparse == sparse
    assert result.x == approx(solution, abs=1e-6)


@pytest.mark.parametrize(
    ("hessians", "solver"),
    [(True, DEFAULT), (False, DEFAULT), (False, rsqp.Solver(hessian=LimitedMemory()))],
    ids=["exact", "estimated", "limited memory"],
)
def test_dense_rows_and_columns_make_nothing_dense(hessians, solver, monkeypatch):
    size, factors = 8000, []
    problem, original = hub(size, hessians), qdldl.Solver
    monkeypatch.setattr(
        qdldl, "Solver", lambda *a, **k: factors.append(original(*a, **k)) or factors[-1]
    )
    tracemalloc.start()
    try:
        result = rsqp.solve(problem, solver, np.zeros(size))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.success
    assert peak < size**2  # one byte for each entry of a dense matrix
    assert all(made.factors()[0].nnz < 40 * size for made in factors)


@pytest.fixture
def work(monkeypatch):
    """The symbolic analyses, the numeric factorisations and the calls of PIQP so far."""
    counts = {"analyses": 0, "factorisations": 0, "piqp": 0}

    def counted(function, *names):
        def call(*args, **keywords):
            for name in names:
                counts[name] += 1
            return function(*args, **keywords)

        return call

    monkeypatch.setattr(qdldl.Solver, "update", counted(qdldl.Solver.update, "factorisations"))
    monkeypatch.setattr(qdldl, "Solver", counted(qdldl.Solver, "analyses", "factorisations"))
    monkeypatch.setattr(chain, "solve_piqp", counted(chain.solve_piqp, "piqp"))
    return counts


def concave_at_its_bounds(pairs):
    """`circles`, with the last pair held by a bound as well, so that an inequality is active."""
    lower = np.full(2 * pairs, -np.inf)
    lower[-1] = 0.3
    return attrs.evolve(circles(pairs), lower=lower)


@pytest.mark.parametrize(
    ("problem", "start"),
    [
        (circles(200), on_circles(200)[0]),
        (concave_at_its_bounds(201), on_circles(201)[0]),
        (pendulum(200, angle=2.0), np.zeros(600)),
    ],
    ids=["equalities", "indefinite with a bound", "control"],
)
def test_an_iteration_near_the_solution_costs_one_factorisation(problem, start, work):
    solver, near = rsqp.Solver(stopping=lambda progress: None, examiner=None, interior=None), []
    state = rsqp.init(problem, solver, start)
    while len(near) < 3:
        state, info = rsqp.step(problem, solver, state)
        if np.abs(info.direction.step).max() < 5e-3:
            near.append(dict(work))
    assert state.violation < 1e-10
    assert near[2]["factorisations"] - near[0]["factorisations"] <= 2
    assert near[2]["piqp"] == near[0]["piqp"]
    assert work["analyses"] <= 1


def test_the_cache_never_changes_a_result():
    def run():
        return rsqp.solve(pendulum(100, angle=2.5), DEFAULT, np.zeros(300)).x

    with ThreadPoolExecutor(1) as fresh:  # a new thread has an empty cache
        alone = fresh.submit(run).result()
    rsqp.solve(pendulum(100, angle=0.1), DEFAULT, np.ones(300))
    assert np.array_equal(run(), alone)


@pytest.mark.parametrize("hessians", [True, False])
def test_a_large_infeasible_problem_gets_its_diagnosis(hessians):
    """One point of many on circles must also have u >= 2."""
    pairs, odd = 1000, 700
    start, _ = on_circles(pairs)
    lower = np.full(2 * pairs, -np.inf)
    lower[2 * odd] = 2.0
    result = rsqp.solve(
        attrs.evolve(circles(pairs, hessians=hessians), lower=lower), DEFAULT, start
    )
    assert result.outcome == "infeasible"
    assert result.violation == approx(3, rel=1e-3)
    assert [row.index for row in result.conflict.rows] == [odd]
    assert [bound.index for bound in result.conflict.bounds] == [2 * odd]


def test_a_control_problem_that_cannot_reach_its_goal():
    steps = 50
    problem = pendulum(steps)
    lower = problem.lower.copy()
    lower[2 * steps - 1] = 10.0  # the last speed
    result = rsqp.solve(attrs.evolve(problem, lower=lower), DEFAULT, np.zeros(3 * steps))
    assert result.state.model.sparse
    assert result.outcome == "infeasible"
    assert 2 * steps - 1 in [bound.index for bound in result.conflict.bounds]


def test_a_pattern_makes_differences_of_a_large_jacobian_cheap():
    pairs = 600
    problem, (start, solution) = circles(pairs), on_circles(pairs)
    rows = rsqp.Constraint(problem.equalities, 0, 0, sparsity=problem.equality_jacobian(start))
    grouped = rsqp.Problem(problem.objective, problem.gradient, constraints=rows)
    result = rsqp.solve(grouped, DEFAULT, start)
    assert result.success
    assert result.x == approx(solution, abs=1e-4)
    assert result.counts.values <= 6 * result.counts.gradients


@pytest.mark.parametrize("norm", [L2(), L1()], ids=["cone", "rows"])
def test_a_ball_that_binds_with_an_indefinite_hessian(norm):
    start, solution = on_circles(60)
    solver = rsqp.Solver(step_norm=norm, radius=rsqp.radius.Adaptive(initial=0.5))
    result = rsqp.solve(circles(60), solver, start)
    assert result.success
    assert result.x == approx(solution, abs=1e-5)


def test_a_row_that_loses_its_gradient_is_still_met():
    """The origin is the only point of the first row, so no multipliers exist there."""
    n = 300
    problem = rsqp.Problem(
        lambda x: (x - 1) @ (x - 1),
        lambda x: 2 * (x - 1),
        equalities=lambda x: np.append(1e4 * x[0] ** 2, x[1:-1] - x[2:]),
        equality_jacobian=lambda x: sp.block_diag(
            [[[2e4 * x[0]]], sp.diags([1.0, -1.0], [0, 1], shape=(n - 2, n - 1))], "csr"
        ),
    )
    result = rsqp.solve(problem, rsqp.Solver(), np.full(n, 2.0))
    assert result.outcome == "fritz_john"
    assert abs(result.x[0]) < 1e-6


def test_a_slight_curvature_is_not_swamped_by_the_floor_of_the_hessian():
    """A row takes up the steep slope, and the other variables are thirteen decades flatter."""
    n = 200
    first, flat = np.eye(n)[0], np.append(0.0, np.full(n - 1, 1e-13))
    problem = rsqp.Problem(
        lambda x: x[0] + flat @ (x - 1e3) ** 2 / 2,
        lambda x: first + flat * (x - 1e3),
        equalities=lambda x: x[:1],
        equality_jacobian=lambda x: sp.csr_array(first[None]),
        lagrangian_hessian=lambda x, multipliers: sp.diags(flat),
    )
    solver = rsqp.Solver(scaling=rsqp.scaling.Unscaled(), stopping=lambda progress: None)
    steps = rsqp.iterate(problem, solver, np.zeros(n))
    state = [next(steps)[0] for _ in range(5)][-1]
    assert state.x[1:] == approx(1e3, rel=1e-2)
