"""Repairs of what the start of a run took on trust: its lengths, its rows' scaling, its pattern."""

import attrs
import numpy as np

from rsqp.kernels.arrays import any_nonzero, largest, largest_ratio
from rsqp.kernels.matrices import row_sizes
from rsqp.measures import bend_at
from rsqp.outcome import Outcome
from rsqp.recoveries.protocol import Restart, Review
from rsqp.scaling.sizes import LOPSIDED, UNEVEN, sizes_at
from rsqp.state import FIRST
from rsqp.stopping.signs import has_levelled

_OFTEN = 10  # iterations between two looks, after the first ones
_TIMES = 3  # restarts for lengths
_FREE = 0.1  # of the radius, or of a length; so short a step was not held back
_NEARLY = 1e-3  # of the violation; what such a step may still gain
_HELD_UP = 0.02  # a violation that changes by less in ten iterations
_HUGE = 1e6  # times the gradient; only dependent constraints have such multipliers
_NEAR = 1e-2  # of the rows' sizes
_PATIENCE = 70  # iterations; Newton's method that has not ended by then is crawling


def _is_due(review: Review) -> bool:
    state = review.state
    return len(state.trail.steps) <= FIRST or state.iteration % _OFTEN == 0


@attrs.frozen
class Lengths:
    """Measures the variables' lengths when the first steps belie those that were guessed."""

    def __call__(self, review: Review, /) -> Restart | None:
        if review.outcome is None and _is_due(review) and _belies_lengths(review):
            return Restart("lengths") if len(review.earlier("lengths")) < _TIMES else None
        return None


def _belies_lengths(review: Review) -> bool:
    state, frame, stride = review.state, review.state.frame, review.info.stride
    lengths = frame.sizes.variables
    bend = bend_at(state, lengths)
    if frame.curvature is None:
        if state.iteration == 1 and stride and stride.length < 1 / UNEVEN:
            return True
        # A variable that had no effect at first shows only now how much it has.
        growth = largest_ratio(row_sizes(state.derivatives.jacobian, lengths), frame.sizes.rows)
        if max(growth, (bend / frame.sizes.objective) ** 0.5) > LOPSIDED:
            return True
    if not any_nonzero(state.multipliers.bounds):
        return False
    sizes = sizes_at(frame.layout, state.point, state.derivatives, state.noise, lengths, bend)
    if not largest(lengths / sizes.variables) > UNEVEN:
        return False
    # A price is steep only beside the objective's other slopes.
    return any_nonzero(state.derivatives.gradient * (state.multipliers.bounds == 0))


@attrs.frozen
class UserRows:
    """Drops the rows' separate scaling factors, once a run is held up at an infeasible point.

    The verdict ``infeasible`` is then about the violation in your own units.
    """

    def __call__(self, review: Review, /) -> Restart | None:
        state = review.state
        if state.frame.user_rows or not state.violation:
            return None
        held_up = review.outcome is Outcome.stalled or (
            state.iteration % _OFTEN == 0 and has_levelled(state, _HELD_UP)
        )
        if (
            review.outcome is Outcome.infeasible
            or _is_near_least(review)
            or (held_up and not review.feasible)
        ):
            return Restart("rows in the user's units", user_rows=True)
        return None


def _is_near_least(review: Review) -> bool:
    """Whether the run is closing on a least violation of scaled rows, which is of no interest."""
    direction, request, stride = review.info.direction, review.info.request, review.info.stride
    if not (direction and request and stride) or direction.residual is None:
        return False
    if stride.length < 1 or len(review.state.trail.steps) < FIRST:
        return False
    free = largest(direction.step) < _FREE * min(request.radii.first, 1.0)
    return free and direction.violation_change > -_NEARLY * request.violation


@attrs.frozen
class Pattern:
    """Tests a pattern of nonzeros that was detected, and widens it if an entry was missed."""

    def __call__(self, review: Review, /) -> Restart | None:
        layout = review.state.frame.layout
        detected = layout.detected or (layout.inner and layout.inner.detected)
        if detected and (review.outcome or _is_due(review)):
            return Restart("wider pattern", wider_pattern=True)
        return None


@attrs.frozen
class DensePath:
    """Leaves the sparse path if only a detected pattern led to it, and the run does badly there.

    The sparse path is the weaker one where active rows and bounds are dependent, as when a state
    must end on its own bound. The dense one is affordable wherever the choice was open.
    """

    def __call__(self, review: Review, /) -> Restart | None:
        state = review.state
        # A run that may yet return to an earlier state has to stay on that state's path.
        if not state.frame.layout.on_trial or state.frame.fallback is not None:
            return None
        if review.outcome is not None:
            held_up = review.outcome in (Outcome.stalled, Outcome.fritz_john)
        elif not (held_up := isinstance(state.hessian.matrix, np.ndarray)) and _is_due(review):
            huge = largest(state.multipliers.rows) > _HUGE * max(largest(state.model.gradient), 1)
            # Far from the rows, their linearisation can be dependent in passing.
            settled = state.iteration >= _OFTEN and state.violation < _NEAR
            held_up = (huge and settled) or state.iteration >= _PATIENCE
        return Restart("dense path", dense=True) if held_up else None
