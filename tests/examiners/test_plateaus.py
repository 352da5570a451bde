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


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("given", [True, False])
def test_a_logarithm_falls_for_ever(given):
    gradient = (lambda x: -1 / x) if given else None
    assert rsqp.minimize(lambda x: -np.log(x[0]), [1.0], jac=gradient).outcome == "unbounded"


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("angle", [0.2, 0.5, 2.0])
def test_a_logarithm_in_turned_axes_has_no_minimum(angle):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

    def both(x):
        along, across = turn @ x
        return across**2 - np.log(along), np.array([-1 / along, 2 * across]) @ turn

    assert not rsqp.minimize(both, turn.T @ [1, 1], jac=True).success
