"""Finite differences in other processes."""

import os
from concurrent.futures import BrokenExecutor

import numpy as np
import pytest

import rsqp


def test_processes_take_a_lambda():
    centre = np.array([1.0, 2.0])
    result = rsqp.minimize(lambda x: np.sum((x - centre) ** 2), [0, 0], options={"workers": 2})
    assert result.success and np.allclose(result.x, centre, atol=1e-5)


def test_a_worker_that_dies_ends_the_call():
    parent = os.getpid()
    with pytest.raises(BrokenExecutor) as caught:
        rsqp.minimize(
            lambda x: x @ x if os.getpid() == parent else os._exit(1),
            [1, 1],
            options={"workers": 2},
        )
    assert "`workers` has died" in caught.value.__notes__[-1]
