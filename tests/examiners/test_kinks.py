"""A differenced objective with kinks or jumps ends soon at its minimum, and nowhere else."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import rsqp

STARTS = np.random.default_rng(0).uniform(-2, 2, (6, 3))


def creased(x):
    """Its least value is 1, at (1, 1, 2) on the crease."""
    return 1 + abs(x[0] - x[1]) + (x[0] + x[1] - 2) ** 2 + 0.5 * (x[0] - x[1]) + (x[2] - 2) ** 2


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("unit", [1.0, 1e-4])
def test_a_minimum_on_a_kink_is_optimal_to_the_accuracy_reported(start, unit):
    result = rsqp.minimize(lambda x: unit * creased(x), start)
    assert result.success
    assert result.fun / unit - 1 < 3e-5
    assert result.fun - unit <= 10 * result.result.accuracy.objective
    assert result.nfev < 400


@pytest.mark.parametrize("start", STARTS)
def test_a_kink_beside_an_active_row(start):
    result = rsqp.minimize(creased, start, constraints=LinearConstraint([0, 0, 1], ub=1))
    assert result.success
    assert result.fun == pytest.approx(2, abs=3e-5)
    assert result.nfev < 500


@pytest.mark.parametrize("start", [*STARTS[:, :2], np.zeros(2)])
@pytest.mark.parametrize("tilt", [1.0, 1e-2, 1e-3])
def test_a_crease_that_still_falls_is_followed_to_its_end(start, tilt):
    # From zeros, which lie on the crease, the differences are the gradient of neither side.
    result = rsqp.minimize(
        lambda x: 10 * abs(x[0] - x[1]) - tilt * x.sum(), start, bounds=[(-5, 5)] * 2
    )
    assert result.success
    assert result.fun == pytest.approx(-10 * tilt, abs=3e-5)


@pytest.mark.parametrize("start", STARTS)
def test_jumps_limit_the_accuracy_and_end_the_run_soon(start):
    def smooth(x):
        return (x - 1) @ (x - 1) + (x[0] - 1) ** 4 + (x[0] - x[1]) ** 2

    def sawtooth(x):
        return 1e-3 * (x.sum() * 40 % 1)

    result = rsqp.minimize(lambda x: smooth(x) + sawtooth(x), start)
    assert result.success
    assert smooth(result.x) < 2e-3
    assert result.nfev < 200


@pytest.mark.parametrize("start", STARTS)
def test_a_given_subgradient_is_not_called_wrong(start):
    def subgradient(x):
        side, along = np.sign(x[0] - x[1]) + 0.5, 2 * (x[0] + x[1] - 2)
        return [along + side, along - side, 2 * (x[2] - 2)]

    result = rsqp.minimize(creased, start, jac=subgradient).result
    assert result.success and result.accuracy.limited_by == "kinks" and "kink" in result.message
    assert result.objective - 1 <= 10 * result.accuracy.objective < 3e-4
    assert result.gradient == pytest.approx(subgradient(result.x))
