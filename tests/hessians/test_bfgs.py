"""Powell's damped BFGS update."""

import numpy as np
import pytest
from pytest import approx

from rsqp.hessians import BFGS
from tests.theory.sites import after, site

FIRST = [1.0, 0.5, 0.0], [2.0, 1.0, 1.0]


def test_the_update_is_that_of_the_textbook():
    step, change = np.array([0.2, 1.0, -1.0]), np.array([1.0, 4.0, -3.0])
    policy = BFGS(shrink=1, rank_one=False)
    old, new = after(policy, [FIRST]).matrix, after(policy, [FIRST, (step, change)]).matrix
    push = old @ step
    expected = (
        old + np.outer(change, change) / (step @ change) - np.outer(push, push) / (step @ push)
    )
    assert new == approx(expected)
    assert new @ step == approx(change)


def test_mild_rank_one_updates_learn_a_quadratic_in_as_many_steps_as_variables():
    hessian = np.array([[3.0, 1.0, 0.5], [1.0, 4.0, -1.0], [0.5, -1.0, 5.0]])
    pairs = [(step, hessian @ step) for step in np.array([[1.0, 0, 0], [0, 1, 1], [1, -1, 2]])]
    assert after(BFGS(), pairs).matrix == approx(hessian)
    assert after(BFGS(rank_one=False), pairs).matrix != approx(hessian, rel=1e-3)


@pytest.mark.parametrize(("shrink", "kept"), [(1, 1.0), (0.5, 0.5), (0.1, 0.25)])
def test_a_flat_step_lowers_the_curvature_across_it_too(shrink, kept):
    axes = np.eye(3)
    pairs = [(axes[0], 4 * axes[0]), (axes[1], axes[1])]
    assert after(BFGS(shrink=shrink, rank_one=False), pairs).matrix[2, 2] == approx(4 * kept)


@pytest.mark.parametrize("damping", [0.2, 0.5])
def test_negative_curvature_is_damped(damping):
    policy, step = BFGS(damping), np.array([0.0, 1.0, 1.0])
    old, new = after(policy, [FIRST]).matrix, after(policy, [FIRST, (step, -step)]).matrix
    assert step @ new @ step == approx(damping * step @ old @ step)
    assert np.linalg.eigvalsh(new)[0] > 0


def test_a_step_of_zero_changes_nothing():
    last = after(BFGS(), [FIRST])
    assert np.array_equal(BFGS().update(last, site(np.zeros(3))).matrix, last.matrix)


def test_a_matrix_too_large_for_memory_is_refused():
    with pytest.raises(ValueError, match="the BFGS matrix would be a dense 100,000 by 100,000"):
        BFGS().start(site(np.zeros(100_000), sparse=True))
