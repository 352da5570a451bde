"""A steep start, or a slow stretch of a valley, does not pass for the answer."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import rsqp


@pytest.mark.parametrize("factor", [1e-8, 1.0])
@pytest.mark.parametrize("height", [25.0, 31.0, 40.0])
def test_the_curvature_of_a_cliff_does_not_hold_at_its_foot(factor, height):
    units = np.array([1.0, 1e3])
    result = rsqp.minimize(
        lambda y: factor * np.exp(y / units).sum(),
        units * [height, 2],
        constraints=LinearConstraint(1 / units, lb=2),
    )
    assert result.success
    np.testing.assert_allclose(result.x / units, 1, rtol=1e-4)
