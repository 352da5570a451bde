"""The arithmetic of a step: how long it is, what it shows of the curvature, and what it tests."""

import math

import numpy as np
import scipy.sparse

from rsqp.kernels._choice import kernel
from rsqp.kernels.arrays import Mask, Matrix, Vector, largest, read_only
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


@kernel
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
    return np.abs(change - mean @ step), absolute(mean) @ moves, absolute(difference) @ moves


@kernel
def agreement(
    miss: Vector,
    terms: Vector,
    leeway: Vector,
    noise: Vector,
    among: Mask,
    agrees: float,
    wrong: float,
) -> int:
    """What `trapezoid_errors` say of the derivatives of the functions ``among``.

    Args:
        miss, terms, leeway: What `trapezoid_errors` returned.
        noise: The most of each miss that noise explains.
        among: The functions that count.
        agrees: The share of its terms within which a function agrees.
        wrong: The share of its terms by which a wrong derivative misses.

    Returns:
        1 if all agree and noise would not hide an error, -1 if one misses by more than curvature
        explains, and otherwise 0.
    """
    miss, terms, leeway, noise = miss[among], terms[among], leeway[among], noise[among]
    allowed = agrees * terms + noise
    if np.any(miss > allowed):
        return -1 if np.any(miss > leeway + allowed) else 0
    clear = noise < wrong * terms
    return int(np.all(clear | (terms == 0)) or clear[0])


@kernel
def unmoved(among: Mask, step: Vector, lengths: Vector, share: float) -> Mask:
    """Those of these variables that moved by no more than a ``share`` of the most that any did."""
    moves = np.abs(step) / lengths
    return among & (moves <= share * largest(moves))


@kernel
def unpressed(
    x: Vector,
    origin: Vector,
    lower: Vector,
    upper: Vector,
    forces: Vector,
    gradient: Vector,
    firmly: float,
) -> Mask:
    """The variables that are not fixed, less those that a run has pressed against a bound.

    Such a variable has left the ``origin``, and its bound's force is above ``firmly`` of its slope.
    """
    pressed = (np.abs(forces) > firmly * np.abs(gradient)) & (x != origin)
    return np.asarray((lower < upper) & ~pressed)


@kernel
def closest_travels(x: Vector, origin: Vector, units: Vector, among: Mask) -> tuple[float, float]:
    """The least gap among zero and the moves of these variables, and the longest move."""
    travel = np.sort(np.abs((x - origin) / units)[among])
    return float(np.diff(travel, prepend=0.0).min(initial=np.inf)), largest(travel)


@kernel
def free_to_move(
    force: Vector, step_lower: Vector, step_upper: Vector, near: float, least: float
) -> tuple[Mask, Mask]:
    """The variables that no bound holds with more than the ``least`` force; and those near one."""
    on_bound = (step_lower > -near) | (step_upper < near)
    return ~(on_bound & (np.abs(force) > least)) & (step_lower < step_upper), on_bound


@kernel
def count_binding(rows: Vector, bounds: Vector, step_lower: Vector, step_upper: Vector) -> int:
    """How many rows have a multiplier, plus how many bounds have one and are reached."""
    reached = (step_lower == 0) | (step_upper == 0)
    return int(np.count_nonzero(rows) + np.count_nonzero((bounds != 0) & reached))
