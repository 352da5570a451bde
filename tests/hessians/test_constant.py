"""The constant Hessian."""

import numpy as np
import pytest

from rsqp.hessians import Constant
from tests.theory.sites import after, site


@pytest.mark.parametrize(
    ("given", "matrix"),
    [(3, [[3, 0], [0, 3]]), ([1, 2], [[1, 0], [0, 2]]), ([[2, 1], [1, 2]], [[2, 1], [1, 2]])],
)
def test_each_form_stays_as_given(given, matrix):
    assert np.array_equal(after(Constant(given), [([1, 0], [9, 9])]).matrix, matrix)


def test_a_diagonal_stays_sparse_on_the_sparse_path():
    assert Constant(2.0).start(site(np.zeros(100_000), sparse=True)).matrix.nnz == 100_000


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (0.0, "positive definite"),
        ([1.0, np.nan], "finite"),
        ([[1, 2], [2, 1]], "positive definite"),
        ([[2, 1], [0, 2]], "symmetric"),
        ([[1, 0, 0], [0, 1, 0]], "symmetric"),
    ],
)
def test_a_bad_matrix_is_refused(given, message):
    with pytest.raises(ValueError, match=f"matrix must be .*{message}"):
        Constant(given)


def test_a_matrix_of_another_size_is_refused():
    with pytest.raises(ValueError, match="matrix has 2 rows, but x0 has 3 entries"):
        Constant([1, 2]).start(site(np.zeros(3)))
