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
    assert not result.success or left <= (3.2 * within) ** 2
