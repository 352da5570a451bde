"""Sparse KKT systems, factorised by QDLDL with one symbolic analysis a pattern."""

import threading
from typing import Any

import numpy as np
import scipy.sparse

from rsqp.kernels.arrays import Mask, Matrix, Vector, largest
from rsqp.kernels.csr import matvec, vecmat
from rsqp.kernels.matrices import row_of_entries, row_sizes

# A little is added to each pivot, so that a fixed order of pivots works. Refinement removes its
# effect. The amounts are relative to the mean size of a row of H.
_ON_VARIABLES = 1e-10
# Dependent rows want much. But the amount must stay below the square of a mesh's least singular
# value, which falls with the square of the system's order.
_ON_MESH = 1e-2
_ON_ROWS = 1e-11, 1e-9  # the least and the most
# A row that is losing its gradient gets less, or it would pass for a dependent one and stay unmet.
_FLAT = 1e-2  # below this largest entry, the amount falls with the entry's square
_FLATTEST = 1e-8  # of that; a row of zeros still needs some
_BOOST = 1e4  # on both amounts, once dependent rows have cancelled a pivot in spite of them
_LEAST_CURVATURE = 1e-4  # stands for the size of H's rows in a program that is nearly linear

# Refinement.
_TARGET = 1e-13  # the residual at which it stops, as a share of the right-hand side
_ROUNDING = 1e-16  # of the solution: the residual that no refinement removes
_REFINEMENTS = 4  # the most plain steps
_WORTHWHILE = 0.1  # a plain step that leaves more of the residual than this is the last one
_FAR_OFF = 100  # in attainable residuals; above this the Krylov method takes over
_KRYLOV = 12  # the most vectors
_EXHAUSTED = 1e-8  # of the residual; a new vector whose image is shorter adds nothing
_BETTER = 0.5  # the Krylov method's answer is taken if it cuts the residual to this share

_KEPT = 3  # patterns a thread: Q, the first subproblem, and a spare
_cache = threading.local()


class _Pattern:
    """The upper triangle of a KKT matrix, and the last factorisation made on it."""

    def __init__(self, hessian: Matrix, matrix: Matrix) -> None:
        self.key = _key(hessian, matrix)
        size, order = hessian.shape[0], hessian.shape[0] + matrix.shape[0]
        # Row i of H left of the diagonal, or row i of A, is a column of the upper triangle.
        columns = np.concatenate([row_of_entries(hessian), size + row_of_entries(matrix)])
        rows = np.concatenate([hessian.indices, matrix.indices])
        self.source = np.flatnonzero(rows < columns)
        rows, columns = rows[self.source], columns[self.source]
        self.places = np.arange(len(self.source)) + columns
        self.heights = np.bincount(columns, minlength=order) + 1
        ends = np.cumsum(self.heights)
        self.pivots = ends - 1
        indices = np.empty(ends[-1], dtype=np.int32)
        indices[self.places], indices[self.pivots] = rows, np.arange(order)
        parts = np.zeros(len(indices)), indices, np.append(0, ends).astype(np.int32)
        self.upper = scipy.sparse.csc_matrix(parts, shape=(order, order))
        self.factors: Any = None
        self.positive: int | None = None

    def factorise(self, data: Vector) -> bool:
        """Factorise, and count the positive pivots; False if one is zero or not finite."""
        import qdldl

        if self.positive is not None and (data == self.upper.data).all():
            return True
        self.upper.data[:], self.positive = data, None
        try:
            if self.factors is None:
                self.factors = qdldl.Solver(self.upper, upper=True)
            else:
                self.factors.update(self.upper, upper=True)
        except (ValueError, RuntimeError):
            return False
        pivots = self.factors.factors()[1]
        # At a zero pivot an update stops in silence, and leaves the rest of the old factors.
        if pivots.all() and largest(pivots) < np.inf:
            self.positive = int(np.count_nonzero(pivots > 0))
        return self.positive is not None


def _key(hessian: Matrix, matrix: Matrix) -> tuple[bytes, ...]:
    parts = hessian.indptr, hessian.indices, matrix.indptr, matrix.indices
    return tuple(part.astype(np.int32, copy=False).tobytes() for part in parts)


def _pattern_of(hessian: Matrix, matrix: Matrix) -> _Pattern:
    known: list[_Pattern] = getattr(_cache, "patterns", [])
    key = _key(hessian, matrix)
    found = next((p for p in known if p.key == key), None)
    found = found or _Pattern(hessian, matrix)
    _cache.patterns = [found, *(p for p in known if p is not found)][:_KEPT]
    return found


