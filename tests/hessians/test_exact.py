"""Exact Hessians, made convex without losing Newton's step."""

import attrs
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import rsqp
from rsqp.hessians import Exact, Site
from rsqp.hessians.limited import as_array
from rsqp.model import Linearisation, Multipliers
from tests.large_cases import circles, on_circles

both_paths = pytest.mark.parametrize("sparse", [False, True], ids=["dense", "sparse"])


def errors_of(problem, sparse, start, solution):
    solver = rsqp.Solver(sparse=sparse, stopping=rsqp.stopping.Tolerances(1e-12, 1e-12))
    states = [state for state, _ in rsqp.iterate(problem, solver, start)]
    assert states[-1].outcome == "optimal"
    return np.array([np.abs(state.x - solution).max() for state in states])


def assert_quadratic(errors):
    near = (errors[:-1] < 0.05) & (errors[:-1] > 1e-7)
    assert np.count_nonzero(near) >= 2
    assert np.all(errors[1:][near] <= 10 * errors[:-1][near] ** 2)


@both_paths
def test_quadratic_convergence_where_h_is_positive_only_along_the_equalities(sparse):
    assert_quadratic(errors_of(circles(5), sparse, *on_circles(5)))


@both_paths
def test_quadratic_convergence_where_h_is_positive_only_along_an_inequality_and_a_bound(sparse):
    """The circle is now a disc, and the third variable is concave and ends on its bound."""
    problem = rsqp.Problem(
        lambda x: 2 * x[0] - 2 * x[0] ** 2 - x[2] ** 2,
        lambda x: [2 - 4 * x[0], 0, -2 * x[2]],
        inequalities=lambda x: x[:2] @ x[:2] - 1,
        inequality_jacobian=lambda x: [2 * x[0], 2 * x[1], 0],
        lagrangian_hessian=lambda x, y: np.diag([2 * y[0] - 4, 2 * y[0], -2]),
        upper=[np.inf, np.inf, 1],
    )
    assert_quadratic(errors_of(problem, sparse, [1.0, 0.4, 0.9], [1, 0, 1]))


def site_with(matrix, sparse):
    size, none = len(matrix), np.zeros(0)
    form, far = sp.csr_array if sparse else np.array, np.full(size, np.inf)
    model = Linearisation(np.ones(size), none, form(np.zeros((0, size))), none, none, -far, far)
    zeros = np.zeros(size)
    return Site(model, Multipliers(none, zeros), zeros, zeros, lambda *_: form(matrix))


@both_paths
@pytest.mark.parametrize("scale", [0.0, 1e-30, 1.0, 1e30, np.nan])
@pytest.mark.parametrize("seed", range(3))
def test_any_matrix_ends_within_the_limits(sparse, scale, seed):
    half = np.random.default_rng(seed).normal(size=(6, 6))
    site = site_with(scale * (half + half.T), sparse)
    hessian = Exact(lowest=1e-6, highest=1e8).start(site).matrix
    values = np.linalg.eigvalsh(as_array(hessian, site.model))
    assert 0 < values.min() <= values.max() <= 1e8
    assert hessian.floor >= 1e-6


def test_the_sparse_shift_spares_variables_that_have_curvature():
    site = site_with(np.diag([3.0, 1e-3, -100.0]), sparse=True)
    hessian = Exact().start(site).matrix
    assert hessian.matrix.diagonal()[:2] == approx([3.0, 1e-3])
    assert hessian.matrix.diagonal()[2] > 0
    assert not hessian.natural


@both_paths
def test_a_line_of_symmetry_does_not_end_on_a_saddle(sparse):
    problem = rsqp.Problem(
        lambda x: (x[0] - 1) ** 2 + (x[1] ** 2 - 1) ** 2,
        lambda x: [2 * (x[0] - 1), 4 * x[1] * (x[1] ** 2 - 1)],
        hessian=lambda x: np.diag([2, 12 * x[1] ** 2 - 4]),
    )
    result = rsqp.solve(problem, rsqp.Solver(sparse=sparse), [3.0, 0.0])
    assert np.abs(result.x) == approx([1, 1], abs=1e-6)


@both_paths
def test_it_is_refused_without_second_derivatives(sparse):
    problem = attrs.evolve(circles(2), lagrangian_hessian=None)
    with pytest.raises(ValueError, match="needs second derivatives"):
        rsqp.solve(problem, rsqp.Solver(hessian=Exact(), sparse=sparse), np.ones(4))
