"""The KKT system of an active set: one factorisation, and the directions in which it is singular.

The factors are those of the matrix with a little added to its diagonal, about as much as its
entries are in doubt. Refinement removes the effect of that, except in a direction where the matrix
is no larger than the doubt. Such a direction counts as singular.
"""

import copy
from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import splu

from rsqp.backends import kkt
from rsqp.kernels.arrays import EPSILON, Mask, Matrix, Vector, generic_vector, largest
from rsqp.kernels.matrices import is_dense

LEAST = 50 * EPSILON
"""The least doubt in a scaled entry: that of the factorisation's own rounding."""

_SINGULAR = 0.1  # the share of an error that one refinement leaves
_REFINEMENTS = 12
_NEGLIGIBLE = 1e-6  # a share that one step of a power iteration leaves, and that ends it
_SADDLE = 1e-6  # the scaled negative curvature that is more than rounding


class System:
    """``[[H, A.T], [A, 0]]`` over the variables and the rows that are ``kept``.

    Its vectors have an entry for each variable and then for each row, which is zero unless kept.
    """

    def __init__(self, hessian: Matrix, jacobian: Matrix, kept: Mask, doubt: Vector) -> None:
        self._size, self._kept = jacobian.shape[1], kept
        self._matrix = self._assemble(hessian, jacobian)
        self._added = np.where(np.arange(len(kept)) < self._size, doubt, -doubt)[kept]
        self._solve = _factorise(self._matrix, self._added)

    def _assemble(self, hessian: Matrix, jacobian: Matrix) -> Matrix:
        free, rows = (np.flatnonzero(part) for part in np.split(self._kept, [self._size]))
        h, a = hessian[free][:, free], jacobian[rows][:, free]
        if is_dense(jacobian):
            return np.block([[h, a.T], [a, np.zeros((len(rows), len(rows)))]])
        corner = scipy.sparse.csr_array((len(rows), len(rows)))
        return scipy.sparse.block_array([[h.tocsr(), a.T.tocsr()], [a, corner]], format="csr")

    def updated(self, hessian: Matrix, jacobian: Matrix, doubt: Vector) -> tuple["System", float]:
        """The system of other matrices on these factors, and the relative change of solutions.

        ``doubt`` is how much more the rows of this Hessian are in doubt, which counts as a change.
        """
        new = copy.copy(self)
        new._matrix = self._assemble(hessian, jacobian)
        change = new._matrix - self._matrix
        more = np.append(doubt, np.zeros(jacobian.shape[0]))[self._kept]
        return new, self._dominant(lambda v: self._solve(change @ v + more * v), 3)[1]

    def solve(self, right: Matrix) -> Matrix:
        """The refined solution, for a vector or for several columns."""
        wanted = right[self._kept]
        found, before = self._solve(wanted), np.inf
        sizes = np.abs(found).max(axis=0, initial=0.0) + np.finfo(float).tiny
        for _ in range(_REFINEMENTS):
            correction = self._solve(wanted - self._matrix @ found)
            if not (size := largest((correction / sizes).ravel())) < before / 2:
                break
            found, ratio, before = found + correction, size / min(before, 1.0), size
            if size * ratio < LEAST:
                break
        return self._spread(found)

    def unsolved(self, right: Matrix, found: Matrix) -> Matrix:
        """What one more refinement would add to a solution."""
        return self._spread(self._solve(right[self._kept] - self._matrix @ found[self._kept]))

    def roughly(self, right: Matrix) -> Matrix:
        """The solution without refinement, which is enough for an error."""
        return self._spread(self._solve(right[self._kept]))

    def null_vector(self) -> Vector | None:
        """A generic mixture of all singular directions, or None if there is none."""

        def step(v: Vector) -> Vector:
            return np.asarray(self._solve(self._added * v))

        if not self._dominant(step, 3)[1] > _SINGULAR:
            return None
        return np.asarray(self._spread(self._dominant(step, 12)[0]))

    def _dominant(self, step: Callable[[Vector], Vector], count: int) -> tuple[Vector, float]:
        """The power iteration."""
        v, growth = generic_vector(len(self._added)), 0.0
        for _ in range(count):
            v = step(v)
            if not (growth := largest(v)) > _NEGLIGIBLE:
                break
            v = v / growth
        return v, growth

    def _spread(self, part: Matrix) -> Matrix:
        whole = np.zeros((len(self._kept), *part.shape[1:]))
        whole[self._kept] = part
        return whole


def _factorise(matrix: Matrix, added: Vector) -> Callable[[Matrix], Matrix]:
    if not len(added):
        return np.copy
    for boost in (1.0, 3.0, 1e3):  # rounding can cancel a pivot exactly
        if is_dense(matrix):
            factors, pivots, fault = scipy.linalg.lapack.dgetrf(matrix + np.diag(boost * added))
            if not fault:
                return lambda right: scipy.linalg.lu_solve(
                    (factors, pivots), right, 0, False, False
                )
            continue
        whole = (matrix + scipy.sparse.diags_array(boost * added)).T  # symmetric, and now CSC
        try:
            # Supernodes do not pay on a KKT matrix, and a mild threshold keeps long rows till last.
            solve: Callable[[Matrix], Matrix] = splu(
                whole, diag_pivot_thresh=0.1, relax=1, panel_size=1
            ).solve
        except RuntimeError:
            continue
        return solve
    raise np.linalg.LinAlgError("the KKT matrix cannot be factorised")


def is_convex(hessian: Matrix, jacobian: Matrix, kept: Mask, shift: Vector | float) -> bool:
    """Whether ``hessian + diag(shift)`` is convex along the kept rows, in the kept variables."""
    size, shift = (
        jacobian.shape[1],
        shift + _SADDLE * largest(abs(hessian) @ kept[: hessian.shape[0]]),
    )
    if not is_dense(jacobian):
        return kkt.System(hessian.tocsr(), jacobian).is_convex(kept, shift + _SADDLE**2)
    free = kept[:size]
    rows = jacobian[kept[size:]][:, free]
    basis = scipy.linalg.null_space(rows) if rows.size else np.eye(rows.shape[1])
    reduced = basis.T @ (hessian + np.diag(shift + np.zeros(size)))[np.ix_(free, free)] @ basis
    return bool(np.all(np.linalg.eigvalsh(reduced) >= 0))
