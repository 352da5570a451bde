"""Keeps a detected pattern true as a run goes, so that no verdict rests on a missing entry."""

import attrs

from rsqp.core.init import state_at, survey_of
from rsqp.core.site import with_new_hessian
from rsqp.evaluation.detection import widen
from rsqp.evaluation.oracle import Oracle
from rsqp.measures import gauge_at
from rsqp.outcome import Outcome
from rsqp.solver import Solver
from rsqp.state import State

_WIDER = "wider pattern"


def look_at_pattern(oracle: Oracle, solver: Solver, state: State) -> tuple[State, str | None]:
    """The state itself if its pattern holds, or else a new beginning here and the reason for it."""
    if oracle.layout.detected is None:
        return state, None
    before, oracle.gauge = oracle.gauge, gauge_at(state)
    if not widen(oracle, state.point, state.derivatives.jacobian, state.noise.rows):
        oracle.gauge = before
        return state, None
    if not (derivatives := oracle.derivatives(state.point)).finite:
        oracle.layout = state.frame.layout
        return attrs.evolve(state, outcome=Outcome.stalled), None
    restarts = (*state.frame.restarts, (_WIDER, state.iteration, state.point))
    frame = attrs.evolve(state.frame, layout=oracle.layout, restarts=restarts)
    survey = attrs.evolve(survey_of(state), derivatives=derivatives, curvature=None)
    new = attrs.evolve(state_at(oracle, solver, frame, survey), iteration=state.iteration)
    return with_new_hessian(oracle, solver, new), _WIDER
