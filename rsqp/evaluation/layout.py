"""The shape of a problem, which is known only once its functions have been called."""

from typing import Any

import attrs
import numpy as np
import scipy.sparse

from rsqp._validation import real_array
from rsqp.evaluation.colouring import colour_columns
from rsqp.form import Form
from rsqp.kernels.arrays import Indices, Mask, Matrix, Vector, clip, read_only
from rsqp.kernels.matrices import all_finite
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
class Detected:
    """Sparsity that the problem did not declare.

    Attributes:
        members: The blocks, counted from 1, whose pattern was found. Any other block without a
            pattern is differenced one variable at a time, and only its nonzeros are kept.
        pattern, groups: Those of the members' rows.
        widenings: How often the pattern has proved too narrow.
        constant: The entries of those rows that are dense but linear. The pattern leaves them out.
    """

    members: tuple[int, ...] = ()
    pattern: Matrix = None
    groups: Any = None
    widenings: int = 0
    constant: Matrix | None = None


@attrs.frozen(eq=False)
class Layout:
    """Limits with one entry a variable or a row, and the path that the run takes.

    Attributes:
        groups: A group for each variable, such that no row of a pattern meets a group twice.
        dependent: Whether estimated equalities were dependent at the start.
        on_trial: Whether only detected sparsity led to the sparse path, which the run may leave.
        inner: The layout of the inner functions, if the objective has structure.
        stated: The layout with the rows' limits as the problem states them, if they were widened.
        form: The form of the start, if its variables have names.
    """

    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector
    linear: Mask
    blocks: tuple[Block, ...]
    groups: Indices | None
    sparse: bool = False
    dependent: bool = False
    detected: Detected | None = None
    on_trial: bool = False
    inner: "Layout | None" = None
    stated: "Layout | None" = None
    form: Form | None = None


def starting_point(problem: Problem, x0: Any) -> tuple[Vector, Vector, Vector]:
    """x0 moved into the bounds, and the bounds."""
    x = np.atleast_1d(real_array(x0, "x0"))
    if x.ndim != 1 or not x.size:
        raise ValueError(f"x0 must be a vector with at least one entry, not of shape {x.shape}")
    if not all_finite(x):
        i = int(np.isfinite(x).argmin())
        raise ValueError(f"x0 must be finite, but entry {i} is {x[i]}")
    lower, upper = _spread(problem.lower, len(x)), _spread(problem.upper, len(x))
    if problem.variable_names is not None and len(problem.variable_names) != len(x):
        count = len(problem.variable_names)
        raise ValueError(f"variable_names has {count} entries, but x0 has {len(x)}")
    return read_only(clip(x, lower, upper)), lower, upper


def lay_out(problem: Problem, lower: Vector, upper: Vector, sizes: list[int]) -> Layout:
    """The layout of a problem whose blocks returned ``sizes`` values."""
    blocks, start, total = [], 0, sum(sizes)
    row_lower, row_upper, linear = np.empty(total), np.empty(total), np.empty(total, dtype=bool)
    for (label, constraint), size in zip(blocks_of(problem).items(), sizes, strict=True):
        _check_rows(constraint, label, size)
        rows = slice(start, start := start + size)
        row_lower[rows], row_upper[rows] = constraint.lower, constraint.upper
        linear[rows] = constraint.linear
        blocks.append(Block(label, rows, size, _pattern(constraint, label, size, len(lower))))
    patterns = [block.pattern for block in blocks if block.pattern is not None]
    groups = read_only(colour_columns(scipy.sparse.vstack(patterns))) if patterns else None
    limits = read_only(row_lower), read_only(row_upper)
    return Layout(
        lower, upper, *limits, read_only(linear), tuple(blocks), groups, form=problem.form
    )


def _check_rows(constraint: Constraint, label: str, size: int) -> None:
    counts = [("its limits have", len(constraint.lower))]
    if not isinstance(constraint.linear, bool):
        counts.append(("linear has", len(constraint.linear)))
    for name, count in counts:
        if count not in (1, size):
            raise ValueError(f"{label}: {name} {count} entries, but its function returns {size}")
    if isinstance(constraint.name, tuple) and len(constraint.name) != size:
        raise ValueError(f"{label}: name has {len(constraint.name)} entries for {size} rows")


def _spread(bounds: Vector, size: int) -> Vector:
    if len(bounds) not in (1, size):
        raise ValueError(f"bounds has {len(bounds)} entries, but x0 has {size}")
    return bounds if len(bounds) == size else read_only(bounds.repeat(size))


def _pattern(constraint: Constraint, label: str, rows: int, columns: int) -> Matrix | None:
    if constraint.jacobian is not None or constraint.sparsity is None:
        return None
    given = constraint.sparsity
    pattern = scipy.sparse.csr_array(
        given if scipy.sparse.issparse(given) else np.atleast_2d(given), dtype=bool, copy=True
    )
    if pattern.shape != (rows, columns):
        raise ValueError(f"{label}: sparsity has shape {pattern.shape}, not {(rows, columns)}")
    pattern.sum_duplicates()
    return read_only(pattern)
