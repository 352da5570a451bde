"""The KKT system, the active-set iteration, and the back ends behind it."""

import attrs
import numpy as np
import pytest
import scipy.sparse
import scipy.sparse as sp
from pytest import approx

from rsqp.backends import chain
from rsqp.backends.active_set import solve_active_set
from rsqp.backends.clarabel import solve_clarabel
from rsqp.backends.kkt import System
from rsqp.backends.piqp import solve_piqp
from rsqp.backends.program import Program, Solution, error, slackness


def planted(seed, size=40, count=25):
    """A program that is built around its solution, with equalities, inequalities and bounds."""
    rng = np.random.default_rng(seed)
    matrix = sp.random_array((count, size), density=0.1, rng=rng) + sp.eye_array(count, size)
    root = sp.random_array((size, size), density=0.05, rng=rng)
    hessian, x = sp.csr_array(root.T @ root + sp.eye_array(size)), rng.normal(size=size)
    values = np.append(x, matrix @ x)
    multipliers = rng.normal(size=size + count) * (rng.random(size + count) < 0.25)
    lower, upper = values - (multipliers >= 0), values + (multipliers <= 0)
    lower[-3:] = upper[-3:] = values[-3:]
    gradient = -(hessian @ x + multipliers[:size] + multipliers[size:] @ matrix)
    return Program(hessian, gradient, sp.csr_array(matrix), lower, upper), x, multipliers


