"""How far a state is from a KKT point, in numbers that no restatement of the problem changes.

Each residual is relative to a measured size, but never to one above 1: users read a breach or a
cost in their own units, so a large size loosens nothing.
"""

import math

import attrs
import numpy as np

from rsqp.evaluation.differences import step_sizes
from rsqp.evaluation.noise import DEVIATIONS
from rsqp.evaluation.probes import LOUDEST
from rsqp.kernels.arrays import EPSILON, Vector, largest, read_only
from rsqp.kernels.matrices import row_sizes
from rsqp.measures import bend_at, gauge_at, reach_at
from rsqp.state import State
from rsqp.subproblems import Direction

ON_BOUND = 1e-12
"""A variable within this many lengths of a bound is on it."""

HIDDEN = 6.0
"""No search can tell a fall of less than this many times the noise from none."""

_TERMS = 10.0  # times the steepest entry; terms beyond this only cancel each other
_FLATTEST = 1e-6  # of the curvature that a variable's length implies; less counts as this much
_VANISHED = 1e-2  # of the bend; so small a gradient gives the objective no size
_FLAT = 1e-3  # of its size; the least that an objective is taken to have at a flat minimum
_BALANCE = 1e-3  # of the steepest entry
_VALLEY = 1e3  # a slope may be this much larger in a valley, whose walls hide its floor's curvature
_MODEL = 1e2  # Q's promise rests on an approximate H, so it may be this much larger
_LEARNT = 5  # steps, after which H is good enough for Q's promise to stand alone
_IDLE = 2  # steps that gain only noise, after which differences have led as far as they can
_ROUNDED = 1e-10  # of the size; the rounding of a point a million lengths from the start
_PLAIN = 1e3  # times the gradient; smaller multipliers need no closer look


@attrs.frozen(eq=False, kw_only=True)
class Residuals:
    """How far a point is from a KKT point. A stopping test compares these with its tolerances.

    Attributes:
        feasibility: The largest miss of a row, relative to the row's size or to 1, whichever is
            smaller.
        optimality: The largest of the Lagrangian's slopes, each relative to its own terms or to
            its curvature, and of the multipliers times the distances to their limits.
        clear_feasibility: What is left of ``feasibility`` beyond what the noise explains.
        clear_optimality: The same for ``optimality``.
        unsure: For each variable along which no curvature has been seen, what ``optimality``
            would be if its length were far too short; 0 for the others.
        multipliers: The largest multiplier, with its row and the objective each in its own size.
        fall: How far the objective may still fall, in the user's units, by the curvature seen.
        tilt: The most that one slope changes the Lagrangian over its variable's reach.
        magnitude: What ``fall`` is small beside: the least of the objective's value, its size and
            its bend. It is 0 until enough steps have been taken for ``fall`` to be trusted.
    """

    feasibility: float
    optimality: float
    clear_feasibility: float
    clear_optimality: float
    unsure: Vector
    multipliers: float
    fall: float
    tilt: float
    magnitude: float


def misses_at(state: State) -> tuple[float, float]:
    """The residuals ``feasibility`` and ``clear_feasibility``."""
    if not state.violation:
        return 0.0, 0.0
    frame, misses = state.frame, np.abs(state.point.excess)
    units = np.minimum(np.maximum(frame.first_sizes.rows, frame.sizes.rows), 1.0)
    # Rounding grows with x. If x has run away, it must not make a point feasible.
    most = HIDDEN * frame.first_noise.rows + _ROUNDED * frame.first_sizes.rows
    noise = np.minimum(state.noise.rows, most)
    if (rough := frame.findings.roughness) is not None:
        noise = noise + DEVIATIONS * (
            rough.floors[1:] + rough.shares[1:] * np.abs(state.point.rows)
        )
    return largest(misses / units), largest(np.maximum(misses - noise, 0.0) / units)


