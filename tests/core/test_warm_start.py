"""What a warm start carries over."""

import pickle

import numpy as np
import pytest
from pytest import approx

import rsqp
from rsqp.backends import chain
from rsqp.hessians import LimitedMemory
from tests.large_cases import pendulum

STEPS = 30
KINDS = {
    "dense exact": (True, rsqp.Solver()),
    "dense BFGS": (False, rsqp.Solver()),
    "sparse exact": (True, rsqp.Solver(sparse=True)),
    "sparse estimated": (False, rsqp.Solver(sparse=True)),
    "limited memory": (False, rsqp.Solver(sparse=True, hessian=LimitedMemory())),
}


@pytest.fixture(scope="module", params=KINDS)
def solved(request):
    """A solver, its result, and the problem after a change of 1%."""
    hessians, solver = KINDS[request.param]
    result = rsqp.solve(pendulum(STEPS, 1.0, hessians), solver, np.zeros(3 * STEPS))
    assert result.success
    return solver, result, pendulum(STEPS, 1.01, hessians)


def test_the_multipliers_the_active_set_and_the_scaling_carry_over(solved):
    solver, result, changed = solved
    old, new = result.state, rsqp.init(changed, solver, result.x, warm_start=result)
    assert np.array_equal(new.multipliers.rows, old.multipliers.rows)
    assert np.array_equal(new.multipliers.bounds, old.multipliers.bounds)
    assert np.count_nonzero(new.multipliers.bounds) > 0
    assert new.frame.scaling is old.frame.scaling
    assert not np.array_equal(
        rsqp.init(changed, solver, result.x).model.gradient, new.model.gradient
    )


def test_an_approximation_carries_over_and_an_exact_hessian_is_taken_anew(solved):
    solver, result, changed = solved
    new, exact = rsqp.init(changed, solver, result.x, warm_start=result), result.counts.hessians > 0
    assert (new.hessian is result.state.hessian) != exact
    assert (new.counts.gradients, new.counts.hessians) == (1, exact)


def test_it_reaches_the_cold_answer_sooner(solved):
    solver, result, changed = solved
    cold = rsqp.solve(changed, solver, np.zeros(3 * STEPS))
    warm = rsqp.solve(changed, solver, result.x, warm_start=pickle.loads(pickle.dumps(result)))
    assert warm.success
    assert warm.x == approx(cold.x, abs=1e-4)
    assert warm.iterations < cold.iterations


def test_another_size_is_refused(solved):
    solver, result, _ = solved
    with pytest.raises(ValueError, match=r"for 90 variables and 60 rows, but .* 93 and 62"):
        rsqp.solve(pendulum(STEPS + 1), solver, np.zeros(93), warm_start=result)


@pytest.mark.parametrize("kind", KINDS)
def test_a_result_of_any_other_solver_will_do(solved, kind):
    (_, result, _), (hessians, solver) = solved, KINDS[kind]
    warm = rsqp.solve(pendulum(STEPS, 1.0, hessians), solver, result.x, warm_start=result)
    assert warm.success
    assert warm.x == approx(result.x, abs=1e-4)


@pytest.mark.parametrize("hessians", [True, False])
def test_a_large_problem_takes_three_iterations_and_no_interior_point_method(hessians, monkeypatch):
    solver = rsqp.presets.default
    result = rsqp.solve(pendulum(1000, 1.0, hessians), solver, np.zeros(3000))
    monkeypatch.setattr(chain, "solve_piqp", lambda *_: pytest.fail("the active set was lost"))
    warm = rsqp.solve(pendulum(1000, 1.01, hessians), solver, result.x, warm_start=result)
    assert warm.success
    assert warm.iterations <= 3
