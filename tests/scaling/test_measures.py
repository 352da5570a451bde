"""A state's lengths, sizes and noise are those of the functions, not of the numbers in x."""

import numpy as np
import pytest
import scipy.sparse
from pytest import approx

import rsqp

NEAR = 1e3  # a measure needs only its order of magnitude


def is_near(found, expected, factor=NEAR):
    return bool(np.all(np.abs(np.log(np.divide(found, expected))) <= np.log(factor)))


def last_state(objective, start, **more):
    with np.errstate(over="ignore"):
        result = rsqp.solve(rsqp.Problem(objective, **more), rsqp.Solver(), start)
    assert result.success, result.message
    return result.state


@pytest.mark.parametrize(
    ("units", "origins"),
    [((1e-12, 1e-12), (0, 0)), ((1e-9, 1e6), (0, 0)), ((60, 1e-2), (1.7e9, 2460310))],
    ids=["tiny", "uneven", "dates"],
)
def test_lengths_follow_the_units_and_not_the_origins(units, origins):
    state = last_state(lambda z: np.sum(np.cosh((z - origins) / units - [1, 2])), origins)
    assert is_near(state.frame.sizes.variables, units, 100)


@pytest.mark.parametrize(("factor", "constant"), [(1e-12, 0), (1e12, 0), (1, 1e8)])
def test_sizes_follow_the_factors_and_not_the_constants(factor, constant):
    row = rsqp.Constraint(lambda x: factor * (x @ x) + constant, upper=factor + constant)
    sizes = last_state(lambda x: factor * x.sum() + constant, [1, 0], constraints=[row]).frame.sizes
    assert is_near([sizes.objective, *sizes.rows], factor, 100)


def test_a_variable_that_is_held_at_its_bound_adds_nothing_to_the_size():
    state = last_state(lambda x: (x[0] - 3) ** 2 + 1e12 * x[1], [0, 0], lower=0)
    assert is_near(state.frame.sizes.objective, 9)


@pytest.mark.parametrize("constant", [0, 1e9])
def test_the_noise_of_a_smooth_function_is_its_rounding(constant):
    state = last_state(lambda x: np.cosh(x[0] - 1) + constant, [0.0])
    assert is_near(state.noise.objective, np.spacing(1.0 + constant), 100)


@pytest.mark.parametrize("decimals", [3, 6])
def test_the_noise_of_a_rounded_function_is_its_grid(decimals):
    row = rsqp.Constraint(lambda x: [round(x @ [3, 4], decimals), x[0]], lower=[25, 0])
    noise = last_state(lambda x: x @ x, [1.0, 1.0], constraints=[row]).noise
    assert is_near(noise.rows[0], 10.0**-decimals, 10)
    assert max(noise.objective, noise.rows[1]) < 1e-12


def pairs(size, decades):
    """Pairs of variables whose product is at most 1, each variable in a unit of its own."""
    units = 10 ** np.random.default_rng(0).uniform(-decades, decades, size)
    index = np.arange(size)
    problem = rsqp.Problem(
        lambda z: np.sum((z / units - 1.5) ** 2),
        lambda z: 2 * (z / units - 1.5) / units,
        inequalities=lambda z: (z / units)[::2] * (z / units)[1::2] - 1,
        inequality_jacobian=lambda z: scipy.sparse.csr_array(
            ((z / units)[index ^ 1] / units, (index // 2, index))
        ),
    )
    return problem, units


@pytest.mark.parametrize("decades", [0, 8])
def test_a_sparse_problem_is_measured_without_a_pass_over_its_variables(decades):
    size = 2000
    problem, units = pairs(size, decades)
    state = rsqp.init(problem, rsqp.Solver(), np.zeros(size))
    assert state.counts.values + state.counts.gradients < size / 20
    result = rsqp.solve(problem, rsqp.Solver(), state)
    assert result.success
    assert result.x / units == approx(np.ones(size), abs=1e-3)
    assert result.counts.values + result.counts.gradients < size / 4
