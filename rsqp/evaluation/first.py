"""The first evaluation, which fixes the layout and refuses a start that cannot be used."""

import math
from typing import Any

import attrs
import numpy as np

from rsqp.evaluation.caller import user_call
from rsqp.evaluation.differences import Differences
from rsqp.evaluation.layout import Layout, lay_out, starting_point
from rsqp.evaluation.oracle import (
    Counts,
    Derivatives,
    Oracle,
    Point,
    joined,
    make_point,
    needs_differences,
)
from rsqp.evaluation.probes import (
    beside,
    in_single_precision,
    refuse_real_functions,
    what_spoils_differences,
)
from rsqp.evaluation.returned import as_number, as_vector
from rsqp.kernels.arrays import Matrix, Vector, read_only
from rsqp.kernels.matrices import (
    DENSE_LIMIT,
    all_finite,
    check_fits,
    entries,
    is_dense,
    row_sizes,
    to_path,
)
from rsqp.problem import Problem, blocks_of

_SMALL = 100  # variables; up to here the dense path is faster, whatever the derivatives' form
_LARGE = 1000  # variables; beyond this it is too slow


def variable_sizes(x: Vector, layout: Layout) -> Vector:
    """A typical size for each variable: its own, but no less than its floor."""
    return np.maximum(np.abs(x), layout.floors)


def evaluate_start(
    problem: Problem, x0: Any, differences: Differences, sparse: bool | None
) -> tuple[Oracle, Point, Derivatives]:
    """An oracle that knows the layout, and the values and derivatives at the start."""
    x, lower, upper = starting_point(problem, x0)
    objective, parts, single = _first_values(problem, x)
    layout = lay_out(problem, x, lower, upper, [len(part) for part in parts])
    if sparse is False:
        way_out = "give sparse derivatives, and do not force the dense path"
        check_fits(max(len(x), len(layout.linear)), len(x), "with sparse=False there", way_out)
    point, workers = make_point(layout, x, objective, joined(parts)), differences.workers
    if workers is not None:  # a state must pickle
        differences = attrs.evolve(differences, workers=None)
    oracle = Oracle(problem, layout, differences, Counts(values=1), workers)
    if single:
        oracle.differences = in_single_precision(differences)
    point, gradient, blocks = _differentiable_start(oracle, point)
    if needs_differences(problem):
        if differences.scheme == "complex":
            refuse_real_functions(oracle, point, gradient, blocks)
        elif not single and (cause := what_spoils_differences(oracle, point, gradient, blocks)):
            if cause == "single precision":
                oracle.differences = in_single_precision(differences)
            else:
                oracle.layout = layout = attrs.evolve(layout, large_values=True)
            point, gradient, blocks = _differentiable_start(oracle, point)

    sparse = _prefers_sparse(layout, blocks) if sparse is None else sparse
    constraints = blocks_of(problem).values()
    if sparse or any(constraint.linear is True for constraint in constraints):
        known = tuple(
            attrs.evolve(block, constant_jacobian=read_only(to_path(matrix, sparse)))
            if constraint.linear is True and constraint.jacobian is not None
            else block
            for block, constraint, matrix in zip(layout.blocks, constraints, blocks, strict=True)
        )
        layout = attrs.evolve(layout, blocks=known, sparse=sparse)
        oracle = Oracle(problem, layout, oracle.differences, oracle.counts, workers)
    derivatives = oracle.assemble(gradient, blocks)
    estimated = any(constraint.jacobian is None for constraint in constraints)
    if estimated and not sparse and differences.scheme != "complex":
        cleaned = oracle.with_true_rank(point, derivatives)
        # Rows without a gradient do not show yet whether they are dependent.
        if cleaned or np.count_nonzero(row_sizes(derivatives.jacobian) == 0) > 1:
            oracle.layout, derivatives = (
                attrs.evolve(layout, dependent=True),
                cleaned or derivatives,
            )
    return oracle, point, derivatives


def _first_values(problem: Problem, x: Vector) -> tuple[float, list[Vector], bool]:
    """The objective, each block's rows, and whether one of them came in single precision."""
    call = user_call()
    values = [call(problem.objective, x.copy())]
    objective, parts = as_number(values[0], "the objective"), []
    if not math.isfinite(objective):
        raise ValueError(f"the objective is {objective} at x0: start where it is finite")
    for label, block in blocks_of(problem).items():
        values.append(call(block.function, x.copy()))
        parts.append(part := as_vector(values[-1], label))
        if not all_finite(part):
            i = int(np.isfinite(part).argmin())
            where = f" in entry {i}" if len(part) > 1 else ""
            raise ValueError(f"{label} is {part[i]}{where} at x0: start where it is finite")
    return objective, parts, any(getattr(value, "dtype", None) == np.float32 for value in values)


def _differentiable_start(oracle: Oracle, start: Point) -> tuple[Point, Vector, list[Matrix]]:
    """The start, or a point beside it if it has no derivative, as a root has none at zero."""
    layout, fault = oracle.layout, 0
    for distance in (0.0, 1e-3, -1e-3):
        if (
            point := oracle.point(beside(start.x, layout, distance)) if distance else start
        ) is None:
            continue
        gradient, blocks = oracle.derivative_blocks(point.x, point)
        finite = [all_finite(gradient), *[all_finite(entries(block)) for block in blocks]]
        if all(finite):
            return point, gradient, blocks
        fault = finite.index(False)
    block = layout.blocks[fault - 1].label if fault else None
    name = f"the jacobian (jac) of {block}" if block else "the gradient (jac)"
    raise ValueError(f"{name} holds NaN or inf at x0 and beside it: start where it is finite")


def _prefers_sparse(layout: Layout, blocks: list[Matrix]) -> bool:
    variables, rows = len(layout.lower), len(layout.linear)
    if variables > _LARGE or variables * rows > DENSE_LIMIT // 10:
        return True
    return variables > _SMALL and not all(is_dense(block) for block in blocks)
