"""Holds the user's derivatives against the values, so that no verdict rests on a wrong one.

The steps that a run has taken test most entries for nothing. One more value tests the variables
that they did not move. Only if something disagrees does the full check look for the entry.
"""

import attrs
import numpy as np

from rsqp.evaluation.nearby import beside
from rsqp.evaluation.noise import Noise
from rsqp.evaluation.oracle import Oracle, slopes_of, values_of
from rsqp.examiners.protocol import Inquiry
from rsqp.kernels.arrays import EPSILON, Mask, Vector, any_nonzero, largest, prepended
from rsqp.kernels.steps import trapezoid_errors
from rsqp.measures import bend_at, gauge_at
from rsqp.outcome import Outcome
from rsqp.probes.derivatives import NOTABLE, WrongDerivative, wrong_first_derivatives
from rsqp.probes.line import CLEAR, along
from rsqp.state import State

WRONG = 2e-2
"""A larger relative error in an entry is a mistake. A smaller one is an adjoint's inaccuracy."""

REPORTED = 5
"""The most wrong entries that a result lists."""

_AGREES = 1e-4  # of a function's terms along a step
_RECENT = 10  # steps
_MOVED = 1e-3  # of a step's largest entry; the step says nothing of a variable that moved less
_FIRMLY = 0.2  # of its slope; an error of a tenth would not free a variable that is so pressed
_SMALL = 1e-2  # of a function's size; the error of a smaller entry is relative to this
_FURTHER = 9.0  # a wrong slope misses by this much more over a longer move, and noise by no more


def suspects_in(inquiry: Inquiry) -> Mask:
    """The functions whose given derivatives the proposal rests on, and nothing vouches for."""
    oracle, state = inquiry.functions, inquiry.state
    if inquiry.proposal is Outcome.stalled:
        return oracle.given
    used = (
        state.multipliers.rows * largest(state.model.gradient)
        if inquiry.feasible
        else state.point.excess
    )
    among = oracle.given & (prepended(inquiry.feasible, used) != 0)
    if not (any_nonzero(among) and any_nonzero(untested := _untested(state, among))):
        return np.zeros(len(among), dtype=bool)
    return _by_one_value(oracle, state, untested, among)


def fault_in(
    inquiry: Inquiry, noise: Noise, suspects: Mask
) -> tuple[tuple[WrongDerivative, ...], float]:
    """These functions' entries that are too wrong to pass, or else the error of those that do."""
    if not any_nonzero(suspects):
        return (), 0.0
    state, oracle = attrs.evolve(inquiry.state, noise=noise), inquiry.functions
    layout = oracle.layout
    if state.barrier is not None:  # its active bounds are too near for a step towards them
        forces = state.multipliers.bounds
        lower, upper = (
            np.where(forces < 0, state.x, layout.lower),
            np.where(forces > 0, state.x, layout.upper),
        )
        layout = attrs.evolve(layout, lower=lower, upper=upper)
    oracle = oracle.using(layout, oracle.differences, gauge_at(state, everything=True))
    # At a minimum the gradient vanishes, so its errors are relative to the curvature.
    floors = _SMALL * _sizes(state)
    floors[0] = min(bend_at(state, oracle.gauge.lengths), floors[0] / _SMALL) or floors[0]

    def beyond(least: float, most: int = 1) -> tuple[WrongDerivative, ...]:
        here = state.point, state.derivatives, noise
        return wrong_first_derivatives(oracle, *here, most, least, floors, suspects)

    if not beyond(NOTABLE):
        return (), 0.0
    if wrong := beyond(WRONG, REPORTED):
        return wrong, 0.0
    return (), 10 * next((e for e in (WRONG / 10, WRONG / 100) if beyond(e)), NOTABLE)


def _sizes(state: State) -> Vector:
    return prepended(state.frame.sizes.objective, state.frame.sizes.rows)


def _allowed_share(state: State) -> float:
    """The share of its terms within which a function agrees, so that one wrong term shows."""
    return min(_AGREES, WRONG / 2 / len(state.x))


def _untested(state: State, among: Mask) -> Mask:
    """The variables whose entries in these functions' derivatives no recent step vouches for.

    Over a step, a function changes by the mean of its slopes at the two ends, give or take their
    difference. If the mean alone is right, the step vouches for every variable that it moved.
    """
    frame, noise = state.frame, CLEAR * state.noise.together[among]
    movable, end = frame.layout.lower < frame.layout.upper, state.point
    # A variable that a search took to its bound has the right sign, and only the sign matters.
    pressed = np.abs(state.multipliers.bounds) > _FIRMLY * np.abs(state.model.gradient)
    pressed &= not frame.layout.sparse  # among so many, the others' gains can carry it there
    untested, later = movable & ~(pressed & (end.x != frame.origin.x)), slopes_of(state.derivatives)
    for start, derivatives in reversed(state.trail.places[-_RECENT:]):
        step, earlier = end.x - start.x, slopes_of(derivatives)
        errors = trapezoid_errors(step, values_of(end) - values_of(start), earlier, later)
        miss, terms, leeway = np.array(errors)[:, among]
        beyond, clear = miss - _allowed_share(state) * terms - noise, noise < WRONG * terms
        if any_nonzero(beyond > leeway):
            return movable
        if not any_nonzero(beyond > 0) and (clear[0] or np.all(clear | (terms == 0))):
            moves = np.abs(step) / frame.sizes.variables
            if not any_nonzero(untested := untested & (moves <= _MOVED * largest(moves))):
                break
        end, later = start, earlier
    return np.asarray(untested)


def _by_one_value(oracle: Oracle, state: State, variables: Mask, among: Mask) -> Mask:
    """The functions whose value after a short move of these variables belies their derivative.

    A miss that is only curvature falls with the square of the move, which a second value shows.
    """
    gauge, matrix = gauge_at(state, everything=True), slopes_of(state.derivatives)
    noise = CLEAR * (state.noise.together + EPSILON * _sizes(state))
    share = gauge.blur**0.4  # between the best steps of a forward and of a central difference
    moves = np.maximum(share * gauge.lengths, CLEAR * EPSILON * np.abs(state.x)) * variables
    bends = _SMALL * _sizes(state) * share**2 * np.count_nonzero(variables)
    agrees = _allowed_share(state)
    for times in (1.0, _FURTHER):
        step = beside(state.x, oracle.layout, times * moves) - state.x
        if (change := along(oracle, state.point, step)(1.0)) is None:
            break
        miss, terms, _ = trapezoid_errors(step, change, matrix, matrix)
        if times == 1:
            among = among & (miss > agrees * terms + bends + noise)
        else:
            among = among & (miss < _FURTHER**1.5 * bends) & (miss > _FURTHER**0.5 * bends)
        if not any_nonzero(among):
            break
        bends = miss
    return among
