"""How far a state is from a KKT point, in numbers that no restatement of the problem changes.

Each residual is relative to a measured size, but never to one above 1: users read a breach or a
cost in their own units, so a large size loosens nothing.
"""

import attrs
import numpy as np

from rsqp.evaluation.noise import DEVIATIONS, HIDDEN
from rsqp.interior.barrier import FLOOR
from rsqp.kernels.arrays import (
    Vector,
    absolute_inner,
    any_nonzero,
    largest,
    largest_product,
    read_only,
    times,
)
from rsqp.kernels.matrices import row_sizes
from rsqp.kernels.models import lagrangian_gradient
from rsqp.kernels.residuals import (
    capped_noise,
    relative_misses,
    slackness,
    slope_terms,
    split_slopes,
)
from rsqp.measures import bend_at, gap_at, reach_at, unit_at
from rsqp.probes.noise import LOUDEST
from rsqp.state import State
from rsqp.subproblems import Direction

ON_BOUND = 1e-12
"""A variable within this many lengths of a bound is on it."""

_TERMS = 10.0  # times the steepest entry; terms beyond this only cancel each other
_MODEL = 1e2  # Q's promise rests on an approximate H, so it may be this much larger
_LEARNT = 5  # steps, after which H is good enough for Q's promise to stand alone
_IDLE = 3  # steps that gain only noise, after which differences have led as far as they can
_ROUNDED = 1e-10  # of the size; the rounding of a point a million lengths from the start
_ROUND = 1e2  # where a norm is round, its gap goes with the square of the error in x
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
        unsure: For each variable along which no curvature has been seen, the change that its
            slope makes over its length, relative to the objective's size; 0 for the others.
        multipliers: The largest multiplier, with its row and the objective each in its own size.
        fall: How far the objective may still fall, in the user's units, by the curvature seen.
        tilt: The most that one slope changes the Lagrangian over its variable's reach.
        magnitude: What ``fall`` is small beside: the least of the objective's value, its size and
            its bend. It is 0 until enough steps have been taken for ``fall`` to be trusted.
        slope: The largest slope in the user's own units, relative to the objective's largest if
            that is above 1. Unlike the others, it depends on the variables' units.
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
    slope: float


def misses_at(state: State) -> tuple[float, float]:
    """The residuals ``feasibility`` and ``clear_feasibility``."""
    if not any_nonzero(state.point.excess):
        return 0.0, 0.0
    frame, first = state.frame, state.frame.first_sizes.rows
    # Rounding grows with x. If x has run away, it must not make a point feasible.
    noise = capped_noise(state.noise.rows, frame.first_noise.rows, HIDDEN, first, _ROUNDED)
    if (rough := frame.roughness) is not None:
        noise += DEVIATIONS * rough.at(0.0, state.point.rows - state.point.excess)[1:]
    return relative_misses(state.point.excess, frame.sizes.rows, first, noise)


def residuals_at(state: State, direction: Direction | None, stuck: bool = False) -> Residuals:
    """The residuals with the direction's multipliers, or without one, with the state's."""
    frame, gradient, jacobian = state.frame, state.derivatives.gradient, state.derivatives.jacobian
    layout, lengths, rows = (
        frame.layout,
        frame.sizes.variables,
        (direction or state).multipliers.rows,
    )
    steepest, unit = largest_product(gradient, lengths), unit_at(state)
    whole = max(frame.first_sizes.objective, frame.sizes.objective)
    # Without a slope, the multipliers and Q's promise would only reflect H.
    to_user = 1 / frame.scaling.objective if steepest else 0.0
    multipliers = times(rows, frame.scaling.rows) * to_user
    promise = direction.curvature * to_user if direction else 0.0

    left = lagrangian_gradient(gradient, jacobian, multipliers)
    terms, gap = slope_terms(gradient, jacobian, multipliers, lengths, _TERMS * steepest), 0.0
    if barrier := state.barrier:  # no variable is on its bound, and the duals take up the slopes
        left = left + state.multipliers.bounds / frame.scaling.variables * to_user
        gap = max(barrier.duality_gap - 2 * FLOOR * barrier.unit * len(barrier.gaps), 0.0) * to_user
    slopes, _, room = split_slopes(left, state.x, layout.lower, layout.upper, lengths, ON_BOUND)
    shares = slopes / terms
    seen = state.trail.curvature
    falls = slopes * np.minimum(slopes / np.maximum(seen, unit / lengths**2), room)
    noise = state.noise.objective + absolute_inner(multipliers, state.noise.rows)
    hidden = min(HIDDEN * noise, LOUDEST * whole)
    rough = frame.roughness is not None
    if not stuck and state.trail.idle < (_IDLE if rough else frame.estimated is None):
        hidden = 0.0  # derivatives see further than a search, so let them lead a while

    def optimality(hidden: float, deviations: float) -> float:
        """Each slope is small beside its own terms, or else promises too small a fall."""
        by_fall = np.sqrt(np.maximum(np.maximum(falls, promise / _MODEL) - hidden, 0.0) / unit)
        return max(
            largest(np.fmin(shares, by_fall * (slopes > 0))), (slack(deviations) - hidden) / unit
        )

    def slack(deviations: float) -> float:
        if barrier:
            return gap
        limits = layout.row_lower, layout.row_upper
        of_rows = slackness(multipliers, state.point.rows, *limits, state.noise.rows, deviations)
        return of_rows + _ROUND * gap_at(state)

    learnt = direction is not None and len(state.trail.steps) >= min(len(state.x), _LEARNT)
    feasibility, clear_feasibility = misses_at(state)
    return Residuals(
        feasibility=feasibility,
        optimality=optimality(0.0, 0.0),
        clear_feasibility=clear_feasibility,
        clear_optimality=optimality(hidden, DEVIATIONS),
        unsure=read_only(slopes * lengths / unit * (seen == 0)),
        multipliers=_multiplier_size(state, rows, multipliers, steepest),
        fall=max(largest(falls) / 2, promise / 2, slack(0.0)),
        tilt=largest_product(slopes, np.minimum(room, reach_at(state))),
        magnitude=min(abs(state.objective), whole, bend_at(state, lengths)) * learnt,
        slope=largest(slopes) / max(largest(gradient), 1.0),
    )


def _multiplier_size(state: State, rows: Vector, multipliers: Vector, steepest: float) -> float:
    frame, first = state.frame, state.frame.first_sizes
    if largest(rows) <= _PLAIN * largest(state.model.gradient) and not frame.restarts:
        return 0.0
    slopes = row_sizes(state.derivatives.jacobian, frame.sizes.variables)
    # A row that has lost its gradient keeps some of the size that it had at the start.
    sizes = np.maximum(slopes, np.minimum(first.rows, 1.0))
    return largest_product(multipliers, sizes) / max(steepest, min(1.0, first.objective))
