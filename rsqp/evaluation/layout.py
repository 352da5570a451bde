"""The shape of a problem, which is known only once its functions have been called."""

from typing import Any

import attrs
import numpy as np
import scipy.sparse

from rsqp._arrays import Indices, Mask, Matrix, Vector, clip, read_only
from rsqp._matrices import check_fits
from rsqp._validation import real_array
from rsqp.evaluation.colouring import colour_columns
from rsqp.problem import Constraint, Problem, blocks_of


@attrs.frozen(eq=False)
class Block:
    """Where one constraint's rows lie, and what never changes about its Jacobian."""

    label: str
    rows: slice
    size: int
    pattern: Matrix | None = None
    constant_jacobian: Matrix | None = None


@attrs.frozen(eq=False)
class Layout:
    """Limits with one entry a variable or a row, and the path that the run takes.

    Attributes:
        floors: The least size of each variable: 1, unless its bounds are closer together.
        groups: A group for each variable, such that no row of a pattern meets a group twice.
    """

    lower: Vector
    upper: Vector
    floors: Vector
    row_lower: Vector
    row_upper: Vector
    linear: Mask
    blocks: tuple[Block, ...]
    groups: Indices | None
    sparse: bool = False


def starting_point(problem: Problem, x0: Any) -> tuple[Vector, Vector, Vector]:
    """x0 moved into the bounds, and the bounds."""
    x = np.atleast_1d(real_array(x0, "x0"))
    if x.ndim != 1 or not x.size:
        raise ValueError(f"x0 must be a vector with at least one entry, not of shape {x.shape}")
    if not np.isfinite(x).all():
        i = int(np.isfinite(x).argmin())
        raise ValueError(f"x0 must be finite, but entry {i} is {x[i]}")
    lower, upper = (_spread(v, len(x), "bounds", "x0") for v in (problem.lower, problem.upper))
    if problem.variable_names is not None and len(problem.variable_names) != len(x):
        count = len(problem.variable_names)
        raise ValueError(f"variable_names has {count} entries, but x0 has {len(x)}")
    return read_only(clip(x, lower, upper)), lower, upper


def lay_out(problem: Problem, lower: Vector, upper: Vector, sizes: list[int]) -> Layout:
    """The layout of a problem whose blocks returned ``sizes`` values."""
    blocks, start = [], 0
    row_lower, row_upper = np.empty(sum(sizes)), np.empty(sum(sizes))
    linear = np.empty(sum(sizes), dtype=bool)
    for (label, constraint), size in zip(blocks_of(problem).items(), sizes, strict=True):
        rows, owner = slice(start, start + size), "its function's value"
        row_lower[rows] = _spread(constraint.lower, size, f"{label}: lower", owner)
        row_upper[rows] = _spread(constraint.upper, size, f"{label}: upper", owner)
        linear[rows] = _spread(np.ravel(constraint.linear), size, f"{label}: linear", owner)
        if isinstance(constraint.name, tuple) and len(constraint.name) != size:
            raise ValueError(f"{label}: name has {len(constraint.name)} entries for {size} rows")
        blocks.append(Block(label, rows, size, _pattern(constraint, label, size, len(lower))))
        start += size
    patterns = [block.pattern for block in blocks if block.pattern is not None]
    groups = read_only(colour_columns(scipy.sparse.vstack(patterns))) if patterns else None
    limits = read_only(row_lower), read_only(row_upper)
    width = np.minimum(upper / 2 - lower / 2, 0.5) * 2
    floors = read_only(np.where(width > 0, width, 1.0))
    return Layout(lower, upper, floors, *limits, read_only(linear), tuple(blocks), groups)


def _spread(values: Vector, size: int, name: str, owner: str) -> Vector:
    if len(values) not in (1, size):
        raise ValueError(f"{name} has {len(values)} entries, but {owner} has {size}")
    return values if len(values) == size else read_only(values.repeat(size))


def _pattern(constraint: Constraint, label: str, rows: int, columns: int) -> Matrix | None:
    if constraint.jacobian is not None:
        return None
    if constraint.sparsity is None:
        way_out = "give a sparse jacobian, or its sparsity pattern"
        check_fits(rows, columns, f"the finite-difference Jacobian of {label}", way_out)
        return None
    given = constraint.sparsity
    pattern = scipy.sparse.csr_array(
        given if scipy.sparse.issparse(given) else np.atleast_2d(given), dtype=bool, copy=True
    )
    if pattern.shape != (rows, columns):
        raise ValueError(f"{label}: sparsity must have shape {(rows, columns)}: {pattern.shape}")
    pattern.sum_duplicates()
    return read_only(pattern)
