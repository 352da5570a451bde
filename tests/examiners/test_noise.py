"""Noise excuses only what a measurement at the point supports."""

import zlib

import numpy as np
import pytest

import rsqp


def error(x, key):
    return zlib.crc32(x.tobytes(), key) * 2654435761 % 2**32 / 2**31 - 1


@pytest.mark.parametrize("in_rows", [0, 1])
@pytest.mark.parametrize("seed", range(8))
def test_a_convex_problem_with_loud_values_ends_near_its_minimum(seed, in_rows):
    rng = np.random.default_rng(seed)
    centre, plane = rng.normal(size=(2, 5))

    def cost(x):
        return (x - centre) @ (x - centre) + plane @ (x - centre)

    row = {"type": "eq", "fun": lambda x: plane @ (x - centre) + 1e-3 * in_rows * error(x, 1)}
    result = rsqp.minimize(lambda x: 1 + cost(x) + 1e-3 * error(x, 0), np.zeros(5), constraints=row)
    assert result.success and result.result.accuracy.limited_by == "noise"
    assert abs(cost(result.x)) < 10 * result.result.accuracy.objective < 0.1


@pytest.mark.parametrize("level", [1e-9, 1e-7, 1e-4])
def test_rows_that_agree_but_for_their_noise_are_not_infeasible(level):
    def rows(x):
        return np.array([x[0] - 1, x[1] - 2, x.sum() - 3]) + [level * error(x, k) for k in range(3)]

    result = rsqp.minimize(lambda x: x @ x, [5.0, 5.0], constraints={"type": "eq", "fun": rows})
    assert result.outcome != "infeasible" and np.abs(result.x - [1, 2]).max() < 10 * level


def test_noise_that_was_measured_far_up_does_not_excuse_the_last_fall():
    def printed(x):
        return float(f"{(x[0] - 1e3) ** 2 + (x[1] - 2) ** 4:.6g}")

    result = rsqp.minimize(printed, [0.0, 0.0])
    assert result.success and result.fun < 1e-8
