"""The solver's calls to the user's functions."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, reduce
from typing import Any, TypeAlias

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from rsqp.evaluation import differences as fd
from rsqp.evaluation.budget import budget_in_force
from rsqp.evaluation.caller import user_call
from rsqp.evaluation.composite import Chain, chain_at, on_its_facet, value_at
from rsqp.evaluation.layout import Block, Layout
from rsqp.evaluation.rank import without_false_rank
from rsqp.evaluation.returned import as_hessian, as_matrix, as_number, as_vector
from rsqp.evaluation.together import Together, at_each
from rsqp.evaluation.workers import Workers
from rsqp.kernels.arrays import (
    Indices,
    Mask,
    Matrix,
    Vector,
    appended,
    excess,
    prepended,
    read_only,
)
from rsqp.kernels.matrices import (
    added,
    all_finite,
    all_finite_entries,
    is_dense,
    scaled,
    stacked,
    to_path,
    topped,
)
from rsqp.objectives.terms import inner_problem, structure_of
from rsqp.problem import Constraint, Problem, blocks_of

_Method: TypeAlias = Callable[..., Matrix]
"""Turns a way to evaluate, the values at x and a stencil into a Jacobian."""


@attrs.frozen
class Counts:
    """At how many points the values, the first and the second derivatives were taken.

    ``values`` includes the points of finite differences, which ``differences`` counts alone.
    """

    values: int = 0
    gradients: int = 0
    hessians: int = 0
    differences: int = 0


_NONE = Counts()


@attrs.frozen(eq=False)
class Point:
    """The functions' values at x. ``excess`` is how far each row lies outside its limits.

    If the objective has structure, the rows of ``inner`` are the values of its inner functions.
    """

    x: Vector
    objective: float
    rows: Vector
    excess: Vector
    inner: "Point | None" = None


@attrs.frozen(eq=False)
class Derivatives:
    """The objective's gradient and the rows' Jacobian. An objective with structure has a chain."""

    gradient: Vector
    jacobian: Matrix
    chain: Chain | None = None

    @property
    def finite(self) -> bool:
        return all_finite(self.gradient) and all_finite_entries(self.jacobian)


class Oracle:
    """Evaluates and counts for the length of one step.

    Every function gets a copy of x, and its value is copied, so it may overwrite either.

    Attributes:
        structure: The objective, if it has structure.
        held: The subgradients that its kinked terms are differentiated with.
    """

    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        differences: fd.Differences,
        gauge: fd.Gauge,
        counts: Counts,
        workers: Workers | None = None,
    ) -> None:
        self.problem, self.layout, self.differences = problem, layout, differences
        self.gauge, self._workers, self._call = gauge, workers, user_call()
        self._tally = [counts.values, counts.gradients, counts.hessians, counts.differences]
        self.structure, self._budget = structure_of(problem), budget_in_force()
        self.held: Vector | None = None

    def using(self, layout: Layout, differences: fd.Differences, gauge: fd.Gauge) -> "Oracle":
        """An oracle that evaluates in another way, and adds to the same counts."""
        other = Oracle(self.problem, layout, differences, gauge, _NONE, self._workers)
        other._tally, other._budget, other.held = self._tally, self._budget, self.held
        return other

    def holding(self, derivatives: Derivatives) -> "Oracle":
        """The same with the subgradients that these derivatives were made with."""
        if derivatives.chain is None:
            return self
        other = self.with_gauge(self.gauge)
        other.held = derivatives.chain.slopes
        return other

    def smoothed(self, derivatives: Derivatives) -> "Oracle":
        """The same for the facet of the objective that has these derivatives. Probes need that."""
        if (chain := derivatives.chain) is None or chain.prices is None:
            return self
        assert self.structure and self.layout.inner
        other = self.with_gauge(self.gauge)
        other.structure = on_its_facet(self.structure, self.layout.inner, chain)
        other.problem = attrs.evolve(self.problem, objective=other.structure)
        return other

    def of_inner(self) -> "Oracle":
        """An oracle for the inner functions of the objective, which counts on its own."""
        assert self.structure and self.layout.inner
        parts = self.layout.inner, self.differences, self.gauge, _NONE, self._workers
        return Oracle(inner_problem(self.structure), *parts)

    def adopt(self, inner: "Oracle") -> None:
        """Take over what such an oracle has learnt and spent."""
        self.layout = attrs.evolve(self.layout, inner=inner.layout)
        self._spend(inner.counts.values)

    def with_gauge(self, gauge: fd.Gauge) -> "Oracle":
        """The same for another gauge alone."""
        return self.using(self.layout, self.differences, gauge)

    @property
    def _blocks(self) -> Iterator[tuple[Block, Constraint]]:
        return zip(self.layout.blocks, blocks_of(self.problem).values(), strict=True)

    @property
    def counts(self) -> Counts:
        return Counts(*self._tally)

    @property
    def failures(self) -> int:
        """A count that rises with each evaluation whose values are not finite."""
        return self._budget.failed

    @property
    def given(self) -> Mask:
        """For the objective and then each row, whether the problem gives its gradient."""
        return given_gradients(self.problem, self.layout)

    @property
    def undeclared(self) -> list[int]:
        """The blocks, counted from 1, that have rows but neither a Jacobian nor a pattern."""
        return [
            i
            for i, (block, constraint) in enumerate(self._blocks, 1)
            if block.size and constraint.jacobian is None and block.pattern is None
        ]

    def steps(self, x: Vector) -> Vector:
        """The step of a difference in each variable."""
        return fd.step_sizes(self.differences, self.gauge, x)

    def point(self, x: Vector) -> Point | None:
        """The values at x, or None if one of them is not finite."""
        self._tally[0] += 1
        call, inner, budget = self._call, None, self._budget
        if self.structure is None:
            budget.spend()
            objective = as_number(call(self.problem.objective, x.copy()), "the objective")
        elif (inner := (own := self.of_inner()).point(x)) is None:
            return None
        else:
            objective = value_at(self.structure, own.layout, inner.rows)
        parts = [as_vector(call(c.function, x.copy()), b.label, b.size) for b, c in self._blocks]
        rows = joined(parts)
        if not (math.isfinite(objective) and all_finite(rows)):
            budget.note(failed=True)
            return None
        point = make_point(self.layout, x, objective, rows, inner)
        budget.note(failed=False)
        if self.problem is budget.problem:
            budget.saw(point)
        return point

    def derivatives(self, point: Point) -> Derivatives:
        found = self.assemble(*self.derivative_blocks(point.x, point))
        if self.layout.dependent:
            return self.with_true_rank(point, found) or found
        return found

    def with_true_rank(self, point: Point, found: Derivatives) -> Derivatives | None:
        """Other derivatives, if differences have made dependent equalities look independent."""
        jacobian = without_false_rank(
            found.jacobian, point.x, point.rows, self.layout, self.differences, self.gauge
        )
        return None if jacobian is None else attrs.evolve(found, jacobian=read_only(jacobian))

    def derivatives_near(self, x: Vector) -> Derivatives | None:
        """The derivatives alone, at a point whose values are unknown; None unless finite."""
        point = None
        self._budget.allow()
        if (self.structure or needs_differences(self.problem)) and (point := self.point(x)) is None:
            return None
        found = self.assemble(*self.derivative_blocks(x, point))
        return found if found.finite else None

    def assemble(self, gradient: Vector | Chain, blocks: list[Matrix]) -> Derivatives:
        sparse, chain = self.layout.sparse, None
        if isinstance(gradient, Chain):
            chain = attrs.evolve(gradient, jacobian=read_only(to_path(gradient.jacobian, sparse)))
            gradient = chain.gradient
        if len(blocks) == 1:
            jacobian = to_path(blocks[0], sparse)
        else:
            jacobian = stacked([to_path(block, sparse) for block in blocks], len(gradient), sparse)
        return Derivatives(read_only(gradient), read_only(jacobian), chain)

    def gradient(self, x: Vector) -> Vector:
        """The objective's gradient alone, which the problem must give."""
        self._budget.allow()
        self._tally[1] += 1
        return self._given_gradient(x)

    def _given_gradient(self, x: Vector) -> Vector:
        return as_vector(self._call(self.problem.gradient, x.copy()), "the gradient (jac)", len(x))

    def derivative_blocks(
        self, x: Vector, point: Point | None, with_gradient: bool = True
    ) -> tuple[Any, list[Matrix]]:
        """The gradient, its chain or else zeros; and each block's Jacobian as it came."""
        self._tally[1] += 1
        found: list[Any] = [None]
        before, shared = self._tally[0], 0
        if not with_gradient:
            found[0] = np.zeros(len(x))
        elif self.problem.gradient is not None:
            found[0] = self._given_gradient(x)
        elif self.structure is not None:
            found[0] = self._chain(inner := self.of_inner(), point)
            shared = inner.counts.values
        for block, constraint in self._blocks:
            matrix = block.constant_jacobian
            if matrix is None and constraint.jacobian is not None:
                name = f"the jacobian (jac) of {block.label}"
                matrix = as_matrix(
                    self._call(constraint.jacobian, x.copy()), name, (block.size, len(x))
                )
            found.append(matrix)
        if missing := [i for i, matrix in enumerate(found) if matrix is None]:
            assert point is not None
            for i, matrix in self._estimate(point, missing).items():
                found[i] = matrix if i else to_path(matrix, False)[0].copy()
        twice = min(shared, self._tally[0] - before)  # the rows' differences have the same points
        self._spend(shared - twice)
        self._budget.spent -= twice
        return found[0], found[1:]

    def _chain(self, inner: "Oracle", point: Point | None) -> Chain:
        assert self.structure and point and point.inner
        _, blocks = inner.derivative_blocks(point.x, point.inner, False)
        sparse = self.layout.sparse or not all(map(is_dense, blocks))
        blocks = [to_path(block, sparse) for block in blocks]
        jacobian = blocks[0] if len(blocks) == 1 else stacked(blocks, len(point.x), sparse)
        return chain_at(self.structure, inner.layout, point.inner.rows, jacobian, self.held)

    def changes(
        self, point: Point, members: Sequence[int], target: Vector, sets: Iterable[Any]
    ) -> Iterator[Vector]:
        """How some functions change when each set of variables alone moves to its ``target``.

        The ``members`` are the objective (number 0) and blocks (from 1). No other is called.
        """
        function, base = self._together(point, members)
        for batch in fd.moved(point.x, target, sets, len(base)):
            yield from np.array(self._at_each(function, batch)) - base

    def each_change(self, point: Point, target: Vector) -> Matrix:
        """How each function changes when each variable alone moves to its ``target``, as CSR.

        The objective is row 0. Rows that have a pattern share their calls, as in a difference.
        """
        blocks, moves = self.layout.blocks, target - point.x
        at = fd.Stencil(point.x, (target,), (1.0 * (moves != 0),))
        found: dict[int, Matrix] = {
            i: scaled(block.constant_jacobian, np.ones(block.size), moves)
            for i, block in enumerate(blocks, 1)
            if block.constant_jacobian is not None
        }
        missing = [i for i in range(len(blocks) + 1) if i not in found]
        found |= self._by_methods(point, missing, lambda method, *given: method(*given, at))
        return stacked([to_path(found[i], True) for i in sorted(found)], len(target), sparse=True)

    def owners(self, rows: Indices) -> tuple[list[int], Indices]:
        """The blocks that hold these rows, and each row's place among those blocks' values."""
        sizes = np.array([block.size for block in self.layout.blocks])
        owners = np.repeat(np.arange(len(sizes)), sizes)
        among = np.isin(owners, owners[rows])
        return (np.unique(owners[rows]) + 1).tolist(), np.cumsum(among)[rows] - 1

    def _estimate(self, point: Point, missing: list[int]) -> dict[int, Matrix]:
        """Differences of the objective (number 0) and of the blocks (from 1) that are missing."""
        limits = self.steps(point.x), self.layout.lower, self.layout.upper
        scheme, x, axes = self.differences.scheme, point.x, self.gauge.axes

        def apply(method: _Method, evaluate: fd.Evaluate, base: Vector) -> Matrix:
            oblique = axes is not None and method is fd.dense_jacobian
            found = fd.along_axes(evaluate, base, x, axes, *limits[1:]) if oblique else None
            if found is not None:
                return found
            return fd.where_finite(partial(method, evaluate, base), scheme, x, *limits)

        return self._by_methods(point, missing, apply)

    def _by_methods(
        self, point: Point, missing: list[int], apply: Callable[..., Matrix]
    ) -> dict[int, Matrix]:
        """Each function's matrix. ``apply`` is given a method, a way to evaluate and the base."""
        found = {}
        for members, method in self._methods(missing):
            function, base = self._together(point, members)
            matrix = apply(method, partial(self._at_each, function), base)
            for i, (_, _, start, stop) in zip(members, function.parts, strict=True):
                found[i] = matrix if len(members) == 1 else matrix[start:stop]
        return found

    def _methods(self, missing: list[int]) -> list[tuple[Sequence[int], _Method]]:
        """The functions that share their points, and how each such set is differenced."""
        layout, detected = self.layout, self.layout.detected
        if layout.groups is None and detected is None:  # no pattern is known
            return [(missing, fd.dense_jacobian)]
        methods: list[tuple[Sequence[int], _Method]] = []
        declared = [i for i in missing if i and layout.blocks[i - 1].pattern is not None]
        rest = sorted(set(missing).difference(declared, detected.members if detected else ()))
        if rest:
            thinned = detected and rest != [0]
            methods.append((rest, fd.thinned_jacobian if thinned else fd.dense_jacobian))
        if declared and layout.groups is not None:
            patterns = [layout.blocks[i - 1].pattern for i in declared]
            pattern = stacked(patterns, len(layout.lower), sparse=True)
            methods.append((declared, partial(fd.grouped_jacobian, pattern, layout.groups)))
        if detected and detected.members:
            method = partial(fd.grouped_jacobian, detected.pattern, detected.groups)
            if detected.constant is not None:
                method = partial(fd.with_constant_rows, detected.constant, method)
            methods.append((detected.members, method))
        return methods

    def _spend(self, differences: int) -> None:
        self._tally[0] += differences
        self._tally[3] += differences

    def _at_each(self, function: Together, points: list[Any]) -> list[Any]:
        self._spend(len(points))
        return at_each(function, self._workers, self._call, points, self._budget)

    def _together(self, point: Point, members: Sequence[int]) -> tuple[Together, Vector]:
        parts, values, size, blocks = [], [], 0, list(self._blocks)
        for i in members:
            if i:
                block, constraint = blocks[i - 1]
                parts.append((block.label, constraint.function, size, size + block.size))
                values.append(point.rows[block.rows])
            else:
                parts.append(("the objective", self.problem.objective, 0, 1))
                values.append(np.array([point.objective]))
            size += len(values[-1])
        return Together(parts, size), joined(values)

    def hessian(self, x: Vector, multipliers: Vector) -> Matrix | LinearOperator:
        """The Hessian of the Lagrangian. It stays an operator only on the sparse path."""
        self._tally[2] += 1
        problem, size, sparse = self.problem, len(x), self.layout.sparse
        if problem.lagrangian_hessian is not None:
            given = self._call(problem.lagrangian_hessian, x.copy(), multipliers.copy())
            terms = [as_hessian(given, "lagrangian_hessian", size)]
        else:
            assert problem.hessian is not None
            terms = [as_hessian(self._call(problem.hessian, x.copy()), "the hessian (hess)", size)]
            for block, constraint in self._blocks:
                if constraint.hessian is not None and constraint.linear is not True:
                    given = self._call(constraint.hessian, x.copy(), multipliers[block.rows].copy())
                    terms.append(as_hessian(given, f"the hessian (hess) of {block.label}", size))
        if sparse and any(isinstance(term, LinearOperator) for term in terms):
            return reduce(operator.add, map(aslinearoperator, terms))
        return reduce(added, [to_path(_written_out(term), sparse) for term in terms])


