"""Sparse KKT systems, factorised by QDLDL with one symbolic analysis a pattern."""

import threading
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, gmres

from rsqp._arrays import Mask, Matrix, Vector, largest
from rsqp._matrices import row_of_entries

_REGULARISATION = 1e-9  # lets a fixed pivot order work; refinement removes its effect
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
        self.rows, self.columns = rows[self.source].astype(np.intp), columns[self.source]
        self.places = np.arange(len(self.source)) + self.columns
        ends = np.cumsum(np.bincount(self.columns, minlength=order) + 1)
        self.pivots = ends - 1
        indices = np.empty(ends[-1], dtype=np.int32)
        indices[self.places], indices[self.pivots] = self.rows, np.arange(order)
        parts = np.zeros(len(indices)), indices, np.append(0, ends).astype(np.int32)
        self.upper = scipy.sparse.csc_matrix(parts, shape=(order, order))
        self.lower = self.upper.T  # shares its entries
        self.factors: Any = None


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
        self._pattern = _pattern_of(hessian, matrix)
        self._diagonal = hessian.diagonal()
        self._entries = np.concatenate([hessian.data, matrix.data]).take(self._pattern.source)
        self._signs = np.concatenate([np.ones(hessian.shape[0]), -np.ones(matrix.shape[0])])
        self._correction = self._signs
        self._least = _REGULARISATION * min(1.0, max(largest(hessian.data), 1e-4))

    def factorise(self, kept: Mask, shift: Vector | float, softness: Vector) -> bool:
        """Factorise over the variables and rows that are ``kept``; False if that fails."""
        import qdldl

        pattern, size = self._pattern, len(self._diagonal)
        pivots = np.where(kept, np.concatenate([self._diagonal + shift, -softness]), self._signs)
        added = self._signs * _REGULARISATION
        added[:size] = self._least
        data = np.empty_like(pattern.upper.data)
        data[pattern.places] = self._entries * (kept[pattern.rows] & kept[pattern.columns])
        data[pattern.pivots] = pivots + added
        self._correction = pivots + 2 * added
        if pattern.factors is not None and np.array_equal(data, pattern.upper.data):
            return True
        pattern.upper.data[:] = data
        factors, pattern.factors = pattern.factors, None
        try:
            if factors is None:
                factors = qdldl.Solver(pattern.upper, upper=True)
            else:
                factors.update(pattern.upper, upper=True)
        except (ValueError, RuntimeError):  # a zero pivot
            return False
        pattern.factors = factors
        return True

    def is_convex(self) -> bool:
        """Whether the inertia says that H is positive definite where the rows let x move."""
        pivots = self._pattern.factors.factors()[1]
        return bool(np.count_nonzero(pivots > 0) == len(self._diagonal) and pivots.all())

    def solve(self, right: Vector) -> Vector:
        """A solution of the regularised system."""
        solution: Vector = self._pattern.factors.solve(right)
        return solution

    def refine(self, right: Vector, solution: Vector, thorough: bool) -> Vector:
        """The solution, improved towards that of the system without regularisation."""
        target = 1e-14 * largest(right)
        residual = right - self._times(solution)
        size = largest(residual)
        for _ in range(4 if thorough else 1):
            if not size > target:
                return solution
            better = solution + self.solve(residual)
            new = right - self._times(better)
            before, after = size, largest(new)
            if after < before:
                solution, residual, size = better, new, after
            if not after < 0.1 * before:
                break
        if thorough and 100 * target < size < np.inf:
            shape = (len(right),) * 2
            operator = LinearOperator(shape, lambda v: self._times(self.solve(v)), dtype=float)
            change, _ = gmres(operator, residual, rtol=1e-8, atol=target, restart=20, maxiter=1)
            better = solution + self.solve(change)
            if largest(right - self._times(better)) < 0.5 * size:
                return better
        return solution

    def _times(self, v: Vector) -> Vector:
        pattern = self._pattern
        return np.asarray(pattern.upper @ v + pattern.lower @ v - self._correction * v)
