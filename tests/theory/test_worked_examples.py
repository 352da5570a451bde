"""The paper's worked examples: what the printed method does on each, and the default's verdict."""

import math

import numpy as np
import pytest
from pytest import approx

import rsqp
from rsqp.linesearch import Armijo
from rsqp.norms import L1, LInf
from rsqp.penalty import Doubling
from tests.theory.examples import (
    cusp,
    direction_at,
    example_1,
    example_2,
    path,
    quoted,
    residual_of,
    run,
    runaway,
    section_5,
    two_roots,
)

GRID = [-2.3, -1.0, -0.7, -0.5, -0.1, 0.05, 0.4, 1.0, 2.3]
SOLVED = ("optimal", "fritz_john")  # with two equalities in one variable, the solution is both


def example_1_interval(x, sigma):
    """The ends of D, and the first subproblem's step."""
    a, s, beta = (x * x + 1) / (2 * abs(x)), -(2 * x**3 + 3 * x) / (4 * x * x + 1), 2 * sigma
    if x > 0:
        t = -min(sigma, max(a, x))
        return -beta, t, t
    t = min(sigma, a if x <= -1 else s)
    return t, max(t, min(-x, beta)), t


@pytest.mark.parametrize("sigma", [0.3, 1.0, 2.5])
@pytest.mark.parametrize("slope", [0.0, 5.0, -5.0])
def test_example_1_residual_and_step(sigma, slope):
    for x in GRID:
        low, high, t = example_1_interval(x, sigma)
        direction = direction_at(example_1(slope), quoted(sigma=sigma), x)
        left = np.maximum([x * x + 1 + 2 * x * t, x + t], 0)
        assert residual_of(direction) == approx(left, abs=1e-8)
        assert direction.step[0] == approx(np.clip(-slope, low, high), abs=1e-8)


@pytest.mark.parametrize("start", [2.3, -2.3])
@pytest.mark.parametrize("slope", [0.0, 1.0, -1.0])
def test_example_1_ends_at_the_least_violation(start, slope):
    states, infos = run(example_1(slope), quoted(), start)
    assert all(info.direction is not None for info in infos)
    assert (states[-1].outcome, states[-1].violation) == ("infeasible", approx(1.0))

    states, _ = run(example_1(slope), quoted(stopping=lambda _: None), start, most=27)
    near = next(state for state in states if abs(state.x[0]) < 1e-6)
    assert near.iteration >= 15
    assert near.penalty.value > 1e4


@pytest.mark.parametrize("slope", [0.0, -1.0])
def test_example_1_stops_at_once_from_zero(slope):
    result = rsqp.solve(example_1(slope), quoted(), 0.0)
    assert (result.outcome, result.iterations, result.x[0]) == ("infeasible", 0, 0.0)
    assert result.violation == 1.0


def test_example_1_leaves_zero_for_the_objective_and_comes_back():
    states, infos = run(example_1(1.0), quoted(), 0.0)
    assert infos[0].direction.violation_change == 0
    assert states[1].x[0] == approx(-0.5)
    assert (states[-1].outcome, states[-1].violation) == ("infeasible", approx(1.0))


@pytest.mark.parametrize("sigma", [0.3, 1.0, 2.5])
@pytest.mark.parametrize("slope", [0.0, 5.0])
def test_example_2_step_ignores_the_objective(sigma, slope):
    for x in GRID:
        e = math.exp(x)
        t = np.clip((e - e * e - x) / (1 + e * e), -sigma, sigma)
        direction = direction_at(example_2(slope), quoted(sigma=sigma), x)
        assert direction.step[0] == approx(t, abs=1e-8)
        assert residual_of(direction) == approx([1 - e - t * e, x + t], abs=1e-8)


def test_example_2_converges_quadratically():
    x = path(run(example_2(), quoted(), 3.0)[0])
    assert x[:6] == approx([3, 2.0447, 1.1548, 0.4275, 0.0559, 0.00081], abs=6e-5)
    assert x[6] == approx(x[5] ** 2 / 4, rel=1e-2)


