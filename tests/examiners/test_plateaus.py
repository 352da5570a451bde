"""The flat ground at the foot of a steep start does not pass for the answer."""

import numpy as np
import pytest

import rsqp

DAYS = np.linspace(8, 80, 9)


def growth(p):
    return p[0] / (1 + np.exp(p[1] - p[2] * DAYS))


@pytest.mark.parametrize("ceiling", [90.0, 100.0, 120.0])
def test_a_fit_goes_on_from_where_its_model_has_vanished(ceiling):
    data = growth([72, 2.6, 0.067])

    def slopes(p):
        model = growth(p)
        bend = model * (1 - model / p[0])
        return 2 * np.array([model / p[0], -bend, DAYS * bend]) @ (model - data)

    with np.errstate(over="ignore"):
        result = rsqp.minimize(
            lambda p: np.sum((growth(p) - data) ** 2), [ceiling, 1, 0.1], jac=slopes
        )
    assert result.success and result.fun < 1e-6
