"""An infeasible result names its conflict, and its multipliers prove it."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import rsqp
from rsqp.norms import L1, L2, Conic, LInf, Lp, Weighted

pytestmark = pytest.mark.filterwarnings("error")
WEIGHTS = np.array([1, 30, 0.2, 4, 1])
MIXING = np.eye(5) + np.eye(5, k=1) / 2
# Each norm, and its dual.
NORMS = {
    "l1": (L1(), lambda y: np.abs(y).max()),
    "l2": (L2(), np.linalg.norm),
    "linf": (LInf(), lambda y: np.abs(y).sum()),
    "l3": (Lp(3), lambda y: np.linalg.norm(y, 1.5)),
    "weighted l1": (Weighted(L1(), WEIGHTS), lambda y: np.abs(y / WEIGHTS).max()),
    "weighted l2": (Weighted(L2(), WEIGHTS), lambda y: np.linalg.norm(y / WEIGHTS)),
    "not absolute": (
        Conic(lambda v: cp.norm2(MIXING @ v)),
        lambda y: np.linalg.norm(np.linalg.solve(MIXING.T, y)),
    ),
}


@pytest.mark.parametrize("name", NORMS)
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), sparse=st.booleans())
def test_the_multipliers_are_a_farkas_certificate(name, seed, sparse):
    (norm, dual), random = NORMS[name], np.random.default_rng(seed)
    matrix = random.normal(size=(5, 3))
    lower = random.normal(size=5)
    lower[0] = np.abs(matrix[0]).sum() + 0.5  # beyond what the bounds allow
    upper = lower + random.choice([0, 1, np.inf], size=5)
    result = rsqp.minimize(
        lambda x: x @ x,
        random.normal(size=3),
        jac=lambda x: 2 * x,
        bounds=Bounds(-1, 1),
        constraints=LinearConstraint(matrix, lower, upper),
        solver=rsqp.Solver(violation_norm=norm, sparse=sparse),
    )
    assert result.outcome == "infeasible", result.message
    conflict = result.conflict
    y, z = conflict.multipliers, conflict.bound_multipliers
    assert_allclose(y @ matrix + z, 0, atol=1e-3 * np.abs(y).max())
    assert dual(y) == pytest.approx(1, rel=1e-4)
    # Adding up the limits with these weights gives 0 <= -violation.
    total = sum(limit.multiplier * limit.limit for limit in conflict.rows + conflict.bounds)
    assert total == pytest.approx(-result.violation, rel=1e-3)
    assert [row.index for row in conflict.rows] == list(np.flatnonzero(y))
    assert not conflict.local


def test_a_conflict_names_its_rows_and_bounds_and_nothing_else():
    demand = LinearConstraint([[0, 0, 1], [1, 1, 0]], [1, 10])
    demand.name = ["spare", "demand"]
    result = rsqp.minimize(
        lambda x: x @ x,
        [0, 0, 0],
        bounds=[(0, 3), (0, None), (0, 1)],
        constraints=[
            {"type": "ineq", "fun": lambda x: 50 - x @ x, "name": "slack"},
            demand,
            {"type": "ineq", "fun": lambda x: 5 - x[1], "name": "capacity"},
        ],
    )
    conflict = result.conflict
    assert [(r.index, r.position, r.name, r.side, r.limit) for r in conflict.rows] == [
        (2, "constraints[1][1]", "demand", "lower", 10),
        (3, "constraints[2]", "capacity", "lower", 0),
    ]
    assert_allclose([(r.value, r.missed) for r in conflict.rows], [(9, 1), (-1, 1)], atol=1e-5)
    assert [(b.position, b.side, b.limit, b.missed) for b in conflict.bounds] == [
        ("x[0]", "upper", 3, 0)
    ]
    for text in ("demand (constraints[1][1]) missed by 1", "bounds on x[0]", "verdict is local"):
        assert text in result.message


@pytest.mark.parametrize("norm", [L1(), L2(), LInf()])
def test_the_certificate_of_a_nonlinear_conflict_ignores_the_objective(norm):
    centres = np.array([[0, 0], [3, 4]])
    discs = NonlinearConstraint(lambda x: ((x - centres) ** 2).sum(axis=1), -np.inf, [1, 4])
    solver = rsqp.Solver(violation_norm=norm)
    result = rsqp.minimize(lambda x: 100 * x[0], [1, -1], constraints=discs, solver=solver)
    y = result.conflict.multipliers
    assert_allclose(y @ (2 * (result.x - centres)), 0, atol=1e-2)
    assert y @ [row.missed for row in result.conflict.rows] == pytest.approx(result.violation, 1e-3)
    assert result.conflict.local


def test_a_row_that_holds_can_take_part():
    rows = LinearConstraint([[1], [1]], [2, -np.inf], [np.inf, 1])
    solver = rsqp.Solver(violation_norm=Weighted(L1(), [1, 10]))
    conflict = rsqp.minimize(np.sum, [0], constraints=rows, solver=solver).conflict
    assert_allclose([row.missed for row in conflict.rows], [1, 0], atol=1e-7)
    assert_allclose(conflict.multipliers, [-1, 1], atol=1e-6)


@pytest.mark.parametrize("factor", [1e-4, 1e3, 1e6])
def test_rows_of_very_different_sizes_both_take_part(factor):
    rows = LinearConstraint([[factor], [1]], [2 * factor, -np.inf], [np.inf, 1])
    y = rsqp.minimize(np.sum, [0], constraints=rows).conflict.multipliers
    assert y[1] == pytest.approx(-factor * y[0], rel=1e-3)


def test_a_large_conflict_is_whole_in_the_record_and_short_in_print():
    size = 400
    rises = scipy.sparse.eye_array(size - 1, size, k=1) - scipy.sparse.eye_array(size - 1, size)
    result = rsqp.minimize(
        np.sum,
        np.zeros(size),
        jac=np.ones_like,
        hess=lambda x: scipy.sparse.csr_array((size, size)),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(rises, 1),
    )
    assert len(result.conflict.rows) == size - 1
    assert [bound.index for bound in result.conflict.bounds] == [0, size - 1]
    assert "and 389 more rows" in str(result.conflict)
    assert len(result.message) < 500
    assert "no feasible point exists" in result.message


def test_a_verdict_that_the_certificate_does_not_bear_out_stays_local():
    hasty = rsqp.Solver(stopping=lambda progress: rsqp.Outcome.infeasible)
    result = rsqp.minimize(np.sum, [0], constraints=LinearConstraint([1], 1e9), solver=hasty)
    assert result.conflict.local
