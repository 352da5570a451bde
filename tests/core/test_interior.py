"""Interior steps: where the default takes them, and that every verdict and tool survives them."""

import pickle

import attrs
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import rsqp
from benchmarks.models import compare, crane, fishery, plate, reactors, rocket
from rsqp.backends import chain, kkt
from rsqp.hessians import LimitedMemory
from rsqp.norms import L1
from rsqp.objectives import Squares
from rsqp.testing import audit

SIZE = 300
TARGETS = 1.5 * np.sin(np.arange(SIZE) + 0.3)
INTERIOR, ACTIVE = rsqp.Solver(interior=rsqp.Interior(always=True)), rsqp.Solver(interior=None)
ANSWER = np.clip(TARGETS, -0.5, 1)


def clipped(targets=TARGETS, most=1.0, **changes):
    """The nearest point with x**2 <= most and x >= -0.5."""
    problem = rsqp.Problem(
        lambda x: np.sum((x - targets) ** 2),
        lambda x: 2 * (x - targets),
        inequalities=lambda x: x**2 - most,
        inequality_jacobian=lambda x: sp.diags_array(2 * x),
        lagrangian_hessian=lambda x, v: sp.diags_array(2 + 2 * v),
        lower=-0.5,
    )
    return attrs.evolve(problem, **changes)


def solve(problem, solver=rsqp.presets.default, **options):
    return rsqp.solve(problem, solver, np.full(SIZE, 0.3), **options)


@pytest.mark.parametrize(
    ("problem", "solver"),
    [
        (clipped(), rsqp.Solver()),
        (clipped(lagrangian_hessian=None), rsqp.Solver()),
        (clipped(lagrangian_hessian=None), rsqp.Solver(hessian=LimitedMemory())),
        (clipped(lagrangian_hessian=None, gradient=None, inequality_jacobian=None), INTERIOR),
        (clipped(lagrangian_hessian=None), attrs.evolve(INTERIOR, sparse=False)),
        (
            clipped(
                objective=Squares(lambda x: x - TARGETS, lambda x: sp.eye_array(SIZE)),
                gradient=None,
                lagrangian_hessian=None,
            ),
            rsqp.Solver(),
        ),
    ],
    ids=["exact", "estimated", "limited memory", "differences", "dense", "squares"],
)
def test_the_answer_tells_the_active_limits(problem, solver):
    result = solve(problem, solver)
    assert result.success and result.state.barrier and result.x == approx(ANSWER, abs=1e-5)
    assert np.array_equal(result.multipliers != 0, TARGETS > 1)
    assert np.array_equal(result.bound_multipliers != 0, TARGETS < -0.5)
    assert result.bound_multipliers == approx(2 * np.minimum(TARGETS + 0.5, 0), abs=1e-4)
    assert result.kkt_residual < 1e-4


@pytest.mark.parametrize(
    ("problem", "solver"),
    [
        (clipped(), ACTIVE),
        (clipped(), rsqp.Solver(line_search=rsqp.linesearch.Armijo())),
        (clipped(), rsqp.presets.paper),
        (clipped(gradient=None), rsqp.Solver()),
        (
            clipped(inequalities=lambda x: x - 1, inequality_jacobian=lambda x: sp.eye_array(SIZE)),
            rsqp.Solver(),
        ),
    ],
    ids=["by choice", "another search", "the paper", "differences", "linear rows"],
)
def test_where_they_are_not_taken(problem, solver):
    assert rsqp.init(problem, solver, np.ones(SIZE)).barrier is None


def test_an_iteration_costs_one_factorisation(monkeypatch):
    calls, factorise = [], kkt._Pattern.factorise
    monkeypatch.setattr(kkt._Pattern, "factorise", lambda *a: calls.append(0) or factorise(*a))
    monkeypatch.setattr(chain, "solve_piqp", None)
    assert solve(clipped()).iterations + 1 >= len(calls) > 5


def test_a_conflict_is_diagnosed_by_the_other_steps():
    result = solve(clipped(most=np.where(np.arange(SIZE) == 7, -1.0, 1.0)))
    assert result.outcome == "infeasible" and [row.index for row in result.conflict.rows] == [7]
    assert result.state.frame.restarts[0][0] == "active set"


