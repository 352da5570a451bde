"""The convexified SR1 update."""

import numpy as np
import pytest
from pytest import approx

import rsqp
from rsqp.hessians import SR1
from tests.theory.examples import ORDINARY
from tests.theory.sites import after


def test_it_learns_an_indefinite_quadratic_and_gives_its_absolute_value():
    true = np.array([[2.0, 3.0, 0.0], [3.0, -1.0, 1.0], [0.0, 1.0, 5.0]])
    steps = np.random.default_rng(0).standard_normal((3, 3))
    answer = after(SR1(), [(step, true @ step) for step in steps])
    assert answer.memory == approx(true)
    assert answer.matrix @ answer.matrix == approx(true @ true)
    assert np.linalg.eigvalsh(answer.matrix)[0] > 0


@pytest.mark.parametrize(
    ("step", "change"), [([1, 0], [1 + 1e-9, 1]), ([1, 0], [1, 0]), ([0, 0], [0, 0])]
)
def test_an_unsafe_update_is_skipped(step, change):
    assert np.array_equal(after(SR1(), [(step, change)]).matrix, np.eye(2))


@pytest.mark.parametrize("name", ORDINARY)
def test_it_solves_ordinary_problems(name):
    problem, start, solution = ORDINARY[name]
    result = rsqp.solve(problem, rsqp.Solver(hessian=SR1()), start)
    assert (result.outcome, result.x) == ("optimal", approx(solution, abs=1e-4))


def test_limits_out_of_order_are_refused():
    with pytest.raises(ValueError, match=r"highest must exceed lowest \(2\)"):
        SR1(lowest=2.0, highest=1.0)