def test_example_2_overshoots_from_the_left():
    x = path(run(example_2(), quoted(), -0.5)[0])
    assert x[:3] == approx([-0.5, 0.0400, 0.00041], abs=5e-5)


@pytest.mark.parametrize("start", [3.0, -0.5, -3.0])
@pytest.mark.parametrize("slope", [0.0, 5.0, -5.0])
def test_example_2_is_solved_with_a_bounded_penalty(start, slope):
    last = run(example_2(slope), quoted(), start)[0][-1]
    assert last.outcome in SOLVED
    assert abs(last.x[0]) < 1e-8
    assert last.penalty.value <= 12.7


@pytest.mark.parametrize("x", [-1.0, -0.6, -0.01, 0.001, 0.3, 0.7])
def test_section_5_residual_and_step(x):
    k, sign = (1 + abs(x) + x * x) / (1 + 2 * abs(x)), np.sign(x)
    direction = direction_at(section_5(), quoted(LInf(), 10.0), x)
    left = residual_of(direction)
    assert left == approx((1 - x * x) / (1 + 2 * abs(x)) * np.array([1, -sign]), abs=1e-8)
    assert direction.step[0] == approx(-k * sign)
    assert direction.violation_change == approx(-2 * abs(x) * k)
    factor = np.abs([x * x + 1, x] - left).max() / -direction.violation_change
    assert factor == approx(max(1, 1 / (2 * abs(x))))


def test_section_5_steps_stay_long_while_x_converges():
    states, infos = run(section_5(), quoted(LInf(), 10.0), 0.7)
    assert abs(states[8].x[0]) == approx(2e-7, rel=0.3)
    assert states[8].penalty.value == approx(2.4e5, rel=0.05)
    assert states[8].penalty.value == approx(1 / (2 * abs(states[7].x[0])), rel=1e-3)
    assert abs(infos[7].direction.step[0]) == approx(1.0, abs=1e-4)
    assert infos[7].stride.length < 1e-5
    assert states[-1].outcome == "infeasible"
    assert states[-1].violation == approx(1.0)


@pytest.mark.parametrize("slope", [1.0, -1.0])
def test_section_5_takes_r0_where_delta_is_zero(slope):
    """Every (1, t) with |t| <= 1 is a least residual here, and any but t = 0 forces a step."""
    direction = direction_at(section_5(slope), quoted(LInf(), 10.0), 0.0)
    assert direction.violation_change == 0
    assert list(direction.residual) == [1.0, 0.0]
    assert direction.step[0] == 0


def test_delta_zero_is_no_stop_while_the_objective_can_fall():
    states, infos = run(two_roots(1.0), quoted(), 0.0)
    assert infos[0].direction.violation_change == 0
    assert infos[0].direction.step[0] == approx(-1.0)
    assert (states[-1].outcome, states[-1].x[0]) == ("optimal", approx(-1.0))


def test_the_paper_can_stop_on_a_maximum_of_the_violation():
    result = rsqp.solve(two_roots(0.0), quoted(), 0.0)
    assert (result.outcome, result.x[0]) == ("infeasible", 0.0)


@pytest.mark.parametrize("x", [-2.0, -0.3, 0.1, 1.0, 2.5])
def test_cusp_step_and_multipliers(x):
    direction = direction_at(cusp(), quoted(L1()), [x, 0.0])
    assert direction.step == approx([-x / 3, 0.0], abs=1e-9)
    assert direction.multipliers.rows == approx([(1 - x / 3) / (6 * x * x)] * 2)


def test_cusp_from_inside_has_a_constant_penalty_and_diverging_multipliers():
    states, infos = run(cusp(), quoted(L1()), [1.0, 0.0])
    x = path(states)
    # Below x1 = 1e-3, the two rows are so nearly parallel that rounding shows in the step.
    assert x[:18] == approx((2 / 3) ** np.arange(18), rel=1e-6)
    assert x[1:] / x[:-1] == approx(2 / 3, rel=1e-2)
    assert {(state.violation, state.penalty.value) for state in states} == {(0.0, 1.0)}
    assert {info.direction.violation_change for info in infos} == {0.0}
    assert states[-1].multipliers.rows.min() > 1e6
    assert states[-1].outcome == "fritz_john"