@pytest.mark.parametrize("back_end", [solve_piqp, solve_clarabel, chain.solve_program])
@pytest.mark.parametrize("seed", range(3))
def test_each_back_end_finds_a_planted_solution(back_end, seed):
    program, x, _ = planted(seed)
    assert back_end(program).x == approx(x, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_right_guess_takes_one_round(seed):
    program, x, multipliers = planted(seed)
    assert solve_active_set(program, np.sign(multipliers), rounds=1).x == approx(x, abs=1e-11)
    assert solve_active_set(program, None, rounds=1) is None


@pytest.mark.parametrize("missing", [["solve_active_set"], ["solve_active_set", "solve_piqp"]])
def test_the_next_back_end_answers_when_one_fails(missing, monkeypatch):
    for name in missing:
        monkeypatch.setattr(chain, name, lambda *_, **__: None)
    program, x, _ = planted(0)
    assert chain.solve_program(program).x == approx(x, abs=1e-6)


def test_an_infeasible_program_has_no_answer():
    program, _, _ = planted(0)
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[-1] = upper[-1] = 1e3
    program = attrs.evolve(program, lower=lower, upper=upper)
    assert chain.solve_program(program, feasible=False) is None


def test_dependent_rows_keep_the_multipliers_of_the_guess():
    """The least multipliers that balance the gradient would have a wrong sign."""
    matrix = sp.csr_array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
    upper = np.array([np.inf, np.inf, 0, 0, 0])
    program = Program(
        sp.eye_array(2, format="csr"), -np.array([9.0, 1.0]), matrix, -upper - 9, upper
    )
    answer = solve_active_set(program, np.array([0, 0, 8.5, 0.5, 0.5]), rounds=1)
    assert answer.x == approx(0, abs=1e-12)
    assert error(program, answer) < 1e-12


def test_second_differences_on_a_fine_mesh():
    """The nearest convex function to a concave one is a line, and the multipliers are huge."""
    size = 1000
    points = np.linspace(-1, 1, size)
    matrix = sp.csr_array(
        sp.diags_array([1.0, -2.0, 1.0], offsets=range(3), shape=(size - 2, size))
    )
    lower = np.append(np.full(size, -10.0), np.zeros(size - 2))
    upper = np.append(np.full(size, 10.0), np.full(size - 2, np.inf))
    answer = chain.solve_program(
        Program(sp.eye_array(size, format="csr"), points**2, matrix, lower, upper)
    )
    assert answer.x == approx(-np.mean(points**2), abs=1e-4)


@pytest.mark.parametrize(("row", "convex"), [([1.0, 0.0], True), ([0.0, 1.0], False)])
def test_the_inertia_judges_h_along_the_rows(row, convex):
    system = System(sp.csr_array(np.diag([-1.0, 1.0])), sp.csr_array([row]))
    assert system.is_convex(np.ones(3, dtype=bool)) == convex
    assert not system.is_convex(np.array([True, True, False]))
    assert system.is_convex(np.array([False, True, False]))


def test_a_zero_pivot_never_leaves_the_factors_of_an_earlier_matrix():
    kept, no_rows = np.ones(2, dtype=bool), sp.csr_array((0, 2))
    assert System(sp.csr_array([[2.0, 1.0], [1.0, 2.0]]), no_rows).is_convex(kept)
    system = System(sp.csr_array([[1.0, 1.0], [1.0, 1.0]]), no_rows)
    system._pattern.factorise(np.ones(3))
    assert system._pattern.positive is None
    assert system.factorise(kept)
    assert system.solve(np.ones(2)) == approx([0.5, 0.5], abs=1e-4)


def test_a_guess_that_is_far_off_is_given_up_early(monkeypatch):
    """Every bound is guessed active and none is. A round frees one more in each of 20 chains."""
    size, rounds = 400, []
    program = Program(
        sp.csr_array(sp.block_diag([chain_of(size // 20)] * 20)),
        np.tile(np.eye(1, size // 20)[0], 20) * -1.0,
        sp.csr_array((0, size)),
        np.zeros(size),
        np.full(size, np.inf),
    )
    factorise = System.factorise
    monkeypatch.setattr(System, "factorise", lambda *a: rounds.append(1) or factorise(*a))
    assert solve_active_set(program, -np.ones(size), rounds=12) is None
    assert len(rounds) == 3
    assert error(program, chain.solve_program(program, -np.ones(size))) < 1e-8


def chain_of(size):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))


def test_a_short_solution_is_more_accurate_in_its_own_unit():
    """Near a solution the gradient stays large, since the multipliers balance it."""
    program, x, multipliers = planted(0)
    size, length = len(x), 1e-5
    short = attrs.evolve(
        program,
        gradient=-(
            length * program.hessian @ x + multipliers[:size] + multipliers[size:] @ program.matrix
        ),
        lower=length * program.lower,
        upper=length * program.upper,
    )
    scaled, plain = (abs(solve_piqp(short, 0, unit).x / length - x).max() for unit in (length, 1))
    assert scaled < min(1e-2, plain / 10)


def test_piqp_is_told_the_size_of_the_multipliers_in_the_guess(monkeypatch):
    program, _, multipliers = planted(0)
    forces = []
    monkeypatch.setattr(chain, "solve_active_set", lambda *_: None)
    monkeypatch.setattr(chain, "solve_piqp", lambda p, force: forces.append(force) or solve_piqp(p))
    for guess in (100 * multipliers, 1e12 * multipliers):
        chain.solve_program(program, guess)
    assert forces == approx([100 * abs(multipliers).max(), 1e3 * abs(program.gradient).max()])


def test_piqp_ends_exactly_on_the_bounds_that_hold():
    program, x, multipliers = planted(1)
    held = multipliers[: len(x)] != 0
    assert held.any()
    assert np.array_equal(solve_piqp(program).x[held], x[held])


def test_an_answer_that_stops_short_of_a_limit_with_a_multiplier_is_noticed():
    """Min -x with x <= 1 as a row. Stationarity and feasibility hold all the way to the limit."""
    free, one = np.inf, scipy.sparse.csr_array([[1.0]])
    program = Program(0 * one, np.array([-1.0]), one, np.array([-free, -free]), np.array([free, 1]))
    short, there = (Solution(np.array([x]), np.array([0.0, 1.0])) for x in (0.999, 1.0))
    assert error(program, short) == 0 == slackness(program, there)
    assert slackness(program, short) == pytest.approx(5e-4, rel=0.01)
