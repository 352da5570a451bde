"""A run on rounded or noisy values ends optimal, as near to the answer as the noise allows."""

import zlib

import numpy as np
import pytest
from pytest import approx

import rsqp

TARGET = np.array([3.0, 4.0])


def jitter(x):
    """Noise between -1 and 1 that is a function of x."""
    return zlib.crc32(x.tobytes()) / 2**31 - 1


# How a value is spoiled, and the error in x that this excuses.
SPOILED = {
    "two decimals": (lambda value, x: round(value, 2), 0.15),
    "five digits": (lambda value, x: float(f"{value:.5g}"), 0.05),
    "float32": (lambda value, x: float(np.float32(value)), 0.01),
    "jitter": (lambda value, x: value + 1e-6 * jitter(x), 0.01),
    "relative jitter": (lambda value, x: value * (1 + 1e-4 * jitter(x)), 0.1),
}


@pytest.mark.parametrize("derivatives", [True, False], ids=["given", "estimated"])
@pytest.mark.parametrize("units", [(1.0, 1.0), (1e-6, 1e4)], ids=["plain", "odd"])
@pytest.mark.parametrize("where", ["objective", "row"])
@pytest.mark.parametrize("how", SPOILED)
def test_the_nearest_point_of_a_disc(how, where, units, derivatives):
    spoil, within = SPOILED[how]

    def objective(z):
        value = np.sum((z / units - TARGET) ** 2)
        return spoil(value, z) if where == "objective" else value

    def row(z):
        value = np.sum((z / units) ** 2)
        return spoil(value, z) if where == "row" else value

    gradient = (lambda z: 2 * (z / units - TARGET) / units) if derivatives else None
    jacobian = (lambda z: 2 * z / units / units) if derivatives else None
    disc = rsqp.Constraint(row, upper=1, jacobian=jacobian)
    problem = rsqp.Problem(objective, gradient, constraints=[disc])
    result = rsqp.solve(problem, rsqp.Solver(), [0.0, 0.0])
    assert result.success, result.message
    assert result.x / units == approx(TARGET / 5, abs=within)


@pytest.mark.parametrize("start", [(0.0, 0.0), (2.0, -1.0)])
@pytest.mark.parametrize("how", SPOILED)
def test_no_success_far_up_a_valley(how, start):
    spoil, within = SPOILED[how]
    problem = rsqp.Problem(lambda x: spoil((1 - x[0]) ** 2 + 10 * (x[1] - x[0] ** 2) ** 2, x))
    result = rsqp.solve(problem, rsqp.Solver(), start)
    # The valley's floor is flat, so the noise leaves x far less sure than the objective.
    left = (1 - result.x[0]) ** 2 + 10 * (result.x[1] - result.x[0] ** 2) ** 2
    assert result.success and left <= (3.2 * within) ** 2


def printed(value, digits):
    return float(f"{value:.{digits}g}")


@pytest.mark.parametrize("digits", [6, 7, 9])
def test_a_start_that_is_zero_but_for_rounding_is_moved(digits):
    result = rsqp.minimize(
        lambda x: printed(3 + (x[0] - 1) ** 2 + (x[1] - 0.5) ** 2, digits),
        np.sin([np.pi / 3, np.pi]),
    )
    assert result.success
    assert result.x == pytest.approx([1, 0.5], abs=1e-2)


@pytest.mark.parametrize("digits", [6, 7, 8])
def test_a_large_printed_value_that_no_short_move_changes_is_not_flat(digits):
    result = rsqp.minimize(
        lambda x: printed((x[0] - 1e6) ** 2 + (x[0] * x[1] - 2) ** 2, digits), [1.0, 1.0]
    )
    assert result.success and result.fun < 1


@pytest.mark.parametrize("digits", [7, 8])
def test_forward_differences_do_not_stop_a_run_on_the_wall_of_a_valley(digits):
    result = rsqp.minimize(
        lambda x: printed(x[0] + 1e6 * (x @ x - 1) ** 2, digits),
        [1.1, 0.1],
        options={"maxiter": 50},
    )
    assert not result.success
