"""The arithmetic of a quadratic program: its limits, its form for DAQP, and its answer.

As in `rsqp.backends.program.Program`, a vector of limits or of multipliers has an entry for each
variable, followed by an entry for each row.
"""

import numpy as np
from numpy.typing import NDArray

from rsqp.kernels._choice import kernel
from rsqp.kernels.arrays import Matrix, Vector, any_nonzero, clip, excess, largest, read_only
from rsqp.kernels.matrices import product
from rsqp.kernels.models import lagrangian_gradient


@kernel
def within_box(lower: Vector, upper: Vector, box: Vector | float) -> tuple[Vector, Vector]:
    """The limits, narrowed to lie between ``-box`` and ``box``."""
    return np.maximum(lower, -box), np.minimum(upper, box)


@kernel
def program_limits(
    step_lower: Vector, step_upper: Vector, lower: Vector, upper: Vector, values: Vector
) -> tuple[Vector, Vector]:
    """The limits of a step, followed by those of its change to rows that have these values."""
    return (
        np.concatenate([step_lower, lower - values]),
        np.concatenate([step_upper, upper - values]),
    )


@kernel
def daqp_form(
    hessian: Matrix,
    gradient: Vector,
    matrix: Matrix,
    lower: Vector,
    upper: Vector,
    scale: float,
    equality: int,
) -> tuple[Matrix, Vector, Matrix, NDArray[np.intc]]:
    """New, writable arrays for DAQP.

    Returns:
        The Hessian and the gradient divided by ``scale``, a copy of the matrix, and a code for
        each limit, which is ``equality`` where ``lower == upper`` and 0 elsewhere.
    """
    return hessian / scale, gradient / scale, matrix.copy(), (lower == upper) * np.intc(equality)


@kernel
def daqp_answer(
    x: Vector, multipliers: Vector, lower: Vector, upper: Vector, scale: float
) -> tuple[Vector, Vector]:
    """x within its bounds and exactly on those that bind, and the multipliers times ``scale``."""
    size, multipliers = len(x), multipliers * scale
    if any_nonzero(forces := multipliers[:size]):
        x = np.where(forces == 0, x, np.where(forces > 0, np.inf, -np.inf))
    return clip(x, lower[:size], upper[:size]), multipliers


@kernel
def row_breach(x: Vector, rows: Vector, lower: Vector, upper: Vector) -> tuple[float, float]:
    """The rows' largest breach of their limits, and the largest entry of x and of the rows."""
    size = len(x)
    return largest(excess(rows, lower[size:], upper[size:])), max(largest(x), largest(rows))


@kernel
def imbalance(
    hessian: Matrix, gradient: Vector, matrix: Matrix, x: Vector, bounds: Vector, rows: Vector
) -> tuple[float, float]:
    """How far x is from stationary, with these multipliers of the bounds and of the rows.

    Returns:
        The largest entry of the Lagrangian's gradient, and a size to compare it with: the largest
        entry of ``gradient`` plus that of ``hessian @ x``.
    """
    bend = product(hessian, x)
    left = lagrangian_gradient(gradient + bend, matrix, rows) + bounds
    return largest(left), largest(gradient) + largest(bend)


@kernel
def on_bounds(
    multipliers: Vector, step: Vector, lower: Vector, upper: Vector, tolerance: float
) -> Vector:
    """Read-only multipliers, zero where ``step`` is further than ``tolerance`` from a bound."""
    if not any_nonzero(multipliers):
        return read_only(np.zeros(len(multipliers)))
    return read_only(multipliers * ((step >= upper - tolerance) | (step <= lower + tolerance)))


def with_forces(
    multipliers: Vector, forces: Vector, lower: Vector, upper: Vector, trace: float
) -> Vector:
    """``multipliers + forces``, but ``trace * multipliers`` where an inequality's sign would go."""
    whole = multipliers + forces
    return np.where((whole * multipliers > 0) | (lower == upper), whole, trace * multipliers)
