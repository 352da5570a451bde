"""Sparse KKT systems, factorised by QDLDL with one symbolic analysis a pattern."""

import threading
from typing import Any

import numpy as np
import scipy.sparse

from rsqp.kernels.arrays import Mask, Matrix, Vector, largest
from rsqp.kernels.matrices import row_of_entries

# These let a fixed pivot order work, and refinement removes their effect. Both are relative to H.
_ON_VARIABLES, _ON_ROWS = 1e-10, (1e-11, 1e-9)
_KRYLOV = 12  # the most vectors
_KEPT = 3  # patterns a thread: Q, the first subproblem, and a spare
_cache = threading.local()


class _Pattern:
    """The upper triangle of a KKT matrix, and the last factorisation made on it."""

    def __init__(self, hessian: Matrix, matrix: Matrix) -> None:
        self.key = [np.array(part) for part in _key(hessian, matrix)]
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
        self.lower = self.upper.T  # shares its entries
        self.factors: Any = None
        self.positive: int | None = None

    def factorise(self, data: Vector) -> bool:
        """Factorise, and count the positive pivots; False if one is zero or not finite."""
        import qdldl

        if self.positive is not None and np.array_equal(data, self.upper.data):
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


def _key(hessian: Matrix, matrix: Matrix) -> tuple[Any, ...]:
    return hessian.indptr, hessian.indices, matrix.indptr, matrix.indices


def _pattern_of(hessian: Matrix, matrix: Matrix) -> _Pattern:
    known: list[_Pattern] = getattr(_cache, "patterns", [])
    key = _key(hessian, matrix)
    found = next((p for p in known if all(map(np.array_equal, p.key, key))), None)
    found = found or _Pattern(hessian, matrix)
    _cache.patterns = [found, *(p for p in known if p is not found)][:_KEPT]
    return found


class System:
    """``[[H + diag(shift), A.T], [A, -diag(softness)]]`` over some variables and some rows.

    The others keep their places with a unit pivot, so that every active set has one pattern.
    Systems of one pattern share their storage: finish with one before making the next.
    """

    def __init__(self, hessian: Matrix, matrix: Matrix) -> None:
        self._pattern = pattern = _pattern_of(hessian, matrix)
        self._size, order = hessian.shape[0], len(pattern.pivots)
        self._pivots = np.zeros(order)
        self._pivots[: self._size] = hessian.diagonal()
        self._entries = np.zeros(len(pattern.upper.data))
        stored = np.concatenate([hessian.data, matrix.data])
        self._entries[pattern.places] = stored.take(pattern.source)
        self._correction = self._weights = self._pivots
        self._boost = 1.0
        # Dependent rows want much, but it must stay below a mesh's least singular value, squared.
        self._on_rows = min(max(1e-2 / order**2, _ON_ROWS[0]), _ON_ROWS[1])

    def factorise(
        self, kept: Mask, shift: Vector | float = 0.0, softness: Vector | float = 0.0
    ) -> bool:
        """Factorise over the variables and rows that are ``kept``; False if that fails."""
        pattern, size = self._pattern, self._size
        data, pivots = self._entries.copy(), self._pivots.copy()
        if not kept.all():
            data *= kept.take(pattern.upper.indices) & kept.repeat(pattern.heights)
            pivots *= kept
        above = np.abs(data[: pattern.pivots[size - 1]]).sum()
        curvature = max((np.abs(pivots[:size]).sum() + 2 * above) / size, 1e-4)  # a mean row of H
        pivots[:size] += np.where(kept[:size], shift, 1.0)
        pivots[size:] -= np.where(kept[size:], softness, 1.0)
        counts = size, len(kept) - size
        self._weights = np.repeat([1.0, curvature], counts)
        least = np.repeat([_ON_VARIABLES * curvature, -self._on_rows / curvature], counts)
        while True:
            added = self._boost * least
            data[pattern.pivots], self._correction = pivots + added, pivots + 2 * added
            if pattern.factorise(data):
                return True
            if self._boost > 1:
                return False
            self._boost = 1e4  # dependent rows can cancel a pivot, regularisation and all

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
        """The solution, improved towards that of the system without regularisation."""
        weights = self._weights
        target = 1e-13 * largest(weights * right)
        residual = right - self._times(solution)
        size = largest(weights * residual)
        for _ in range(4 if thorough else 1):
            if not size > target:
                return solution
            better = solution + self.solve(residual)
            new = right - self._times(better)
            before, after = size, largest(weights * new)
            if after < before:
                solution, residual, size = better, new, after
            if not after < 0.1 * before:
                break
        if thorough and 100 * (target + 1e-16 * largest(weights * solution)) < size < np.inf:
            better = solution + self._by_krylov(residual, target)
            if largest(weights * (right - self._times(better))) < 0.5 * size:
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
            if not (length := np.sqrt(image @ image)) > 1e-8 * np.sqrt(residual @ residual):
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
        return np.asarray(pattern.upper @ v + pattern.lower @ v - self._correction * v)
