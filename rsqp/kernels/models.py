"""The arithmetic of a linearisation: its scaled form, its gradient, and points along a step."""

import numpy as np

from rsqp.kernels._choice import kernel
from rsqp.kernels.arrays import Matrix, Vector, clip, read_only
from rsqp.kernels.csr import vecmat
from rsqp.kernels.matrices import is_dense, scaled


@kernel
def scaled_derivatives(
    gradient: Vector, jacobian: Matrix, objective: float, rows: Vector, variables: Vector
) -> tuple[Vector, Matrix]:
    """The read-only gradient and Jacobian in scaled units.

    They are the derivatives of ``objective * f`` and ``rows * c`` by ``x / variables``.
    """
    scaled_gradient = gradient * (variables * objective)
    return read_only(scaled_gradient), read_only(scaled(jacobian, rows, variables))


@kernel
def scaled_room(
    x: Vector, lower: Vector, upper: Vector, variables: Vector
) -> tuple[Vector, Vector]:
    """The read-only steps from ``x`` to its lower and upper bounds, in units of ``variables``."""
    return read_only((lower - x) / variables), read_only((upper - x) / variables)


@kernel
def lagrangian_gradient(gradient: Vector, jacobian: Matrix, multipliers: Vector) -> Vector:
    """``gradient + multipliers @ jacobian``."""
    pull = multipliers.dot(jacobian) if is_dense(jacobian) else vecmat(jacobian, multipliers)
    total: Vector = gradient + pull
    return total


@kernel
def trial_point(
    x: Vector,
    step: Vector,
    variables: Vector,
    lower: Vector,
    upper: Vector,
    step_lower: Vector,
    step_upper: Vector,
    land: bool,
    keep_off: float | None,
) -> Vector:
    """``x + step * variables``, within the bounds.

    Args:
        x: The point, in the user's units.
        step: The step, in scaled units.
        variables: The unit of each variable.
        lower, upper: The bounds, in the user's units.
        step_lower, step_upper: The scaled steps that reach the bounds.
        land: Whether an entry whose step reaches its bound lands on it exactly, despite rounding.
        keep_off: None for a full step. For a shortened step, an entry stays where it is if it
            would land on a bound, or if the bound ahead is nearer than this in scaled units.
            Otherwise repeated short steps would creep up to the bound until x underflows.
    """
    point = x + step * variables
    if land:
        point[step <= step_lower] = -np.inf
        point[step >= step_upper] = np.inf
    point = clip(point, lower, upper)
    if keep_off is not None:
        lands = (point == lower) | (point == upper)
        creeps = np.where(step < 0, -step_lower, step_upper) < keep_off
        np.copyto(point, x, where=lands | creeps)
    return point
