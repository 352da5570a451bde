"""A result says how accurate it is, and why if it is short of its tolerances."""

import attrs
import numpy as np
import pytest
from pytest import approx

import rsqp
from rsqp.hessians import Constant
from rsqp.recoveries import Nudge
from rsqp.stopping import Tolerances
from tests.theory.examples import ORDINARY, example_1

HS71, START, _ = ORDINARY["HS71"]
TARGET = np.array([3.3, 4.4])


def solved(problem, start, **tolerances):
    return rsqp.solve(problem, rsqp.Solver(stopping=Tolerances(**tolerances)), start)


@pytest.mark.parametrize("optimality", [1e-3, 1e-6, 1e-9])
def test_a_smooth_problem_meets_its_tolerances_and_says_no_more(optimality):
    result = solved(HS71, START, optimality=optimality, objective=0)
    assert result.accuracy.optimality <= optimality
    assert result.accuracy.feasibility <= 1e-8
    assert result.accuracy.limited_by is None
    assert result.message.endswith("meets the KKT conditions.")


def test_a_run_that_is_cut_off_gives_its_accuracy_and_no_cause():
    result = rsqp.solve(HS71, rsqp.Solver(), START, max_iterations=1)
    assert max(result.accuracy.optimality, result.accuracy.feasibility) > 1e-3
    assert result.accuracy.limited_by is None


@pytest.mark.parametrize(
    "spoil",
    [lambda value, x: round(value, 3), lambda value, x: value + 1e-4 * np.sin(1e12 * x.prod())],
    ids=["rounded", "random"],
)
def test_noise_is_named_and_the_objectives_error_is_estimated(spoil):
    result = solved(rsqp.Problem(lambda x: spoil(np.sum(np.cosh(x - TARGET)), x)), [1.0, 1.0])
    assert result.success
    assert result.accuracy.limited_by == "noise"
    assert f"to an accuracy of {result.accuracy.optimality:.1g} in optimality" in result.message
    assert "noise in the functions' values" in result.message
    assert np.sum(np.cosh(result.x - TARGET)) - 2 <= 3 * result.accuracy.objective <= 0.1


def test_inexact_derivatives_are_named():
    def gradient(x):
        return HS71.gradient(x) * (1 + 2e-3 * np.sin(1e14 * x))  # too fast for a run to follow

    result = solved(attrs.evolve(HS71, gradient=gradient), START, optimality=1e-10, objective=0)
    assert result.success
    assert result.accuracy.limited_by == "inexact derivatives"
    assert result.accuracy.optimality > 1e-10
    assert "derivatives agree with the values no better" in result.message


def crawling(shortfall):
    """Steepest descent, which takes hundreds of iterations in this valley."""
    matrix = np.array([[1.0, 0.95], [0.95, 1.0]])
    problem = rsqp.Problem(lambda x: (x - 1) @ matrix @ (x - 1), lambda x: 2 * matrix @ (x - 1))
    stopping = Tolerances(shortfall=shortfall, objective=0)
    solver = rsqp.Solver(hessian=Constant(), stopping=stopping, examiner=None)
    return rsqp.solve(problem, solver, [3.0, -2.0])


def test_a_long_run_is_accepted_within_the_shortfall_and_says_so():
    eased, strict = crawling(50), crawling(1)
    assert eased.success
    assert 1e-6 < eased.accuracy.optimality <= 50e-6
    assert eased.accuracy.limited_by == "slow convergence"
    assert "converging too slowly" in eased.message
    assert strict.iterations > eased.iterations
    assert not strict.success or strict.accuracy.optimality <= 1e-6


def test_the_objective_tolerance_spares_only_the_last_digits():
    def run(objective, start):
        data = np.random.default_rng(0).normal(1, 2, 2000)
        unit = 1e-3  # slopes that are large in the user's units would be polished anyway

        def value(x):
            mean, spread = unit * x
            return np.sum(spread + (data - mean) ** 2 * np.exp(-spread)) / 2

        def gradient(x):
            misses, weight = unit * x[0] - data, np.exp(-unit * x[1])
            return unit * np.array([np.sum(misses) * weight, np.sum(1 - misses**2 * weight) / 2])

        return solved(rsqp.Problem(value, gradient), [start, 1000.0], objective=objective)

    spared = 0
    for start in np.arange(0.0, 800.0, 100.0):
        full, usual, huge = (run(objective, start) for objective in (0, 5e-7, 1e3))
        assert full.accuracy.optimality <= 1e-6
        assert huge.iterations <= usual.iterations <= full.iterations
        assert usual.objective == approx(full.objective, rel=0, abs=5e-7)
        assert huge.objective == approx(full.objective, rel=1e-8)
        spared += full.iterations - usual.iterations
    assert spared > 0


@pytest.mark.parametrize(("name", "value"), [("shortfall", 0.5), ("objective", -1.0)])
def test_a_bad_tolerance_is_named(name, value):
    with pytest.raises(ValueError, match=f"{name} must lie in"):
        Tolerances(**{name: value})


def test_recoveries_judge_by_the_solvers_tolerances():
    """x^2 + 1e-4 <= 0 is missed by 1e-4, which only the loose tolerance accepts."""
    problem = attrs.evolve(example_1(), inequalities=lambda x: [x[0] ** 2 + 1e-4, x[0] - 1])
    for feasibility, feasible in ((1e-8, False), (1e-2, True)):
        seen, tolerances = [], Tolerances(feasibility=feasibility)
        solver = rsqp.Solver(stopping=tolerances, recoveries=(seen.append, Nudge()))
        result = rsqp.solve(problem, solver, [0.7])
        assert {review.tolerances for review in seen} == {tolerances}
        assert seen[-1].feasible == result.feasible == feasible
        assert bool(seen[-1].earlier("nudge")) == (not feasible)
