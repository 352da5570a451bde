"""The arithmetic of a step: how long it is, what it shows of the curvature, and what it tests."""

import math

import numpy as np
import scipy.sparse

from rsqp.kernels._choice import kernel
from rsqp.kernels.arrays import Matrix, Vector, largest, read_only
from rsqp.kernels.csr import matvec
from rsqp.kernels.matrices import absolute, same_pattern, with_entries
from rsqp.kernels.models import lagrangian_gradient


@kernel
def scaled_step(start: Vector, end: Vector, variables: Vector) -> Vector:
    """The read-only step from ``start`` to ``end``, in units of ``variables``."""
    return read_only((end - start) / variables)


@kernel
def slope_change(
    gradient: Vector, jacobian: Matrix, new_gradient: Vector, new_jacobian: Matrix, rows: Vector
) -> Vector:
    """The read-only change of the Lagrangian's gradient, with the same multipliers at both ends."""
    before = lagrangian_gradient(gradient, jacobian, rows)
    return read_only(lagrangian_gradient(new_gradient, new_jacobian, rows) - before)


@kernel
def relative_move(
    step: Vector, variables: Vector, x: Vector, lengths: Vector, near_zero: float
) -> float:
    """The largest share of its own value by which a scaled step changes a variable.

    A value counts as ``near_zero`` of its length larger than it is, up to that length.
    """
    values = np.abs(x)
    return largest(
        step * variables / np.maximum(values, np.minimum(lengths, values + near_zero * lengths))
    )


@kernel
def largest_missed(noise: Vector, units: Vector, excess: Vector) -> float:
    """The largest entry of ``noise * units`` among the rows that have an ``excess``."""
    return largest(noise * units * (excess != 0))


@kernel
def updated_curvature(
    old: Vector,
    step: Vector,
    change: Vector,
    variables: Vector,
    lengths: Vector,
    bend: float,
    fading: float,
    changing: float,
    least_faith: float,
) -> Vector:
    """A read-only bound on each second derivative: if H is convex, ``y[j]**2 <= H[j, j] * s @ y``.

    Args:
        old: The bound before the step, in the user's units.
        step, change: s and y, in scaled units.
        variables, lengths: Each variable's unit, and its length.
        bend: ``s @ y``, times the objective's scale.
        fading: The share of the old bound that is kept.
        changing, least_faith: Curvature can change over a length, so a long step says little of
            that at its end. The faith in it falls at this rate for each length, down to this.
    """
    shown = (change / variables) ** 2 / bend
    faith = math.exp(-changing * largest(step * variables / lengths))
    return read_only(np.maximum(shown, fading * old) * max(faith, least_faith))


def trapezoid_errors(
    step: Vector, change: Vector, earlier: Matrix, later: Matrix
) -> tuple[Vector, Vector, Vector]:
    """How well the mean of the slopes at a step's two ends gives each function's ``change``.

    Returns:
        For each function: the miss, the sum of the terms that make up the prediction, and the most
        that the difference of the slopes can explain.
    """
    if (
        scipy.sparse.issparse(earlier)
        and scipy.sparse.issparse(later)
        and same_pattern(earlier, later)
    ):
        mean = with_entries(later, (earlier.data + later.data) / 2)
        difference = with_entries(later, later.data - earlier.data)
    else:
        mean, difference = (earlier + later) / 2, later - earlier
    moves = np.abs(step)
    miss = np.abs(change - matvec(mean, step))
    return miss, matvec(absolute(mean), moves), matvec(absolute(difference), moves)
