"""The first evaluation, which fixes the layout and refuses a start that cannot be used."""

from typing import Any

import attrs
import numpy as np

from rsqp._arrays import Matrix, Vector, clip, generic_vector, read_only
from rsqp._matrices import DENSE_LIMIT, all_finite, check_fits, entries, is_dense, to_path
from rsqp.evaluation.caller import user_call
from rsqp.evaluation.differences import Differences, towards_room
from rsqp.evaluation.layout import Layout, lay_out, starting_point
from rsqp.evaluation.oracle import Counts, Derivatives, Oracle, Point, make_point
from rsqp.evaluation.returned import as_number, as_vector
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
    call = user_call()
    values = {"the objective": call(problem.objective, x.copy())}
    objective = as_number(values["the objective"], "the objective")
    parts = {}
    for label, block in blocks_of(problem).items():
        values[label] = call(block.function, x.copy())
        parts[label] = as_vector(values[label], label)
    for label, part in {"the objective": np.array([objective]), **parts}.items():
        if not all_finite(part):
            i = int(np.isfinite(part).argmin())
            where = f" in entry {i}" if len(part) > 1 else ""
            raise ValueError(f"{label} is {part[i]}{where} at x0: start where it is finite")

    layout = lay_out(problem, lower, upper, [len(part) for part in parts.values()])
    if sparse is False:
        way_out = "give sparse derivatives, and do not force the dense path"
        check_fits(max(len(x), len(layout.linear)), len(x), "with sparse=False there", way_out)
    point = make_point(layout, x, objective, np.concatenate([*parts.values(), ()]))
    workers, sizes = differences.workers, variable_sizes(x, layout)
    if workers is not None:  # a state must pickle
        differences = attrs.evolve(differences, workers=None)
    if any(getattr(value, "dtype", None) == np.float32 for value in values.values()):
        single = float(np.finfo(np.float32).eps)
        differences = attrs.evolve(differences, precision=max(single, differences.precision))
    oracle = Oracle(problem, layout, differences, Counts(values=1), workers)
    point, gradient, blocks = _differentiable_start(oracle, point, sizes)

    sparse = _prefers_sparse(layout, blocks) if sparse is None else sparse
    known = tuple(
        attrs.evolve(block, constant_jacobian=read_only(to_path(matrix, sparse)))
        if constraint.linear is True and constraint.jacobian is not None
        else block
        for block, constraint, matrix in zip(
            layout.blocks, blocks_of(problem).values(), blocks, strict=True
        )
    )
    layout = attrs.evolve(layout, blocks=known, sparse=sparse)
    oracle = Oracle(problem, layout, differences, oracle.counts, workers)
    return oracle, point, oracle.assemble(gradient, blocks)


def _differentiable_start(
    oracle: Oracle, start: Point, sizes: Vector
) -> tuple[Point, Vector, list[Matrix]]:
    """The start, or a point beside it if it has no derivative, as a root has none at zero."""
    lower, upper, fault = oracle.layout.lower, oracle.layout.upper, ""
    for distance in (0.0, 1e-3, -1e-3):
        point: Point | None = start
        if distance:
            steps = np.minimum(abs(distance) * sizes, upper / 4 - lower / 4)
            steps *= np.abs(generic_vector(len(steps)))
            moved = towards_room(start.x, steps, lower, upper) if distance > 0 else start.x - steps
            point = oracle.point(clip(moved, lower, upper))
        if point is None:
            continue
        gradient, blocks = oracle.derivative_blocks(point.x, point)
        names = ["the gradient (jac)"]
        names += [f"the jacobian (jac) of {block.label}" for block in oracle.layout.blocks]
        pairs = zip(names, [gradient, *blocks], strict=True)
        if not (fault := next((k for k, v in pairs if not all_finite(entries(v))), "")):
            return point, gradient, blocks
    raise ValueError(f"{fault} holds NaN or inf at x0 and beside it: start where it is finite")


def _prefers_sparse(layout: Layout, blocks: list[Matrix]) -> bool:
    variables, rows = len(layout.lower), len(layout.linear)
    if variables > _LARGE or variables * rows > DENSE_LIMIT // 10:
        return True
    return variables > _SMALL and not all(is_dense(block) for block in blocks)