def residuals_at(state: State, direction: Direction | None, stuck: bool = False) -> Residuals:
    """The residuals with the direction's multipliers, or without one, with the state's."""
    frame, layout, x = state.frame, state.frame.layout, state.x
    scaling, lengths = frame.scaling, frame.sizes.variables
    gradient, jacobian = state.derivatives.gradient, state.derivatives.jacobian
    rows = (direction or state).multipliers.rows
    multipliers = rows * scaling.rows / scaling.objective
    if not (steepest := largest(gradient * lengths)):
        multipliers = 0.0 * multipliers  # they would only reflect H
    size = max(frame.first_sizes.objective, frame.sizes.objective)
    bend, weights = bend_at(state, lengths), np.abs(multipliers)
    unit = _unit(size, steepest, bend)

    left = gradient + multipliers @ jacobian
    room = np.where(left > 0, x - layout.lower, layout.upper - x)
    slopes = np.abs(left) * (room > ON_BOUND * lengths)
    terms = np.abs(gradient) + np.minimum(weights @ abs(jacobian), _TERMS * steepest / lengths)
    implied, reach = unit / lengths**2, np.minimum(room, reach_at(state))
    sure = np.maximum(state.trail.curvature, _FLATTEST * implied)
    curvature = np.where(state.trail.curvature > 0, sure, implied)
    noise = state.noise.objective + float(weights.dot(state.noise.rows))
    closing = stuck or state.trail.idle >= _IDLE
    hidden = min(HIDDEN * noise, LOUDEST * size)
    blurred = math.sqrt(hidden * max(min(size, bend), unit))  # the slope that noise can hide
    errors = _slope_errors(state, weights, terms, curvature, blurred / reach_at(state))
    if frame.findings.roughness is not None and not closing:
        hidden = blurred = 0.0  # differences see further than a search, so let them lead a while
    promise = direction.curvature / scaling.objective if direction and steepest else 0.0

    # Back ends balance every entry only to a share of the steepest, which shows in a stuck run.
    beside = terms + stuck * min(abs(state.objective), _BALANCE * steepest) / reach_at(state)

    def stationarity(slopes: Vector, curvature: Vector, hidden: float, blurred: float) -> Vector:
        """A slope is small beside its own terms, or else promises too small a fall."""
        falls = np.maximum(slopes * np.minimum(slopes / curvature, room), promise / _MODEL)
        by_fall = np.sqrt(np.maximum(falls - hidden, 0.0) / unit)
        by_reach = np.maximum(slopes * reach - blurred, 0.0) / (_VALLEY * unit)
        return np.asarray(np.fmin(slopes / beside, np.maximum(by_fall, by_reach) * (slopes > 0)))

    limits = np.where(multipliers > 0, layout.row_upper, layout.row_lower)
    gaps = np.abs(np.where(multipliers, limits - state.point.rows, 0.0))
    slack, clear_slack = (
        largest(weights * np.maximum(gaps - n, 0)) for n in (0, DEVIATIONS * state.noise.rows)
    )
    clear = largest(stationarity(np.maximum(slopes - errors, 0.0), curvature, hidden, blurred))
    unseen = (state.trail.curvature <= _FLATTEST * implied) & (room > 0)
    unsure = stationarity((slopes + errors) * unseen, sure, 0.0, 0.0) if unseen.any() else 0 * sure
    learnt = direction is not None and len(state.trail.steps) >= min(len(x), _LEARNT)
    feasibility, clear_feasibility = misses_at(state)
    return Residuals(
        feasibility=feasibility,
        optimality=max(largest(stationarity(slopes, curvature, 0.0, 0.0)), slack / unit),
        clear_feasibility=clear_feasibility,
        clear_optimality=max(clear, (clear_slack - hidden) / unit),
        unsure=read_only(unsure),
        multipliers=_multiplier_size(state, rows, weights, steepest),
        fall=max(largest(slopes * np.minimum(slopes / curvature, reach)) / 2, promise / 2, slack),
        tilt=largest(slopes * reach),
        magnitude=min(abs(state.objective), size, bend) * learnt,
    )


def _unit(size: float, steepest: float, bend: float) -> float:
    """The objective's size here, but at most 1. Its size at the start may be far larger."""
    if steepest > _VANISHED * bend:
        return min(size, 1.0, max(steepest, bend))
    return min(size, 1.0, max(bend, _FLAT * min(size, 1.0)))  # a minimum may have no curvature


def _slope_errors(
    state: State, weights: Vector, terms: Vector, curvature: Vector, most: Vector
) -> Vector:
    """How far each entry of the Lagrangian's gradient may be from the truth."""
    frame, lengths = state.frame, state.frame.sizes.variables
    errors = EPSILON * (terms + curvature * np.abs(state.x))
    errors += frame.findings.slope_error * (terms + state.trail.curvature * lengths)
    if frame.estimated is None:
        return errors
    noise = np.append(1.0, weights).dot(state.noise.together * frame.estimated)
    steps = step_sizes(frame.differences, gauge_at(state), state.x)
    return np.asarray(errors + np.minimum(noise / steps, most))


def _multiplier_size(state: State, rows: Vector, weights: Vector, steepest: float) -> float:
    frame, first = state.frame, state.frame.first_sizes
    if largest(rows) <= _PLAIN * largest(state.model.gradient) and not frame.restarts:
        return 0.0
    slopes = row_sizes(state.derivatives.jacobian, frame.sizes.variables)
    # A row that has lost its gradient keeps some of the size that it had at the start.
    sizes = np.maximum(slopes, np.minimum(first.rows, 1.0))
    return largest(weights * sizes) / max(steepest, min(1.0, first.objective))