def _written_out(matrix: Matrix | LinearOperator) -> Matrix:
    if not isinstance(matrix, LinearOperator):
        return matrix
    return np.column_stack([matrix @ unit for unit in np.eye(matrix.shape[0])])


def joined(parts: list[Vector]) -> Vector:
    """The vectors end to end. One alone is not copied."""
    if len(parts) == 1:
        return parts[0]
    if len(parts) == 2:
        return appended(*parts)
    return np.concatenate(parts) if parts else np.zeros(0)


def make_point(
    layout: Layout, x: Vector, objective: float, rows: Vector, inner: Point | None = None
) -> Point:
    missed = excess(rows, layout.row_lower, layout.row_upper)
    return Point(read_only(x), objective, read_only(rows), read_only(missed), inner)


def values_of(point: Point) -> Vector:
    """The objective, and then the rows."""
    return prepended(point.objective, point.rows)


def slopes_of(derivatives: Derivatives) -> Matrix:
    """The objective's gradient above the rows' Jacobian."""
    return topped(derivatives.gradient, derivatives.jacobian)


def given_gradients(problem: Problem, layout: Layout) -> Mask:
    """For the objective and then each row, whether the problem gives its gradient."""
    flags = [has_gradient(problem)]
    for block, constraint in zip(layout.blocks, blocks_of(problem).values(), strict=True):
        flags += [constraint.jacobian is not None] * block.size
    return np.array(flags)


def needs_differences(problem: Problem) -> bool:
    """Whether some first derivative is estimated."""
    for block in blocks_of(problem).values():
        if block.jacobian is None:
            return True
    return not has_gradient(problem)


def has_gradient(problem: Problem) -> bool:
    """Whether the problem gives the objective's gradient, or all the Jacobians that make it."""
    if (structure := structure_of(problem)) is None:
        return problem.gradient is not None
    return not needs_differences(inner_problem(structure))


def has_hessians(problem: Problem) -> bool:
    """Whether the problem gives the whole Hessian of its Lagrangian."""
    return problem.lagrangian_hessian is not None or (
        problem.hessian is not None
        and all(c.hessian is not None or c.linear is True for c in blocks_of(problem).values())
    )
