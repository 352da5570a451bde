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
from rsqp.kernels.arrays import (
    EPSILON,
    Vector,
    absolute_inner,
    any_nonzero,
    largest,
    largest_product,
    prepended,
    read_only,
    times,
)
from rsqp.kernels.matrices import row_sizes
from rsqp.kernels.models import lagrangian_gradient
from rsqp.kernels.residuals import (
    assumed_curvature,
    capped_noise,
    relative_misses,
    shares_of_terms,
    slackness,
    slope_terms,
    split_slopes,
    stationarity,
    unseen_slopes,
)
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
_FLAT = 1e-2  # of its size; the least that an objective is taken to have at a flat minimum
_BALANCE = 1e-3  # of the steepest entry
_VALLEY = 1e3  # a slope may be this much larger in a valley, whose walls hide its floor's curvature
_MODEL = 1e2  # Q's promise rests on an approximate H, so it may be this much larger
_LEARNT = 5  # steps, after which H is good enough for Q's promise to stand alone
_IDLE = 3  # steps that gain only noise, after which differences have led as far as they can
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
    if not state.violation:
        return 0.0, 0.0
    frame, first = state.frame, state.frame.first_sizes.rows
    # Rounding grows with x. If x has run away, it must not make a point feasible.
    noise = capped_noise(state.noise.rows, frame.first_noise.rows, HIDDEN, first, _ROUNDED)
    if (rough := frame.findings.roughness) is not None:
        noise += DEVIATIONS * (rough.floors[1:] + rough.shares[1:] * np.abs(state.point.rows))
    return relative_misses(state.point.excess, frame.sizes.rows, first, noise)


def residuals_at(state: State, direction: Direction | None, stuck: bool = False) -> Residuals:
    """The residuals with the direction's multipliers, or without one, with the state's."""
    scaling, layout, size = state.frame.scaling, state.frame.layout, _size_at(state)
    rows = (direction or state).multipliers.rows
    # Without a slope, the multipliers and Q's promise would only reflect H.
    to_user = 1 / scaling.objective if size.steepest else 0.0
    multipliers = times(rows, scaling.rows) * to_user
    promise = direction.curvature * to_user if direction else 0.0

    slopes = _Slopes(state, multipliers, size, promise, stuck)
    hidden, blurred = _hidden_by_noise(state, multipliers, size)
    errors = _slope_errors(state, multipliers, slopes, blurred)
    if any(why == "stalled" for why, _, _ in state.frame.restarts):
        blurred = 0.0  # the restart forgot the H that saw a way on, so slopes must speak alone
    rough = state.frame.findings.roughness is not None
    if not stuck and state.trail.idle < (_IDLE if rough else state.frame.estimated is None):
        hidden = blurred = 0.0  # derivatives see further than a search, so let them lead a while

    gaps = multipliers, state.point.rows, layout.row_lower, layout.row_upper, state.noise.rows
    slack, clear_slack = slackness(*gaps, 0.0), slackness(*gaps, DEVIATIONS)
    learnt = direction is not None and len(state.trail.steps) >= min(len(state.x), _LEARNT)
    feasibility, clear_feasibility = misses_at(state)
    return Residuals(
        feasibility=feasibility,
        optimality=max(slopes.residual(errors if rough else None), slack / size.unit),
        clear_feasibility=clear_feasibility,
        clear_optimality=max(
            slopes.clear_residual(errors, hidden, blurred), (clear_slack - hidden) / size.unit
        ),
        unsure=slopes.unsure(errors),
        multipliers=_multiplier_size(state, rows, multipliers, size.steepest),
        fall=max(slopes.fall(), promise / 2, slack),
        tilt=largest_product(slopes.sizes, slopes.reach),
        magnitude=min(abs(state.objective), size.whole, size.bend) * learnt,
        slope=largest(slopes.sizes) / max(largest(state.derivatives.gradient), 1.0),
    )


@attrs.define
class _Size:
    """How large the objective is.

    Attributes:
        whole: The larger of its sizes at the start and at the last restart.
        steepest, bend: The most that a slope, and that the curvature, changes it over a length.
        unit: Its size here, but at most 1. Its size at the start may be far larger.
    """

    whole: float
    steepest: float
    bend: float
    unit: float


def _size_at(state: State) -> _Size:
    frame, lengths = state.frame, state.frame.sizes.variables
    whole = max(frame.first_sizes.objective, frame.sizes.objective)
    steepest, bend = largest_product(state.derivatives.gradient, lengths), bend_at(state, lengths)
    # A gradient that has vanished gives no size, and a minimum may have no curvature either.
    other = steepest if steepest > _VANISHED * bend else _FLAT * min(whole, 1.0)
    return _Size(whole, steepest, bend, min(whole, 1.0, max(other, bend)))


