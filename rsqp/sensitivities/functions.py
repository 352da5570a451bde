"""A problem's values and first derivatives, near one solution.

These derivatives are differenced again, so those that the problem does not give cannot be the
solver's: they need second order, and a stencil that stays the same as x and the parameters move.
"""

import operator
from collections.abc import Callable, Iterator
from functools import reduce, wraps
from typing import Any, ParamSpec, TypeVar

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from rsqp.evaluation.returned import as_hessian, as_matrix, as_number, as_vector
from rsqp.kernels.arrays import Mask, Matrix, Vector
from rsqp.kernels.matrices import all_finite, row_of_entries, stacked, to_path, with_entries
from rsqp.problem import Constraint, Problem, blocks_of
from rsqp.sensitivities.run import Run

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


class UndefinedError(ValueError):
    """A point lies outside the bounds, or a function is not finite there."""


def or_none(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value | None]:
    """For points of our own choosing, which the user's code may refuse in any way."""

    @wraps(function)
    def guarded(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Value | None:
        try:
            return function(*args, **keywords)
        except Exception:
            return None

    return guarded


@attrs.frozen(eq=False)
class Stencil:
    """The two moves of each variable. Both are zero for a variable that cannot move."""

    near: Vector
    far: Vector

    @property
    def gains(self) -> Vector:
        """The error in each derivative for each unit of noise."""
        first, second = self.weights
        return np.asarray(np.sqrt(first**2 + second**2 + (first + second) ** 2))

    @property
    def weights(self) -> tuple[Vector, Vector]:
        """Those that give the slope at 0 of the parabola through both moves."""
        a, b = self.near, self.far
        common = np.where(a == 0, np.inf, a * b * (b - a))
        return b**2 / common, -(a**2) / common


class Functions:
    """One problem, with the shape that the run found.

    Attributes:
        lower, upper: The bounds, and then the rows' limits.
        missing: For the objective and then each row, whether its gradient must be estimated.
    """

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self._run, self._size = problem, run, len(run.x)
        blocks = blocks_of(problem)
        if len(blocks) != len(run.blocks):
            raise ValueError(f"it has {len(blocks)} blocks of rows, not {len(run.blocks)}")
        self._labels, self._blocks = ["the objective", *blocks], list(blocks.values())
        self._counts = (1, *run.blocks)
        owners: list[Problem | Constraint] = [problem, *self._blocks]
        pairs = list(zip(owners, (self._size, *run.blocks), strict=True))
        self.lower = np.concatenate([np.broadcast_to(each.lower, count) for each, count in pairs])
        self.upper = np.concatenate([np.broadcast_to(each.upper, count) for each, count in pairs])
        self._given = [problem.gradient, *(block.jacobian for block in self._blocks)]
        self.missing = np.repeat([given is None for given in self._given], self._counts)
        missing = [i for i, given in enumerate(self._given) if given is None]
        self._grouped = [i for i in missing if i and run.patterns[i - 1] is not None]
        self._single = [i for i in missing if i not in self._grouped]

    def room(self, x: Vector) -> tuple[Vector, Vector]:
        """How far each variable can fall, and rise."""
        return x - self.lower[: self._size], self.upper[: self._size] - x

    def inwards(self, x: Vector) -> Vector:
        """1 or -1 towards each variable's further bound, and 0 if it is fixed."""
        below, above = self.room(x)
        return np.where(above >= below, 1.0, -1.0) * (below + above > 0)

    def stencil(self, x: Vector, steps: Vector) -> Stencil:
        """Central where there is room, and otherwise away from the nearer bound."""
        below, above = self.room(x)
        most = np.exp2(np.floor(np.log2(np.maximum(below, above) / 16)))  # the rest is for moving
        near = np.minimum(steps, most) * self.inwards(x)
        near = (x + near) - x
        return Stencil(near, np.where(np.minimum(below, above) > 2 * np.abs(near), -near, 2 * near))

    def together(self) -> Iterator[Mask]:
        """The sets of variables that one difference moves at once."""
        groups = np.arange(self._size) if self._single else self._run.groups
        assert groups is not None
        return (groups == group for group in range(groups.max() + 1))

    def values(self, x: Vector) -> Vector:
        """The objective and then the rows."""
        self._check(x)
        return _finite(self._values(x, range(len(self._counts))))

    def derivatives(
        self, x: Vector, stencil: Stencil | None, start: int = 0
    ) -> tuple[Vector, list[Matrix]]:
        """The gradient and each block's Jacobian. Estimates before column ``start`` may be zero."""
        self._check(x)
        found: dict[int, Matrix] = {}
        if self._single or self._grouped:
            assert stencil is not None
            self._check(x + stencil.near)
            self._check(x + stencil.far)
            found = self._by_columns(x, stencil, start) | self._by_groups(x, stencil)
        for i, given in enumerate(self._given):
            if given is not None and i:
                name = f"the jacobian of {self._labels[i]}"
                found[i] = as_matrix(given(x.copy()), name, (self._counts[i], len(x)))
            elif given is not None:
                found[i] = as_vector(given(x.copy()), "the gradient", len(x))
        return found[0].ravel(), [found[i] for i in range(1, len(found))]

    def linearise(self, x: Vector, stencil: Stencil | None) -> tuple[Vector, Matrix]:
        """The gradient and the Jacobian."""
        gradient, blocks = self.derivatives(x, stencil)
        sparse = self._run.sparse
        jacobian = stacked([to_path(block, sparse) for block in blocks], len(x), sparse)
        _finite(gradient + np.ones(jacobian.shape[0]) @ jacobian)
        return gradient, jacobian

    def lagrangian_gradient(
        self, x: Vector, multipliers: Vector, stencil: Stencil | None, start: int = 0
    ) -> Vector:
        gradient, blocks = self.derivatives(x, stencil, start)
        for weights, block in zip(self._split(multipliers), blocks, strict=True):
            gradient = gradient + weights @ block
        return _finite(gradient)

    def hessian(self, x: Vector, multipliers: Vector) -> Matrix | LinearOperator | None:
        """That of the Lagrangian, if the problem gives all that it needs."""
        problem, size = self.problem, self._size
        if problem.lagrangian_hessian is not None:
            given = problem.lagrangian_hessian(x.copy(), multipliers.copy())
            terms = [as_hessian(given, "lagrangian_hessian", size)]
        else:
            parts = zip(self._labels[1:], self._blocks, self._split(multipliers), strict=True)
            curved = [part for part in parts if part[1].linear is not True and part[2].any()]
            if problem.hessian is None or any(block.hessian is None for _, block, _ in curved):
                return None
            terms = [as_hessian(problem.hessian(x.copy()), "the hessian", size)]
            for label, block, weights in curved:
                assert block.hessian is not None
                given = block.hessian(x.copy(), weights.copy())
                terms.append(as_hessian(given, f"the hessian of {label}", size))
        if any(isinstance(term, LinearOperator) for term in terms):
            return reduce(operator.add, map(aslinearoperator, terms))
        return reduce(operator.add, [to_path(term, self._run.sparse) for term in terms])

    def _split(self, rows: Vector) -> list[Vector]:
        return np.split(rows, np.cumsum(self._run.blocks, dtype=int))[:-1]

    def _check(self, x: Vector) -> None:
        if np.count_nonzero((x < self.lower[: self._size]) | (x > self.upper[: self._size])):
            raise UndefinedError("x lies outside the bounds")

    def _values(self, x: Vector, members: Any) -> Vector:
        parts = [
            as_vector(self._blocks[i - 1].function(x.copy()), self._labels[i], self._counts[i])
            if i
            else (as_number(self.problem.objective(x.copy()), "the objective"),)
            for i in members
        ]
        return np.concatenate(parts)

    def _by_columns(self, x: Vector, stencil: Stencil, start: int) -> dict[int, Matrix]:
        if not (members := self._single):
            return {}
        base, point = self._values(x, members), x.copy()
        columns = np.zeros((len(x), len(base)))
        for moves, weights in zip((stencil.near, stencil.far), stencil.weights, strict=True):
            for j in start + np.flatnonzero(moves[start:]):
                point[j] += moves[j]
                columns[j] += weights[j] * (self._values(point, members) - base)
                point[j] = x[j]
        ends = np.cumsum([self._counts[i] for i in members])
        return dict(zip(members, np.split(columns.T, ends)[:-1], strict=True))

    def _by_groups(self, x: Vector, stencil: Stencil) -> dict[int, Matrix]:
        if not (members := self._grouped):
            return {}
        groups = self._run.groups
        assert groups is not None
        pattern = stacked([self._run.patterns[i - 1] for i in members], len(x), sparse=True)
        base, rows, columns = self._values(x, members), row_of_entries(pattern), pattern.indices
        data = np.zeros(len(columns))
        for moves, weights in zip((stencil.near, stencil.far), stencil.weights, strict=True):
            points = (x + moves * (groups == group) for group in range(groups.max() + 1))
            changes = np.array([self._values(point, members) for point in points]) - base
            data += weights[columns] * changes[groups[columns], rows]
        matrix, ends = with_entries(pattern, data), np.cumsum([self._counts[i] for i in members])
        return {i: matrix[e - self._counts[i] : e] for i, e in zip(members, ends, strict=True)}


def _finite(vector: Vector) -> Vector:
    if not all_finite(vector):
        raise UndefinedError("a function or its derivative is not finite")
    return vector
