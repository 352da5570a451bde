"""The forms in which functions may return their values."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

from rsqp.evaluation.returned import as_matrix, as_number, as_vector


class Foreign:
    """An array of another library."""

    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return np.array(self.values, dtype=dtype)


@pytest.mark.parametrize("value", [2, 2.0, np.float32(2), [2], np.array([[2.0]]), Foreign(2)])
def test_numbers(value):
    number = as_number(value, "f")
    assert (type(number), number) == (float, 2)


@pytest.mark.parametrize(
    "value", [(1, 2), np.array([[1.0], [2.0]]), scipy.sparse.csr_array([[1, 2]]), Foreign([1, 2])]
)
def test_vectors(value):
    assert_array_equal(as_vector(value, "g", 2), [1.0, 2.0], strict=True)


@pytest.mark.parametrize("form", ["coo", "csr", "csc", "lil", "dok", "dia", "bsr"])
def test_sparse_matrices_lose_their_duplicates_and_share_no_memory(form):
    given = scipy.sparse.coo_array(([1.0, 2.0, 4.0], ([0, 0, 1], [1, 1, 0]))).asformat(form)
    matrix = as_matrix(given, "jac", (2, 2))
    assert (matrix.format, matrix.has_canonical_format) == ("csr", True)
    matrix.data *= 2
    assert_array_equal(matrix.toarray(), [[0, 6], [8, 0]])
    assert_array_equal(given.toarray(), [[0, 3], [4, 0]])


def test_a_single_row_may_be_flat_but_a_matrix_not_transposed():
    assert as_matrix([1, 2, 3], "jac", (1, 3)).shape == (1, 3)
    with pytest.raises(ValueError, match=r"jac must return a matrix of shape \(2, 3\), not \(3, 2"):
        as_matrix(np.ones((3, 2)), "jac", (2, 3))


@pytest.mark.parametrize("form", ["BCOO", "BCSR"])
def test_a_sparse_matrix_of_jax_stays_sparse(form):
    from jax.experimental import sparse

    given = getattr(sparse, form).fromdense(np.eye(3)[:2], nse=4)  # with padding
    assert_array_equal(as_matrix(given, "jac", (2, 3)).toarray(), np.eye(3)[:2])


def test_an_unknown_kind_of_matrix_is_refused_unread():
    class Lazy:
        shape = (2, 3)

    with pytest.raises(TypeError, match=r"jac must return an array .* not a Lazy"):
        as_matrix(Lazy(), "jac", (2, 3))


def test_an_index_out_of_range_is_named():
    given = scipy.sparse.csr_array(np.eye(2))
    given.indices[1] = 7
    with pytest.raises(ValueError, match=r"jac has the index 7 in a matrix of shape \(2, 2\)"):
        as_matrix(given, "jac", (2, 2))
