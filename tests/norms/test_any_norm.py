"""Whole solves with every kind of norm, in either role."""

import sys

import attrs
import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import rsqp
from rsqp import presets
from rsqp.norms import L1, L2, Conic, LInf, Weighted
from rsqp.testing import audit
from tests.norms.catalogue import NORMS, SIZE, ellipsoid, every_norm, largest_two
from tests.theory.examples import ORDINARY, example_1, example_2
from tests.theory.oracles import least, within

NAMED = [L1(), L2(), LInf()]
_RANDOM = np.random.default_rng(3)
SLOPES, SOLUTION = _RANDOM.standard_normal((SIZE, SIZE)), np.linspace(-1.0, 1.5, SIZE)


def _planted():
    """Six variables and six curved rows: two equalities, and two active inequalities of four."""
    values, multipliers = np.array([0, 0, 0, 0, -1.0, -2.0]), np.array([1, -0.5, 2, 0.7, 0, 0])
    slope = -multipliers @ SLOPES
    rows = rsqp.Constraint(
        lambda x: values + SLOPES @ (x - SOLUTION) + 0.1 * (x - SOLUTION) ** 2,
        [0, 0, -np.inf, -np.inf, -np.inf, -5],
        0.0,
        jacobian=lambda x: SLOPES + np.diag(0.2 * (x - SOLUTION)),
    )
    return rsqp.Problem(
        lambda x: slope @ x + (x - SOLUTION) @ (x - SOLUTION),
        lambda x: slope + 2 * (x - SOLUTION),
        constraints=[rows],
    )


PLANTED, FAR = _planted(), SOLUTION + np.array([2.0, -2.0, 1.0, 3.0, -1.0, 2.0])


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("step_norm", NAMED, ids=repr)
@pytest.mark.parametrize("violation_norm", NAMED, ids=repr)
def test_all_nine_pairs(violation_norm, step_norm, preset):
    norms = {"violation_norm": violation_norm, "step_norm": step_norm}
    solver = attrs.evolve(getattr(presets, preset), **norms)
    problem, start, solution = ORDINARY["HS71"]
    assert audit(problem, solver, start).x == approx(solution, abs=1e-5)
    assert audit(example_2(1.0), solver, 3.0).x == approx([0.0], abs=1e-7)
    result = audit(example_1(), solver, -2.3)
    assert (result.outcome, result.violation) == ("infeasible", approx(1.0))


@pytest.mark.parametrize("role", ["violation_norm", "step_norm"])
@every_norm
def test_every_norm_in_either_role(norm, oracle, role):
    result = audit(PLANTED, rsqp.Solver(**{role: norm}), FAR)
    assert result.success
    assert result.x == approx(SOLUTION, abs=1e-5)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("step", ["L1", "Conic, ellipsoid"])
@pytest.mark.parametrize("violation", ["L1", "Lp(4)", "Conic, variation"])
def test_cones_and_rows_of_two_norms_share_a_program(violation, step, sparse):
    norms = {"violation_norm": NORMS[violation][0], "step_norm": NORMS[step][0]}
    result = audit(PLANTED, attrs.evolve(presets.paper, sparse=sparse, **norms), FAR)
    assert result.x == approx(SOLUTION, abs=1e-5)


ROW_SIZES = np.array([1e-2, 1e3, 1.0, 30.0, 0.1, 1e2])
MATRIX, OFFSET = ROW_SIZES[:, None] * SLOPES[:, :2], ROW_SIZES * np.array([1, 2, 3, 1, 2, -1.0])
LOWER = np.array([0.0, -np.inf, 0.0, 0.0, -np.inf, -10.0])


@every_norm
def test_infeasible_means_the_least_of_the_users_norm_of_the_users_rows(norm, oracle):
    rows = rsqp.Constraint(lambda x: MATRIX @ x + OFFSET, LOWER, 0.0, jacobian=lambda x: MATRIX)
    problem = rsqp.Problem(lambda x: x @ x, lambda x: 2 * x, constraints=[rows])
    result = rsqp.solve(problem, rsqp.Solver(violation_norm=norm), [3.0, -1.0])
    x, y = cp.Variable(2), cp.Variable(SIZE)
    limits = within(y, LOWER, np.zeros(SIZE))
    best = least(oracle(MATRIX @ x + OFFSET - y), limits)
    assert result.outcome == "infeasible"
    assert result.violation == approx(best, rel=1e-5)
    assert least(oracle(MATRIX @ result.x + OFFSET - y), limits) == approx(best, rel=1e-5)


@pytest.mark.parametrize(("weights", "kept"), [([1.0, 1e-5], 1.0), ([1.0, 1e-3], 2.0)])
def test_weights_say_which_row_gives_way(weights, kept):
    problem = rsqp.Problem(lambda x: x @ x, equalities=lambda x: [x[0] - 1, 1e4 * (x[0] - 2)])
    result = rsqp.solve(problem, rsqp.Solver(violation_norm=Weighted(L1(), weights)), [5.0])
    assert (result.outcome, result.x[0]) == ("infeasible", approx(kept))


def test_an_iteration_does_no_cvxpy_work():
    norms = {"violation_norm": Conic(ellipsoid), "step_norm": Conic(largest_two)}
    solver, modules = attrs.evolve(presets.paper, **norms), set()
    state = rsqp.init(PLANTED, solver, FAR)
    sys.setprofile(lambda frame, *_: modules.add(frame.f_globals.get("__name__", "")))
    try:
        result = rsqp.solve(PLANTED, solver, state)
    finally:
        sys.setprofile(None)
    assert result.success
    assert "rsqp.kernels.clarabel" in modules
    assert not [name for name in modules if name.startswith("cvxpy")]


@pytest.mark.parametrize("role", ["violation_norm", "step_norm"])
def test_a_norm_of_the_wrong_size_is_refused_at_the_start(role):
    with pytest.raises(ValueError, match=f"{role}: weights has 2 entries"):
        rsqp.init(PLANTED, rsqp.Solver(**{role: Weighted(L2(), [1, 2])}), FAR)