class System:
    """The KKT system ``[[H + diag(shift), A.T], [A, -diag(softness)]]``.

    A factorisation covers only the variables and rows that it is told to keep. The others keep
    their places with a unit pivot, so that every active set has the same pattern. Systems of one
    pattern share their storage, so finish with one before you factorise the next.

    Args:
        hessian: H, in CSR form, with both of its triangles.
        matrix: A, in CSR form.
    """

    def __init__(self, hessian: Matrix, matrix: Matrix) -> None:
        self._pattern = pattern = _pattern_of(hessian, matrix)
        self._matrix = matrix
        self._size, order = hessian.shape[0], len(pattern.pivots)
        self._pivots = np.zeros(order)
        self._pivots[: self._size] = hessian.diagonal()
        self._entries = np.zeros(len(pattern.upper.data))
        stored = np.concatenate([hessian.data, matrix.data])
        self._entries[pattern.places] = stored.take(pattern.source)
        self._correction = self._weights = self._pivots
        self._boost = 1.0
        self._row_shares = (row_sizes(matrix) / _FLAT).clip(_FLATTEST, 1.0) ** 2
        self._on_rows = min(max(_ON_MESH / order**2, _ON_ROWS[0]), _ON_ROWS[1])

    @property
    def positive(self) -> int | None:
        """The number of positive pivots in the last factorisation."""
        return self._pattern.positive

    def factorise(
        self,
        kept: Mask,
        shift: Vector | float = 0.0,
        softness: Vector | float = 0.0,
        curvature: float | None = None,
    ) -> bool:
        """Factorise over the variables and rows that are ``kept``; False if that fails.

        Args:
            curvature: What the regularisation is relative to, in place of the size of H. A row
                then gets less if a large ``shift`` holds all of its variables, as a barrier does.
        """
        pattern, size = self._pattern, self._size
        data, pivots = self._entries.copy(), self._pivots.copy()
        if not kept.all():
            data *= kept.take(pattern.upper.indices) & kept.repeat(pattern.heights)
            pivots *= kept
        shares = self._row_shares
        if curvature is not None:
            units = 1 / np.sqrt(1 + shift / curvature) * kept[:size]
            shares = np.clip(row_sizes(self._matrix, units) / _FLAT, _FLATTEST**2, 1.0) ** 2
        else:
            above = np.abs(data[: pattern.pivots[size - 1]]).sum()
            curvature = max((np.abs(pivots[:size]).sum() + 2 * above) / size, _LEAST_CURVATURE)
        pivots[:size] += np.where(kept[:size], shift, 1.0)
        pivots[size:] -= np.where(kept[size:], softness, 1.0)
        self._weights, least = np.empty((2, len(kept)))
        self._weights[:size], self._weights[size:] = 1.0, curvature
        least[:size], least[size:] = _ON_VARIABLES * curvature, -self._on_rows / curvature * shares
        while True:
            added = self._boost * least
            data[pattern.pivots], self._correction = pivots + added, pivots + 2 * added
            if pattern.factorise(data):
                return True
            if self._boost > 1:
                return False
            self._boost = _BOOST

    def is_convex(
        self, kept: Mask, shift: Vector | float = 0.0, softness: Vector | float = 0.0
    ) -> bool:
        """Whether the inertia says that H is positive definite where the rows let x move."""
        return self.factorise(kept, shift, softness) and self._pattern.positive == self._size

    def solve(self, right: Vector) -> Vector:
        """A solution of the regularised system."""
        solution: Vector = self._pattern.factors.solve(right)
        return solution

    def refine(self, right: Vector, solution: Vector, thorough: bool) -> Vector:
        """Improve a solution towards that of the system without regularisation.

        One step is taken, or with ``thorough`` as many as help.
        """
        weights = self._weights
        target = _TARGET * largest(weights * right)
        residual = right - self._times(solution)
        size = largest(weights * residual)
        for _ in range(_REFINEMENTS if thorough else 1):
            if not size > target:
                return solution
            better = solution + self.solve(residual)
            new = right - self._times(better)
            before, after = size, largest(weights * new)
            if after < before:
                solution, residual, size = better, new, after
            if not after < _WORTHWHILE * before:
                break
        if (
            thorough
            and _FAR_OFF * (target + _ROUNDING * largest(weights * solution)) < size < np.inf
        ):
            better = solution + self._by_krylov(residual, target)
            if largest(weights * (right - self._times(better))) < _BETTER * size:
                return better
        return solution

    def _by_krylov(self, right: Vector, target: float) -> Vector:
        """Conjugate residuals, which soon find the few directions that regularisation spoils."""
        steps, images = np.empty((2, _KRYLOV, len(right)))
        solution, residual = np.zeros(len(right)), self._weights * right
        for k in range(_KRYLOV):
            step = self.solve(residual / self._weights)
            image = self._weights * self._times(step)
            shares = images[:k] @ image
            step, image = step - shares @ steps[:k], image - shares @ images[:k]
            if not (length := np.sqrt(image @ image)) > _EXHAUSTED * np.sqrt(residual @ residual):
                break  # what is left is rounding, or rows that contradict each other
            steps[k], images[k] = step / length, image / length
            share = images[k] @ residual
            solution, residual = solution + share * steps[k], residual - share * images[k]
            if largest(residual) <= target:
                break
        return solution

    def _times(self, v: Vector) -> Vector:
        """The product with the matrix that was last factorised, without its regularisation."""
        pattern = self._pattern
        return matvec(pattern.upper, v) + vecmat(pattern.upper, v) - self._correction * v