def test_no_limit_is_still_unbounded():
    problem = clipped(
        objective=lambda x: -x.sum(), gradient=lambda x: -np.ones(SIZE), lagrangian_hessian=None
    )
    problem = attrs.evolve(
        problem,
        inequalities=lambda x: x[:1] ** 2 - 1,
        inequality_jacobian=lambda x: 2 * x[0] * sp.eye_array(1, SIZE),
    )
    assert solve(problem).outcome == "unbounded"


@pytest.mark.parametrize("solver", [INTERIOR, ACTIVE])
def test_a_wrong_gradient_that_presses_on_a_bound_is_named(solver):
    result = solve(clipped(gradient=lambda x: 2 * (x - TARGETS) + (np.arange(SIZE) == 3)), solver)
    assert result.outcome == "stalled" and result.wrong_derivatives[0].entry == (3,)


def test_an_objective_that_falls_by_many_decades_keeps_its_digits():
    steep = clipped(
        objective=lambda x: np.sum((x - TARGETS) ** 2) + 1e12 * x[0] ** 8,
        gradient=lambda x: 2 * (x - TARGETS) + 8e12 * x[0] ** 7 * (np.arange(SIZE) == 0),
        lagrangian_hessian=None,
    )
    assert solve(steep).objective == approx(solve(steep, ACTIVE).objective, abs=1e-5)


def test_a_warm_start_is_quicker_than_a_cold_one():
    cold, moved = solve(clipped()), clipped(1.02 * TARGETS)
    warm = rsqp.solve(moved, rsqp.Solver(), cold.x, warm_start=cold)
    assert warm.success and warm.iterations < cold.iterations
    assert warm.x == approx(np.clip(1.02 * TARGETS, -0.5, 1), abs=1e-5)


def test_sensitivities_see_the_active_limits():
    def problem_of(p):
        return clipped(p[0] * TARGETS)

    rates = rsqp.sensitivity(problem_of, [1.0], solve(clipped())).x
    assert rates[:, 0] == approx(TARGETS * (ANSWER == TARGETS), abs=1e-4)


@pytest.mark.parametrize("solver", [rsqp.Solver(), ACTIVE, rsqp.Solver(violation_norm=L1())])
def test_a_run_goes_on_from_a_pickled_state(solver):
    state = pickle.loads(pickle.dumps(solve(clipped(), max_iterations=4).state))
    result = rsqp.solve(clipped(), solver, state)
    assert result.success and result.x == approx(ANSWER, abs=1e-5)


def test_the_audit_holds_and_can_fail():
    class Reckless:
        decrease, filters = 0.1, True

        def __call__(self, line):
            return rsqp.linesearch.Stride(2.0)

    assert audit(clipped(), rsqp.Solver(), np.full(SIZE, 0.3)).success
    with pytest.raises(rsqp.testing.TheoryError, match="within the bounds"):
        audit(
            clipped(),
            rsqp.Solver(interior=rsqp.Interior(line_search=Reckless())),
            np.full(SIZE, 0.3),
        )


@pytest.mark.parametrize(
    ("make", "size"), [(rocket, 1000), (fishery, 200), (crane, 60), (reactors, 60), (plate, 12)]
)
def test_engineering_models_are_solved_as_well_as_by_ipopt(make, size):
    row = compare("", make(size))
    assert row["as good"] and row["rsqp's iterations"] < 80


@pytest.mark.parametrize("feasible", [True, False])
@pytest.mark.parametrize("solver", [rsqp.Solver(), rsqp.Solver(violation_norm=L1())])
def test_many_rows_need_no_matrix_of_rows_by_rows(feasible, solver):
    import tracemalloc

    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(4000, 5))
    limits = matrix @ np.full(5, 50.0) + rng.random(4000) if feasible else rng.normal(size=4000) - 1
    problem = rsqp.Problem(
        lambda x: x @ x,
        lambda x: 2 * x,
        inequalities=lambda x: matrix @ x - limits,
        inequality_jacobian=lambda x: matrix,
    )
    tracemalloc.start()
    result = rsqp.solve(problem, solver, np.zeros(5))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.outcome == ("optimal" if feasible else "infeasible") and peak < 8 * 4000**2 / 4
