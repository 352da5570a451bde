"""A variable that starts at zero may have to move further than any difference can show."""

import pytest

import rsqp


@pytest.mark.parametrize("size", [1e9, 1e12, 1e14, 1e16, 1e20, 6e23])
def test_a_slope_below_the_rounding_is_found(size):
    result = rsqp.minimize(lambda x: (x[0] / size - 1) ** 2 + (x[1] - 1) ** 2, [0, 0])
    assert result.success
    assert result.x == pytest.approx([size, 1], rel=1e-5)
