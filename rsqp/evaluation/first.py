"""The first evaluation, which fixes the layout and refuses a start that cannot be used."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import attrs
import numpy as np

from rsqp.evaluation.budget import budget_in_force
from rsqp.evaluation.caller import user_call
from rsqp.evaluation.detection import detect, widen
from rsqp.evaluation.differences import WAY_OUT, Differences, Gauge
from rsqp.evaluation.layout import lay_out, starting_point
from rsqp.evaluation.nearby import beside
from rsqp.evaluation.oracle import (
    Counts,
    Derivatives,
    Oracle,
    Point,
    joined,
    make_point,
    needs_differences,
)
from rsqp.evaluation.path import SMALL, gains_by_sparse, prefers_sparse
from rsqp.evaluation.returned import as_number, as_vector
from rsqp.kernels.arrays import Matrix, Vector, clip, generic_vector, read_only
from rsqp.kernels.matrices import (
    all_finite,
    all_finite_entries,
    check_fits,
    row_sizes,
    stacked,
    to_path,
)
from rsqp.kernels.sizes import own_sizes
from rsqp.objectives.terms import inner_problem, structure_of, value_of
from rsqp.problem import Problem, blocks_of

ORDINARY = 1e3
"""A number within this factor of 1 suggests that the user chose its unit to suit it."""

_ZERO, _ZERO_WITHIN = 1e-25, 1e-12  # a start that stands for zero: outright, or beside its bounds
_INSIDE = (1e-2, 0.5)  # lengths from a bound on which a function is not finite
_SHORTER = 1e-6  # of the guessed lengths
_BESIDE = 1e-3  # lengths from a start that has values but no derivatives
_SINGLE = float(np.finfo(np.float32).eps)


class _Values(NamedTuple):
    objective: float
    parts: list[Vector]  # each block's rows
    single: bool  # whether some value came in single precision
    inner: list[Vector]  # the values of the objective's inner functions


def first_point(
    problem: Problem, x0: Any, differences: Differences, sparse: bool | None
) -> tuple[Oracle, Point]:
    """An oracle that knows the layout and has guessed the lengths, and the values at the start."""
    x, lower, upper = starting_point(problem, x0)
    lengths, count = guess_lengths(x, lower, upper), 1
    (budget := budget_in_force()).spend()
    values = _values_at(problem, x)
    if (fault := _fault(problem, values)) is not None:
        for inside in islice(_off_the_bounds(x, lower, upper, lengths), budget.left()):
            budget.spent += 1  # whatever the clock says, since no point could be returned yet
            values, count = _values_at(problem, inside), count + 1
            if _fault(problem, values) is None:
                x = inside
                break
        else:
            also = " and just inside the bounds" * (count > 1)
            raise ValueError(f"{fault} at x0{also}: start where it is finite")
    objective, parts, single, inner_parts = values
    layout, inner = lay_out(problem, lower, upper, [len(part) for part in parts]), None
    if (structure := structure_of(problem)) is not None:
        own = lay_out(inner_problem(structure), lower, upper, [len(part) for part in inner_parts])
        layout, inner = (
            attrs.evolve(layout, inner=own),
            make_point(own, x, 0.0, joined(inner_parts)),
        )
    if sparse is False:
        way_out = "give sparse derivatives, and do not force the dense path"
        check_fits(max(len(x), len(layout.linear)), len(x), "with sparse=False there", way_out)
    if (workers := differences.workers) is not None:  # a state must pickle
        differences = attrs.evolve(differences, workers=None)
    if single:
        differences = attrs.evolve(differences, precision=max(_SINGLE, differences.precision))
    oracle = Oracle(problem, layout, differences, Gauge(lengths), Counts(values=count), workers)
    budget.start = oracle, (point := make_point(layout, x, objective, joined(parts), inner))
    return oracle, point


def guess_lengths(x: Vector, lower: Vector, upper: Vector, least: float = 1 / ORDINARY) -> Vector:
    """A first guess, which has to be checked: the start's own size, within the bounds' width.

    A start of zero has no size, and one that is small but at least ``least`` is taken to be meant
    as zero. Both get the unit that the user chose.
    """
    return own_sizes(x, lower, upper, least, _ZERO, _ZERO_WITHIN)


def first_derivatives(
    oracle: Oracle, start: Point, sparse: bool | None, search: bool
) -> tuple[Point, Derivatives]:
    """The derivatives at the start or beside it. The oracle learns the path and constant blocks.

    Args:
        search: Whether to look for a pattern of nonzeros that the problem does not declare.
    """
    aside = None
    if len(start.x) > SMALL and not (search and (aside := detect(oracle, start))):
        _check_size(oracle)
    if len(start.x) > SMALL and start.inner is not None:
        inner = oracle.of_inner()
        if not (search and detect(inner, start.inner)):
            _check_size(inner)
        oracle.adopt(inner)
    point, gradient, blocks = _differentiable_start(oracle, start)
    if oracle.layout.detected is not None:  # the start may lie on another branch than its side
        jacobian = stacked([to_path(block, True) for block in blocks], len(point.x), True)
        if widen(oracle, point, jacobian):
            point, gradient, blocks = _differentiable_start(oracle, point)
    if sparse is None:
        sparse = prefers_sparse(oracle, blocks, None if point.inner is None else gradient.jacobian)
        if not sparse and aside is not None and gains_by_sparse(oracle, aside):
            sparse, oracle.layout = True, attrs.evolve(oracle.layout, on_trial=True)
    layout, constraints = oracle.layout, blocks_of(oracle.problem).values()
    if sparse or any(constraint.linear is True for constraint in constraints):
        known = tuple(
            attrs.evolve(block, constant_jacobian=read_only(to_path(matrix, sparse)))
            if constraint.linear is True and constraint.jacobian is not None
            else block
            for block, constraint, matrix in zip(layout.blocks, constraints, blocks, strict=True)
        )
        oracle.layout = attrs.evolve(layout, blocks=known, sparse=sparse)
    return point, oracle.assemble(gradient, blocks)


def with_dependence(oracle: Oracle, point: Point, derivatives: Derivatives) -> Derivatives:
    """The derivatives with their true rank. The oracle learns whether to look after it later."""
    estimated = any(block.jacobian is None for block in blocks_of(oracle.problem).values())
    if not estimated or oracle.layout.sparse or oracle.differences.scheme == "complex":
        return derivatives
    cleaned = oracle.with_true_rank(point, derivatives)
    # Rows without a gradient do not show yet whether they are dependent.
    if cleaned or np.count_nonzero(row_sizes(derivatives.jacobian) == 0) > 1:
        oracle.layout = attrs.evolve(oracle.layout, dependent=True)
    return cleaned or derivatives


def _values_at(problem: Problem, x: Vector) -> _Values:
    call, inner, parts = user_call(), list[Vector](), []
    if (structure := structure_of(problem)) is None:
        values, single = [call(problem.objective, x.copy())], False
        objective = as_number(values[0], "the objective")
    else:
        _, inner, single, _ = _values_at(inner_problem(structure), x)
        values, objective = [], value_of(structure, inner)
    if math.isfinite(objective):
        for label, block in blocks_of(problem).items():
            values.append(call(block.function, x.copy()))
            parts.append(as_vector(values[-1], label))
    single = single or any(getattr(value, "dtype", None) == np.float32 for value in values)
    return _Values(objective, parts, single, inner)


def _fault(problem: Problem, values: _Values) -> str | None:
    """The first value that is not finite, in words."""
    if (structure := structure_of(problem)) is not None and (
        fault := _fault(inner_problem(structure), _Values(0.0, values.inner, False, []))
    ):
        return fault
    if not math.isfinite(values.objective):
        return f"the objective is {values.objective}"
    for label, part in zip(blocks_of(problem), values.parts, strict=True):
        if not all_finite(part):
            i = int(np.isfinite(part).argmin())
            return f"{label} is {part[i]}" + f" in entry {i}" * (len(part) > 1)
    return None


def _off_the_bounds(x: Vector, lower: Vector, upper: Vector, lengths: Vector) -> Iterator[Vector]:
    """x with the variables that are on a bound moved inside, a little and then further."""
    inwards = (x == lower) * 1.0 - (x == upper)
    if inwards.any():
        for distance in _INSIDE:
            yield x + inwards * distance * lengths * np.abs(generic_vector(len(x)))


def _differentiable_start(oracle: Oracle, start: Point) -> tuple[Point, Any, list[Matrix]]:
    """The start, or a point beside it if it has no derivative, as a root has none at zero."""
    layout, fault = oracle.layout, 0
    tries = [(0, 1.0), (1, 1.0), (-1, 1.0)]
    if needs_differences(oracle.problem):  # its steps may be far too long, and overflow
        tries += [(0, _SHORTER)] * 2
    for side, share in tries:
        point: Point | None = start
        if share < 1:
            oracle.gauge = Gauge(read_only(share * oracle.gauge.lengths))
        if side:
            move = beside(start.x, layout, _BESIDE * oracle.gauge.lengths) - start.x
            point = oracle.point(clip(start.x + side * move, layout.lower, layout.upper))
        if point is None:
            continue
        gradient, blocks = oracle.derivative_blocks(point.x, point)
        first = all_finite(gradient if point.inner is None else gradient.gradient)
        finite = [first, *[all_finite_entries(block) for block in blocks]]
        if all(finite):
            return point, gradient, blocks
        fault = finite.index(False)
    block = layout.blocks[fault - 1].label if fault else None
    name = f"the jacobian (jac) of {block}" if block else "the gradient (jac)"
    raise ValueError(f"{name} holds NaN or inf at x0 and beside it: start where it is finite")


def _check_size(oracle: Oracle) -> None:
    """Refuse rows that have shown no sparsity, if their Jacobian would be too large."""
    layout, rows = oracle.layout, 0
    for i in oracle.undeclared:
        if not (layout.detected and i in layout.detected.members):
            rows += (block := layout.blocks[i - 1]).size
            what = f"the finite-difference Jacobian, with {block.label},"
            check_fits(rows, len(layout.lower), what, WAY_OUT)
