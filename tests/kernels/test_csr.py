"""The short cuts past SciPy's checks give SciPy's own answers."""

import numpy as np
import pytest
import scipy.sparse

from rsqp.kernels.csr import matvec, unchecked_csr, vecmat

MATRIX = scipy.sparse.random_array((5, 7), density=0.4, format="csr", rng=0)
KINDS = scipy.sparse.csr_array, scipy.sparse.csc_array, scipy.sparse.csc_matrix


@pytest.mark.parametrize("kind", [*KINDS, scipy.sparse.csr_array.toarray])
@pytest.mark.parametrize("dtype", [float, int, complex])
def test_products_are_scipys(kind, dtype):
    matrix, v = kind(MATRIX), np.arange(14, dtype=dtype)[::2]
    assert np.array_equal(matvec(matrix, v), matrix @ v)
    assert np.array_equal(vecmat(matrix, v[:5]), v[:5] @ matrix)
    with pytest.raises(ValueError, match="mismatch"):
        matvec(matrix, v[:5])
    with pytest.raises(ValueError, match="mismatch"):
        vecmat(matrix, v)


def test_an_unchecked_matrix_is_whole():
    matrix = unchecked_csr(MATRIX.data, MATRIX.indices, MATRIX.indptr, MATRIX.shape)
    matrix.check_format()
    assert np.array_equal(matrix.T.toarray(), MATRIX.toarray().T)