def test_cusp_from_outside_has_a_diverging_penalty():
    states, _ = run(cusp(), quoted(L1()), [-1.0, 0.0])
    x = path(states)
    assert np.all(x < 0) and np.all(np.diff(x) > 0)
    assert 1 / 3 < states[-1].penalty.value * 6 * x[-1] ** 2 < 2
    assert states[-1].penalty.value > 1e4
    assert states[-1].outcome == "fritz_john"


def test_cusp_solution_is_left_and_found_again():
    states, infos = run(cusp(), quoted(L1()), [0.0, 0.0])
    assert infos[0].direction.step == approx([-1.0, 0.0])
    assert states[1].x[0] <= -0.5
    assert states[-1].outcome == "fritz_john"
    assert states[-1].x == approx([0.0, 0.0], abs=2e-3)


@pytest.mark.parametrize("start", [0.3, 5.0, 5.5])
@pytest.mark.parametrize("problem", [runaway(), runaway(math.exp, math.exp)], ids=["1+x", "exp"])
def test_8_1_ends_after_finitely_many_full_steps(problem, start):
    solver = quoted(penalty=Doubling(10.0), line_search=Armijo(0.9))
    states, _ = run(problem, solver, start)
    assert path(states) == approx([*np.arange(start, 0, -1), 0.0], abs=1e-12)
    assert len({state.penalty.value for state in states[1:]}) == 1
    assert states[-1].outcome == "optimal"


def test_8_1_doubles_the_penalty_once():
    result = rsqp.solve(runaway(), quoted(penalty=Doubling(10.0)), 5.0)
    assert (result.iterations, result.state.penalty.value) == (5, 20.0)
    assert result.multipliers == approx([1.0])


@pytest.mark.parametrize("start", [2.3, -2.3, 0.7, 0.0])
@pytest.mark.parametrize("slope", [0.0, 1.0, -1.0])
@pytest.mark.parametrize("example", [example_1, section_5])
def test_default_finds_the_least_violation(example, slope, start):
    result = rsqp.solve(example(slope), rsqp.Solver(), start)
    assert result.outcome == "infeasible"
    assert result.x[0] == approx(0.0, abs=1e-3)
    assert result.violation == approx(1.0, abs=1e-6)


@pytest.mark.parametrize("start", [3.0, -0.5, -3.0])
@pytest.mark.parametrize("slope", [0.0, 5.0, -5.0])
def test_default_solves_example_2(start, slope):
    result = rsqp.solve(example_2(slope), rsqp.Solver(), start)
    assert result.outcome in SOLVED
    assert result.x[0] == approx(0.0, abs=1e-7)


@pytest.mark.parametrize("slope", [0.0, 1.0])
def test_default_leaves_a_maximum_of_the_violation(slope):
    result = rsqp.solve(two_roots(slope), rsqp.Solver(), 0.0)
    assert result.success
    assert abs(result.x[0]) == approx(1.0)


@pytest.mark.parametrize("start", [1.0, -1.0, 0.0])
def test_default_calls_the_cusp_a_fritz_john_point(start):
    result = rsqp.solve(cusp(), rsqp.Solver(), [start, 0.0])
    assert result.outcome == "fritz_john"
    assert result.x == approx([0.0, 0.0], abs=1e-2)


@pytest.mark.parametrize("start", [0.3, 5.0, 5.5])
@pytest.mark.parametrize("problem", [runaway(), runaway(math.exp, math.exp)], ids=["1+x", "exp"])
def test_default_solves_8_1(problem, start):
    result = rsqp.solve(problem, rsqp.Solver(), start)
    assert result.success
    assert result.x[0] == approx(0.0, abs=1e-8)
    assert result.multipliers == approx([1.0], rel=1e-5)
