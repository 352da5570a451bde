"""The benchmark's control problem, on which the published figures rest."""

import numpy as np

import rsqp
from benchmarks import sensitivity as benchmark


def test_the_control_problem_has_right_derivatives_and_sensitivities():
    problem_of, start = benchmark.control(30)
    p = np.array(list(benchmark.PARAMETERS.values())) + np.linspace(0.1, 0.2, 10)
    assert not rsqp.check_derivatives(problem_of(p), np.cos(np.arange(len(start))) / 2)
    assert benchmark.at_scale(300, 1)["error"] < 1e-5
