"""The arithmetic of a damped least-squares step on a dense Jacobian."""

import numpy as np

from rsqp.kernels._choice import kernel
from rsqp.kernels.arrays import Mask, Matrix, Vector, largest, read_only


@kernel
def column_weights(jacobian: Matrix, floors: Vector, shortest: float, tiny: float) -> Vector:
    """The read-only root of each column's length, but at least its floor.

    None is below the share ``shortest`` of the longest, plus ``tiny``.
    """
    columns: Vector = np.add.reduce(jacobian * jacobian) ** 0.25
    columns = np.maximum(columns, shortest * largest(columns) + tiny)
    return read_only(np.asarray(np.maximum(columns, floors)))


@kernel
def in_play(
    excess: Vector,
    lower: Vector,
    upper: Vector,
    slope: Vector,
    step_lower: Vector,
    step_upper: Vector,
) -> tuple[Mask, Mask]:
    """The rows that are missed or are equalities, and the variables with room to go downhill."""
    return (excess != 0) | (lower == upper), np.where(slope < 0, step_upper > 0, step_lower < 0)


@kernel
def part_in_units(matrix: Matrix, rows: Mask, columns: Mask, units: Vector) -> Matrix:
    """These rows and columns of a matrix, with each column divided by its entry of ``units``."""
    part: Matrix = (matrix / units)[rows][:, columns]
    return part


@kernel
def damped_within(
    radius: float, values: Vector, pull: Vector, vectors: Matrix, damping: float, tries: int
) -> tuple[Vector, float]:
    """The step of least damping whose largest entry is about ``radius`` or less, and that damping.

    The step is ``-vectors @ (pull / (values + damping))``. So many ``tries`` are spaced evenly in
    the logarithm, first on a coarse grid and then on a fine one.
    """
    step = -vectors.dot(pull / (values + damping))
    if largest(step) <= radius:
        return step, damping
    enough = largest(np.abs(vectors).dot(np.abs(pull))) / radius
    for _ in range(2):
        grid = damping * (enough / damping) ** (np.arange(1, tries + 1) / tries)
        steps = -vectors.dot(pull[:, None] / (values[:, None] + grid))
        fits = np.abs(steps).max(axis=0) <= radius
        first = int(fits.argmax()) if fits.any() else tries - 1
        damping, enough = grid.item(first - 1) if first else damping, grid.item(first)
    return steps[:, first], enough


@kernel
def changes_rows(change: Vector, values: Vector, lower: Vector, upper: Vector) -> bool:
    """Whether a change takes an inequality across a limit, from either side."""
    reached, free = values + change, lower < upper
    above, below = values > upper, values < lower
    leaves = ((reached < lower) | (reached > upper)) & ~(above | below)
    enters = (above & (reached < upper)) | (below & (reached > lower))
    return bool(np.count_nonzero(free & (leaves | enters)))


@kernel
def secant_term(
    term: Matrix, step: Vector, wanted: Vector, change: Vector, tiny: float, most: float
) -> Matrix:
    """The read-only update of Dennis, Gay and Welsch, after which ``term @ step`` is ``wanted``.

    The term first shrinks if it overstated the curvature. It gets no update unless the gradient's
    ``change`` along the step is above ``tiny``, and its entries stay below ``most``.
    """
    bend, seen = step.dot(term).dot(step), step.dot(wanted)
    term = term * (abs(seen / bend) if abs(bend) > abs(seen) else 1.0)
    if (rise := change.dot(step)) > tiny:
        error, along = wanted - term.dot(step), change / rise
        half = np.outer(error - error.dot(step) / 2 * along, along)
        if largest(half.ravel()) + largest(term.ravel()) < most:
            term = term + half + half.T
    return read_only(term)
