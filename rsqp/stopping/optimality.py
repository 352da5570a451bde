"""How near a state is to a KKT point, measured on the user's own functions.

Each measure is relative to the sizes of the terms that it is made of, so units do not matter.
"""

import math

import numpy as np

from rsqp.evaluation.differences import step_sizes
from rsqp.evaluation.first import variable_sizes
from rsqp.kernels.arrays import Vector, largest, read_only
from rsqp.kernels.matrices import row_sizes
from rsqp.model import Multipliers
from rsqp.norms import Norm
from rsqp.norms.projection import distance
from rsqp.state import State


def is_feasible(state: State, tolerance: float, loosely: bool = False, far: bool = False) -> bool:
    """Whether every row is within tolerance.

    Args:
        loosely: Whether to allow 100 times the tolerance, and for rounding.
        far: Whether to allow for rounding that is large only because x has run away.
    """
    excess, frame = state.point.excess, state.frame
    if largest(excess / frame.row_units) <= (100 * tolerance if loosely else tolerance):
        return True
    if not loosely:
        return False
    terms = abs(state.derivatives.jacobian) @ np.abs(state.x)
    rounding = 10 * frame.differences.precision * (terms + np.abs(state.point.rows))
    if not far:
        rounding = np.minimum(rounding, 1e5 * frame.differences.precision * frame.first_sizes.rows)
    units = np.maximum(frame.row_units, np.minimum(terms, 1.0))
    return bool(np.all(np.abs(excess) <= 100 * tolerance * units + rounding))


def user_violation(norm: Norm, state: State) -> float:
    """The distance of the rows from their limits, in the user's units."""
    if norm.absolute:
        return norm(state.point.excess)
    layout = state.frame.layout
    return distance(norm, state.point.rows, layout.row_lower, layout.row_upper)


def user_multipliers(state: State, rows: Vector) -> tuple[Multipliers, Vector]:
    """Scaled row multipliers in the user's units, with the bound multipliers that suit them best;
    and the gradient of the Lagrangian that is left."""
    scaling, model = state.frame.scaling, state.model
    gradient = model.lagrangian_gradient(rows) / scaling._gradient
    blocked = np.where(gradient > 0, model.step_lower > -1e-12, model.step_upper < 1e-12)
    rows, bounds = rows * scaling.rows / scaling.objective, 0.0 - gradient * blocked
    return Multipliers(read_only(rows), read_only(bounds)), gradient + bounds


def slackness(state: State, rows: Vector) -> Vector:
    """Each multiplier times the distance to its limit, in the units of f."""
    model = state.model
    gaps = np.where(rows > 0, model.upper - model.values, model.values - model.lower)
    if model.sparse:  # a fine mesh has huge multipliers, and its rows are met no closer than this
        gaps = np.where(np.abs(gaps) > 1e-10, gaps, 0.0)
    return np.asarray(np.where(rows, gaps, 0.0) * np.abs(rows) / state.frame.scaling.objective)


def is_stationary(state: State, rows: Vector, tolerance: float, stuck: bool, noisy: bool) -> bool:
    """Whether these scaled row multipliers meet the KKT conditions.

    Args:
        stuck: Whether no further progress is possible, so that rounding has to be allowed for.
        noisy: Whether the derivatives are the best that finite differences can give.
    """
    frame, objective = state.frame, abs(state.objective)
    sizes = variable_sizes(state.x, frame.layout)
    multipliers, left = user_multipliers(state, rows)
    left, gradient = left * sizes, state.derivatives.gradient * sizes
    steepest, shrunk = largest(gradient), max(1.0, largest(frame.scaling.variables / sizes))
    # Where the gradient itself vanishes, the curvature or the value says what is small.
    steps = state.trail.steps
    settled = steps and largest(steps[-1]) * shrunk < 1e-3  # as at a minimum without curvature
    least = 1e-3 * min(1.0, frame.first_sizes.objective) if settled else 0.0
    natural = max(steepest, state.trail.curvature / shrunk**2, 1e-2 * objective, least)
    unit = min(natural, max(1.0, 1e-2 * largest(state.derivatives.gradient)))
    slack = tolerance * max(unit, objective)
    if stuck:
        slack = max(100 * slack, tolerance * natural)
    if (worst := largest(left)) > tolerance * unit:
        if not stuck and worst > tolerance * (unit + 10 * steepest):
            return False
        forces = (np.abs(multipliers.rows) @ abs(state.derivatives.jacobian)) * sizes
        allowed = tolerance * (unit + np.minimum(np.abs(gradient) + forces, 10 * steepest))
        if stuck:
            uncapped = tolerance * (natural + np.minimum(forces, 1e3 * steepest))
            values = objective + steepest + np.abs(multipliers.rows) @ np.abs(state.point.rows)
            allowed = np.maximum(100 * allowed, uncapped) + _unseen(state, values, natural, noisy)
        if not np.all(np.abs(left) <= allowed):
            return False
    return largest(slackness(state, rows)) <= slack


def _unseen(state: State, values: float, curvature: float, noisy: bool) -> Vector | float:
    """The slope that the rounding of values of this size hides."""
    differences = state.frame.differences
    if not (noisy or differences.precision > 1e-12):
        return 0.0
    from_search = min(math.sqrt(differences.precision * values * curvature), 1e-3 * curvature)
    sizes = variable_sizes(state.x, state.frame.layout)
    return from_search + noisy * 4 * differences.precision * values * sizes / step_sizes(
        differences, sizes
    )


def multiplier_size(state: State, rows: Vector) -> float:
    """The largest multiplier, with its row and the objective each measured in its own size."""
    frame = state.frame
    if largest(rows) <= 1e3 * largest(state.model.gradient) and not frame.restarts:
        return 0.0
    slope, first = largest(state.derivatives.gradient * frame.sizes.variables), frame.first_sizes
    slopes = row_sizes(state.derivatives.jacobian, frame.sizes.variables)
    # A row that has lost its gradient keeps some of the size that it had at the start.
    sizes = np.maximum(slopes, np.minimum(first.rows, 1.0))
    forces = rows * frame.scaling.rows / frame.scaling.objective * sizes
    return largest(forces) / max(slope, min(1.0, first.objective))


def kkt_residual(state: State) -> float:
    """The largest entry of the Lagrangian's gradient or of the slackness, in the user's units."""
    rows = state.multipliers.rows
    return max(largest(user_multipliers(state, rows)[1]), largest(slackness(state, rows)))


def has_levelled(state: State, share: float) -> bool:
    """Whether the violation has stayed within this share of itself for ten iterations."""
    merits, violation = state.trail.merits, state.violation
    return len(merits) >= 10 and all(abs(phi - violation) < share * violation for _, phi in merits)
