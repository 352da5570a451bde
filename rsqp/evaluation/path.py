"""Whether a run takes the dense or the sparse path."""

import numpy as np
import scipy.sparse
from scipy.linalg.lapack import dpotrf

from rsqp.evaluation.detection import THIN
from rsqp.evaluation.nearby import AWAY, beside
from rsqp.evaluation.oracle import Oracle, Point, has_hessians
from rsqp.evaluation.sparsity import scattered
from rsqp.kernels.arrays import Matrix, largest
from rsqp.kernels.matrices import DENSE_LIMIT, is_dense, row_sizes, scaled

SMALL = 100
"""Up to this many variables the dense path is faster, whatever the derivatives' form."""

LARGE = 1000
"""Beyond this many variables the dense path is too slow."""

_MANY = 500  # variables; with fewer, a full BFGS matrix saves more calls than it costs time
_FEW_ROWS = 0.1  # a variable; with fewer, the rows are not what makes the dense path slow
_PAIRS = 8  # of variables, which show whether the objective couples most pairs
_CLEAR = 100.0  # times the rounding of a value
_DEPENDENT = 1e-6  # of a row; differences add less than this to one that the others span


def prefers_sparse(oracle: Oracle, blocks: list[Matrix], inner: Matrix | None) -> bool:
    """Whether the problem's size, or the form of its Jacobians, asks for the sparse path.

    Args:
        inner: The Jacobian of the objective's inner functions, if it has structure.
    """
    layout = oracle.layout
    variables, rows = len(layout.lower), len(layout.linear)
    if variables > LARGE or variables * rows > DENSE_LIMIT // 10:
        return True
    if variables <= SMALL:
        return False
    if inner is not None:
        return not is_dense(inner) and inner.nnz <= THIN * inner.shape[0] * variables
    worthwhile = variables > _MANY or has_hessians(oracle.problem)
    if not rows and oracle.problem.gradient is not None and worthwhile:
        return True  # there is no Jacobian to tell, and a dense QP with many bounds is slow
    undeclared = set(oracle.undeclared)
    return not all(is_dense(block) for i, block in enumerate(blocks, 1) if i not in undeclared)


def gains_by_sparse(oracle: Oracle, aside: Point) -> bool:
    """Whether it suits a problem whose undeclared rows were found sparse at this point."""
    variables, rows = len(oracle.layout.lower), len(oracle.layout.linear)
    if rows < _FEW_ROWS * variables or _couples_most(oracle, aside):
        return False
    # The dense path copes better with dense rows, and it alone mends a false rank.
    parts = oracle.derivative_blocks(aside.x, aside, False)[1]
    jacobian = scipy.sparse.vstack([scipy.sparse.csr_array(part) for part in parts], format="csr")
    return jacobian.nnz <= THIN * rows * variables and _is_independent(oracle, jacobian)


def _couples_most(oracle: Oracle, point: Point) -> bool:
    """Whether the objective's Hessian looks dense, which only a dense matrix can then follow."""
    layout = oracle.layout
    chosen = scattered(np.flatnonzero(layout.lower < layout.upper), 2 * _PAIRS)
    target = beside(point.x, layout, AWAY * oracle.gauge.lengths)
    pairs = chosen.reshape(2, -1).T
    changes = np.concatenate(list(oracle.changes(point, [0], target, [*chosen, *pairs])))
    first, second, both = changes.reshape(3, -1)
    noise = _CLEAR * oracle.differences.precision * (abs(point.objective) + largest(changes))
    return bool(np.mean(~(np.abs(both - first - second) <= noise)) > THIN)


def _is_independent(oracle: Oracle, jacobian: Matrix) -> bool:
    """Whether no equality is a combination of the others."""
    layout, lengths = oracle.layout, oracle.gauge.lengths
    sizes = row_sizes(jacobian, lengths)
    if not len(rows := np.flatnonzero((layout.row_lower == layout.row_upper) & (sizes > 0))):
        return True
    matrix = scaled(jacobian[rows], 1 / sizes[rows], lengths)
    factor, failed = dpotrf((matrix @ matrix.T).toarray())
    return not failed and bool(factor.diagonal().min() > _DEPENDENT)
