"""The wrapper that holds any policy within eigenvalue limits."""

import attrs
import numpy as np
import pytest
import scipy.sparse
from pytest import approx

from rsqp.hessians import Constant, Curvature, Limited, Structured
from rsqp.testing import Limits, check_hessian
from tests.testing.test_checks import BAD_POLICIES, Policy
from tests.theory.sites import after, site


@attrs.frozen
class Always:
    matrix: object

    def start(self, site):
        return Curvature(self.matrix)

    def update(self, last, site):
        return last


@pytest.mark.parametrize(
    "name", ["doubling", "halving", "undamped BFGS", "raw Newton", "lopsided", "NaN"]
)
def test_it_mends_a_policy_that_fails_the_check(name):
    limits, policy = {"lowest": 1e-3, "highest": 1e3}, Policy(BAD_POLICIES[name][0])
    assert check_hessian(Limited(policy, **limits), limits=Limits(**limits)) is None


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.coo_array, Structured])
def test_eigenvalues_are_flipped_and_cut_and_the_axes_kept(form):
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]
    policy = Limited(Always(form((axes * [-3.0, 0.0, 2.0, 1e3]) @ axes.T)), 0.1, 10.0)
    assert policy.start(site(np.zeros(4))).matrix == approx((axes * [3, 0.1, 2, 10]) @ axes.T)


def test_a_matrix_within_the_limits_is_left_exactly_as_it_is():
    matrix = [[2.0, 0.3], [0.3, 1.0]]
    assert np.array_equal(after(Limited(Constant(matrix)), [([1, 0], [1, 1])]).matrix, matrix)


def test_the_policy_gets_its_own_answer_back():
    doubling = Limited(Policy(BAD_POLICIES["doubling"][0]), highest=3.0)
    answer = after(doubling, [([1.0], [1.0])] * 4)
    assert (answer.matrix[0, 0], answer.memory.matrix[0, 0]) == (approx(3.0), 16.0)


def test_a_large_sparse_matrix_passes_if_its_diagonal_dominates_and_is_else_refused():
    large = site(np.zeros(100_000), sparse=True)
    assert Limited(Constant(2.0)).start(large).matrix.nnz == 100_000
    with pytest.raises(ValueError, match="use a policy with limits of its own"):
        Limited(Constant(2.0), highest=1.0).start(large)


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="policy must satisfy the HessianPolicy protocol"):
        Limited(np.eye(2))
    with pytest.raises(ValueError, match="highest must exceed lowest"):
        Limited(Constant(), 1.0, 1.0)
    with pytest.raises(ValueError, match=r"H must have shape \(3, 3\), not \(2, 2\)"):
        Limited(Always(np.eye(2))).start(site(np.zeros(3)))
    with pytest.raises(TypeError, match="policy must return a Curvature, not ndarray"):
        after(Limited(Policy(lambda last, site: last.matrix)), [([1.0], [1.0])])
