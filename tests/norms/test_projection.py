import cvxpy as cp
import numpy as np
import pytest

from rsqp.norms import L1, Conic, Weighted
from rsqp.norms.projection import distance, residual
from tests.norms.catalogue import (
    MAP,
    NORMS,
    SIZE,
    Ellipsoidal,
    ellipsoid,
    every_norm,
    variation,
    vectors,
)

# An equality, two upper limits, a lower limit, a range and a free row.
LOWER = np.array([0.3, -np.inf, -np.inf, -0.2, -0.1, -np.inf])
UPPER = np.array([0.3, 0.0, -0.5, np.inf, 0.4, np.inf])
SKEWED = np.linalg.cholesky([[1.0, 0.5], [0.5, 1.0]]).T


def projection(oracle, values, lower, upper):
    point, below, above = cp.Variable(len(values)), lower > -np.inf, upper < np.inf
    box = [point[below] >= lower[below], point[above] <= upper[above]]
    return cp.Problem(cp.Minimize(oracle(values - point)), box).solve(cp.CLARABEL)


@every_norm
def test_distance_agrees_with_cvxpy_and_the_residual_attains_it(norm, oracle):
    for values in vectors(3):
        found, r = distance(norm, values, LOWER, UPPER), residual(norm, values, LOWER, UPPER)
        assert found == pytest.approx(projection(oracle, values, LOWER, UPPER), rel=1e-6)
        assert norm(r) == found
        assert np.all((values - UPPER <= r) & (r <= values - LOWER))


@every_norm
def test_point_in_the_box_is_at_exactly_zero(norm, oracle):
    assert distance(norm, np.clip(vectors(1)[0], LOWER, UPPER), LOWER, UPPER) == 0.0


@pytest.mark.parametrize("norm", [Ellipsoidal(SKEWED), Conic(lambda v: cp.norm2(SKEWED @ v))])
def test_counterexample_to_lemma_7_1_as_printed(norm):
    values, lower, upper = np.array([1.0, -1.0]), np.full(2, -np.inf), np.zeros(2)
    assert norm(np.maximum(values, 0.0)) == pytest.approx(1.0)
    assert distance(norm, values, lower, upper) == pytest.approx(np.sqrt(3) / 2, rel=1e-10)
    assert residual(norm, values, lower, upper) == pytest.approx([1.0, -0.5], abs=1e-5)


@pytest.mark.parametrize("violation", [1e-100, 1e-12, 1e12])
def test_violation_of_any_size_beside_a_slack_row(violation):
    values = np.array([violation, -1e15])
    found = distance(Ellipsoidal(SKEWED), values, np.full(2, -np.inf), np.zeros(2))
    assert found / violation == pytest.approx(np.sqrt(3) / 2, rel=1e-9)


def test_far_limit_is_kept_when_it_binds():
    # The last two entries cancel the first only by going out to about 1e4 together.
    norm = Ellipsoidal([[1.0, 1.0, -1.0], [0.0, 1.0, -1.0 - 1e-4], [0.0, 0.0, 1e-6]])
    values = np.array([1.0, 0.0, 0.0])
    lower, upper = np.array([0.0, -5e3, -np.inf]), np.array([0.0, 5e3, np.inf])
    # With the second entry at its limit, what is left is least squares in the third.
    square = np.linalg.lstsq(norm.matrix[:, 2:], norm.matrix[:, :2] @ [1.0, -5e3])[1][0]
    assert distance(norm, values, lower, upper) == pytest.approx(np.sqrt(square), rel=1e-6)


@pytest.mark.parametrize("expression", [ellipsoid, variation])
def test_units_of_the_rows_do_not_matter(expression):
    norm, weights = Conic(expression), np.logspace(-8, 8, SIZE)
    weighted = Weighted(norm, weights)
    for values in vectors(4):
        found = distance(weighted, values / weights, LOWER / weights, UPPER / weights)
        assert found == pytest.approx(distance(norm, values, LOWER, UPPER), rel=1e-8)


def test_equalities_leave_nothing_to_project():
    values, zeros = vectors(1)[0], np.zeros(SIZE)
    assert np.array_equal(residual(Ellipsoidal(MAP), values, zeros, zeros), values)


@pytest.mark.parametrize("norm", [L1(), NORMS["Conic, ellipsoid"][0]])
def test_values_that_are_not_finite_have_no_finite_distance(norm):
    assert np.isnan(distance(norm, np.array([1, np.nan, 0, 0, 0, 0]), LOWER, UPPER))
    assert distance(norm, np.array([1, np.inf, 0, 0, 0, 0]), LOWER, UPPER) == np.inf


@pytest.mark.parametrize("answer", [None, (np.full(SIZE + 1, -50.0), None)])
def test_failed_projection_falls_back_to_clipping(answer, monkeypatch):
    monkeypatch.setattr("rsqp.norms.projection.solve_cones", lambda *_: answer)
    norm, values = Ellipsoidal(MAP), vectors(1)[0]
    excess = values - np.clip(values, LOWER, UPPER)
    assert np.array_equal(residual(norm, values, LOWER, UPPER), excess)
    assert distance(norm, values, LOWER, UPPER) == norm(excess)
