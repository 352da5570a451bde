"""A result names the directions that have no effect."""

import numpy as np
import pytest
from pytest import approx

import rsqp


@pytest.mark.parametrize("least", [0, 1])
@pytest.mark.parametrize("given", [True, False])
def test_two_variables_that_stand_in_for_each_other(given, least):
    def gradient(x):
        return 2 * np.array([x[0] + x[1] - 3, x[0] + x[1] - 3, x[2] - 1])

    problem = rsqp.Problem(
        lambda x: least + (x[0] + x[1] - 3) ** 2 + (x[2] - 1) ** 2,
        gradient if given else None,
        variable_names=["rent", "rates", "heat"],
    )
    result = rsqp.solve(problem, rsqp.Solver(), [0.5, 0.0, 0.0])
    (direction,) = result.undetermined
    assert result.success and direction * np.sign(direction[0]) == approx([1, -1, 0], abs=1e-4)
    assert "does not determine rent (x[0]), rates (x[1]) separately" in result.message
    assert "heat" not in result.message


def test_a_plateau_is_reported_as_that_and_not_as_noise():
    result = rsqp.minimize(lambda x: 2 + (x[0] - 1) ** 2 + max(x[1], 0) ** 3, [0.0, -5.0]).result
    assert result.success and np.abs(result.undetermined) == approx(np.array([[0, 1]]), abs=1e-4)
    assert "does not depend on x[1] here" in result.message and "plateau" in result.message
    assert result.accuracy.limited_by is None


@pytest.mark.parametrize("units", [1.0, 1e-7, 1e7])
def test_a_strict_minimum_has_none(units):
    result = rsqp.minimize(lambda x: 5 + (x[0] - 1) ** 2 + (x[1] / units - 2) ** 2, [0.0, units])
    assert result.success and result.result.undetermined == ()


def test_a_direction_that_a_row_forbids_is_determined():
    row = {"type": "eq", "fun": lambda x: x[0] - x[1]}
    result = rsqp.minimize(lambda x: 1 + (x.sum() - 3) ** 2, [0.0, 1.0], constraints=row)
    assert result.success and result.result.undetermined == ()
