"""The predicted solution at other parameters."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rsqp
from tests.sensitivities.families import SEEDS, Case, disguise, families

TIGHT = rsqp.stopping.Tolerances(1e-11, 1e-12)


def analysed(problem_of, parameters, start, sparse=False):
    result = rsqp.solve(problem_of(parameters), rsqp.Solver(sparse=sparse), start)
    return rsqp.sensitivity(problem_of, parameters, result)


def quadratic(p):
    rows = rsqp.Constraint(lambda x: [x[0] + x[1], x[0] - x[2]], [-np.inf, 0], [p[1], 0])
    target = np.array([p[0], 1, 0])
    return rsqp.Problem(
        lambda x: (x - target) @ (x - target), constraints=rows, lower=[p[2], 0, -9]
    )


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("p", [[1, 2, 0], [5, 2, 0], [9, 2, 0], [-3, 2, 0], [1, 2, 0.8], [3, 9, 0]])
def test_a_quadratic_program_is_predicted_exactly_across_changes_of_the_active_set(p, sparse):
    found = analysed(quadratic, [3, 2, 0], np.ones(3), sparse).predict(p)
    wanted = rsqp.solve(quadratic(p), rsqp.Solver(), np.ones(3))
    for name in ("x", "objective", "multipliers", "bound_multipliers"):
        assert getattr(found, name) == pytest.approx(getattr(wanted, name), abs=1e-5)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(("price", "x"), [(1.2, [0.6, 0.4]), (1.8, [0.7, 0.3]), (-3, [0, 1])])
def test_a_hessian_that_is_convex_only_along_the_active_rows_is_used_as_it_is(price, x, sparse):
    def problem_of(p):
        return rsqp.Problem(
            lambda x: -x[0] * x[1] - p[0] * x[0] - x[1],
            inequalities=lambda x: x[0] + x[1] - 1,
            lower=0,
            upper=[0.7, 9],
        )

    found = analysed(problem_of, [1.0], [0.2, 0.3], sparse)
    assert found.predict([price]).x == pytest.approx(x, abs=1e-6)


@settings(max_examples=max(settings().max_examples // 2, 1))
@given(families, SEEDS, st.booleans())
def test_the_error_is_of_second_order(family, seed, sparse):
    case = Case(family, disguise(family, "plain", seed), 2, sparse)
    found = rsqp.sensitivity(case, case.parameters, case.solve())
    p = case.parameters + 1e-3 * np.random.default_rng(seed).uniform(-1, 1, 3)
    guess = found.predict(p)
    wanted = rsqp.solve(case(p), rsqp.Solver(stopping=TIGHT), guess.x)
    assert guess.x == pytest.approx(wanted.x, abs=2e-5)
    assert guess.objective == pytest.approx(wanted.objective, abs=5e-5)
    assert guess.multipliers == pytest.approx(wanted.multipliers, abs=1e-4)


def test_it_is_a_better_start_than_the_old_solution():
    def problem_of(p):
        return rsqp.Problem(
            lambda x: np.sum(np.exp(x) - p * x),
            lambda x: np.exp(x) - p,
            hessian=lambda x: np.diag(np.exp(x)),
            upper=1,
        )

    old, new = np.array([2.0, 2.6]), np.array([2.02, 2.8])
    result = rsqp.solve(problem_of(old), rsqp.Solver(), [0, 0])
    guess = rsqp.sensitivity(problem_of, old, result).predict(new)
    runs = [
        rsqp.solve(problem_of(new), rsqp.Solver(), x, warm_start=result)
        for x in (guess.x, result.x)
    ]
    assert guess.x[1] == 1 and runs[0].success and runs[0].iterations < runs[1].iterations


def test_parameters_without_a_prediction_are_refused():
    found = analysed(quadratic, [3, 2, 0], np.ones(3))
    with pytest.raises(ValueError, match="no prediction at these parameters"):
        found.predict([3, 2, 5])
    with pytest.raises(ValueError, match="parameters must have 3 entries, not 2"):
        found.predict([3, 2])
    linear = analysed(lambda p: rsqp.Problem(lambda x: p[0] * x[0], lower=0), [1.0], [1.0])
    with pytest.raises(ValueError, match="no prediction at these parameters"):
        linear.predict([-1])
