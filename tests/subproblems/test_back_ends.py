"""Which back end gets a subproblem, and what happens when it fails."""

import attrs
import clarabel
import daqp
import numpy as np
import pytest
from pytest import approx

import rsqp
from rsqp import presets
from rsqp.norms import L1, L2, LInf
from tests.theory.examples import ORDINARY, direction_at, example_2, quoted

HS71, START, SOLUTION = ORDINARY["HS71"]
REAL_DAQP, REAL_CLARABEL = daqp.solve, clarabel.DefaultSolver
CONFLICTING = rsqp.Problem(
    lambda x: 10 * (x[0] - 2 * x[2]),
    lambda x: [10.0, 0.0, -20.0],
    inequalities=lambda x: [x[0] + x[1] + 3, 1 - x[0] - x[1]],
    inequality_jacobian=lambda x: [[1.0, 1.0, 0.0], [-1.0, -1.0, 0.0]],
    equalities=lambda x: x[0] - x[1] - 0.5,
    equality_jacobian=lambda x: [[1.0, -1.0, 0.0]],
)


@pytest.fixture
def clarabel_calls(monkeypatch):
    calls = []

    def spy(*arguments):
        calls.append(arguments)
        return REAL_CLARABEL(*arguments)

    monkeypatch.setattr(clarabel, "DefaultSolver", spy)
    return calls


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("step_norm", [L1(), L2(), LInf()], ids=repr)
@pytest.mark.parametrize("violation_norm", [L1(), L2(), LInf()], ids=repr)
def test_only_a_round_ball_needs_clarabel(violation_norm, step_norm, preset, clarabel_calls):
    norms = {"violation_norm": violation_norm, "step_norm": step_norm}
    solver = attrs.evolve(getattr(presets, preset), radius=rsqp.radius.Fixed(0.1, 0.2), **norms)
    direction = direction_at(CONFLICTING, solver, [1.0, 1.0, 0.0])
    assert direction.violation_change < 0
    assert step_norm(direction.step) == approx(0.2)
    assert bool(clarabel_calls) == (step_norm == L2())


def raising(*_, **__):
    raise RuntimeError("no convergence")


def lying(value):
    def solve(hessian, gradient, matrix, upper, *_, **__):
        return np.full(len(gradient), value), 0.0, 1, {"lam": np.full(len(upper), value)}

    return solve


def flagging(flag):
    def solve(*arguments, **options):
        x, value, _, info = REAL_DAQP(*arguments, **options)
        return x, value, flag, info

    return solve


FAILURES = {
    "raises": raising,
    "NaN": lying(np.nan),
    "wrong": lying(0.3),
    "iteration limit": flagging(-4),
    "infeasible": flagging(-1),
}
every_failure = pytest.mark.parametrize("failure", FAILURES.values(), ids=FAILURES)


@pytest.mark.parametrize("preset", ["default", "paper"])
@every_failure
def test_without_daqp_a_run_is_still_solved(failure, preset, monkeypatch, clarabel_calls):
    monkeypatch.setattr(daqp, "solve", failure)
    result = rsqp.solve(HS71, getattr(presets, preset), START)
    assert result.success
    assert result.x == approx(SOLUTION, abs=1e-5)
    assert clarabel_calls or failure is FAILURES["wrong"]  # whose active set can be repaired


@pytest.mark.parametrize("preset", ["default", "paper"])
@every_failure
def test_without_any_back_end_the_violation_still_falls(failure, preset, monkeypatch):
    monkeypatch.setattr(daqp, "solve", failure)
    monkeypatch.setattr(clarabel, "DefaultSolver", raising)
    result = rsqp.solve(example_2(1.0), getattr(presets, preset), 3.0)
    assert result.x == approx([0.0], abs=1e-7)
    result = rsqp.solve(HS71, getattr(presets, preset), START, max_iterations=15)
    assert not result.success or result.x == approx(SOLUTION, abs=1e-5)


def test_when_q_fails_the_first_subproblems_step_is_taken(monkeypatch):
    solver, start = quoted(L1(), 0.1), [1.0, 1.0, 0.0]
    whole = direction_at(CONFLICTING, solver, start)
    monkeypatch.setattr("rsqp.subproblems.quadratic.solve_program", lambda *_, **__: None)
    direction = direction_at(CONFLICTING, solver, start)
    assert direction.violation_change == whole.violation_change < 0
    assert np.abs(direction.step).max() == approx(0.1)
    assert np.abs(whole.step).max() == approx(0.2)


def test_a_failure_of_clarabel_never_reaches_the_user(monkeypatch):
    monkeypatch.setattr(clarabel, "DefaultSolver", raising)
    solver = rsqp.Solver(violation_norm=rsqp.norms.Lp(3), step_norm=L2())
    assert rsqp.solve(example_2(1.0), solver, 3.0).x == approx([0.0], abs=1e-7)