class _Slopes:
    """The Lagrangian's slopes that no bound takes up, with what they are measured against."""

    def __init__(
        self, state: State, multipliers: Vector, size: _Size, promise: float, stuck: bool
    ) -> None:
        layout, lengths = state.frame.layout, state.frame.sizes.variables
        derivatives = state.derivatives.gradient, state.derivatives.jacobian
        left, self._gradient = lagrangian_gradient(*derivatives, multipliers), derivatives[0]
        self.sizes, _, self._room = split_slopes(
            left, state.x, layout.lower, layout.upper, lengths, ON_BOUND
        )
        self.reach = np.minimum(self._room, reach_at(state))
        self._seen, self._unit, self._promise = state.trail.curvature, size.unit, promise
        if state.frame.findings.roughness is None:  # in noise, only Q sees along a valley
            self._promise /= _MODEL
        self.curvature, self._least = assumed_curvature(self._seen, lengths, size.unit, _FLATTEST)
        self.terms = slope_terms(*derivatives, multipliers, lengths, _TERMS * size.steepest)
        self._beside = self.terms
        if stuck:  # back ends balance every entry only to a share of the steepest
            balance = min(abs(state.objective), _BALANCE * size.steepest)
            self._beside = self.terms + balance / reach_at(state)

    def residual(self, errors: Vector | None) -> float:
        """The largest residual of a slope, which may be larger by its entry of ``errors``."""
        worst = self.sizes if errors is None else self.sizes + errors * (self._room > 0)
        return largest(self._residuals(worst, self.curvature))

    def clear_residual(self, errors: Vector, hidden: float, blurred: float) -> float:
        """The same, beyond the slopes' errors and what noise hides."""
        clear = np.maximum(self.sizes - errors, 0.0)
        return largest(self._residuals(clear, self.curvature, hidden, blurred))

    def unsure(self, errors: Vector) -> Vector:
        """The worst residual that each variable without known curvature may have."""
        worst = unseen_slopes(self.sizes, errors, self._room, self._seen, self._least)
        residuals = self._residuals(worst, self._least)
        if any_nonzero(worst):
            # However slight, a slope that never changes and that nothing balances may lead far.
            alone = (worst > 0) & (self._gradient != 0) & (2 * (self.sizes - errors) > self.terms)
            residuals[alone & (self._seen == 0)] = 1.0
        return read_only(residuals)

    def fall(self) -> float:
        """The most that one variable can gain within its reach."""
        return largest_product(self.sizes, np.minimum(self.sizes / self.curvature, self.reach)) / 2

    def _residuals(
        self, slopes: Vector, curvature: Vector, hidden: float = 0.0, blurred: float = 0.0
    ) -> Vector:
        against = self._beside, self._room, self.reach, self._promise, self._unit, _VALLEY
        return stationarity(slopes, curvature, *against, hidden, blurred)


def _hidden_by_noise(state: State, multipliers: Vector, size: _Size) -> tuple[float, float]:
    """The fall that noise can hide, and the slope that it can, as a change over the reach."""
    noise = state.noise.objective + absolute_inner(multipliers, state.noise.rows)
    hidden = min(HIDDEN * noise, LOUDEST * size.whole)
    return hidden, math.sqrt(hidden * max(min(size.whole, size.bend), size.unit))


def _slope_errors(state: State, multipliers: Vector, slopes: _Slopes, blurred: float) -> Vector:
    """How far each entry of the Lagrangian's gradient may be from the truth."""
    frame, lengths = state.frame, state.frame.sizes.variables
    errors = shares_of_terms(EPSILON, slopes.terms, slopes.curvature, state.x)
    if share := frame.findings.slope_error:
        errors += shares_of_terms(share, slopes.terms, state.trail.curvature, lengths)
    if frame.estimated is not None:
        noise = absolute_inner(prepended(1.0, multipliers), state.noise.together * frame.estimated)
        steps = step_sizes(frame.differences, gauge_at(state), state.x)
        errors += np.minimum(noise / steps, blurred / reach_at(state))
    return errors


def _multiplier_size(state: State, rows: Vector, multipliers: Vector, steepest: float) -> float:
    frame, first = state.frame, state.frame.first_sizes
    if largest(rows) <= _PLAIN * largest(state.model.gradient) and not frame.restarts:
        return 0.0
    slopes = row_sizes(state.derivatives.jacobian, frame.sizes.variables)
    # A row that has lost its gradient keeps some of the size that it had at the start.
    sizes = np.maximum(slopes, np.minimum(first.rows, 1.0))
    return largest_product(multipliers, sizes) / max(steepest, min(1.0, first.objective))
