"""Holds a detected pattern, and the path that it led to, against what a run goes on to show."""

import attrs
import numpy as np

from rsqp.core.init import state_at, survey_of
from rsqp.core.site import with_new_hessian
from rsqp.core.trail import REMEMBERED
from rsqp.evaluation.detection import widen
from rsqp.evaluation.oracle import Derivatives, Oracle
from rsqp.kernels.arrays import largest, read_only
from rsqp.measures import gauge_at
from rsqp.outcome import Outcome
from rsqp.solver import Solver
from rsqp.state import State

_WIDER, _DENSE = "wider pattern", "dense path"
_HUGE = 1e6  # times the gradient; only dependent constraints have such multipliers
_NEAR = 1e-2  # of the rows' sizes
_PATIENCE = 70  # iterations; Newton's method that has not ended by then is crawling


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
    return _begun(oracle, solver, state, derivatives, _WIDER), _WIDER


def look_at_path(oracle: Oracle, solver: Solver, state: State) -> tuple[State, str | None]:
    """The state itself, or a new beginning on the dense path if the sparse one fails its trial."""
    # A run that may yet return to an earlier state has to stay on that state's path.
    if state.frame.layout.on_trial and state.frame.fallback is None and _is_held_up(state):
        return _on_dense_path(oracle, solver, state), _DENSE
    return state, None


def _is_held_up(state: State) -> bool:
    """Whether the sparse path, which the problem did not ask for, is doing badly.

    It is the weaker one where active rows and bounds are dependent, as when a state must end on
    its own bound, and the dense one is affordable wherever the choice was open.
    """
    if state.outcome is not None:
        return state.outcome in (Outcome.stalled, Outcome.fritz_john)
    if isinstance(state.hessian.matrix, np.ndarray):  # the policy is one for the dense path
        return True
    huge = largest(state.multipliers.rows) > _HUGE * max(largest(state.model.gradient), 1.0)
    # Far from the rows, their linearisation can be dependent in passing.
    settled = state.iteration >= REMEMBERED and state.violation < _NEAR
    return (huge and settled) or state.iteration >= _PATIENCE


def _on_dense_path(oracle: Oracle, solver: Solver, state: State) -> State:
    layout = oracle.layout
    blocks = tuple(
        block
        if block.constant_jacobian is None
        else attrs.evolve(block, constant_jacobian=read_only(block.constant_jacobian.toarray()))
        for block in layout.blocks
    )
    oracle.layout = attrs.evolve(layout, blocks=blocks, sparse=False, on_trial=False)
    derivatives = oracle.assemble(state.derivatives.gradient, [state.derivatives.jacobian])
    return _begun(oracle, solver, state, derivatives, _DENSE)


def _begun(
    oracle: Oracle, solver: Solver, state: State, derivatives: Derivatives, reason: str
) -> State:
    """A new beginning at the same point and in the same units, with the oracle's layout."""
    restarts = (*state.frame.restarts, (reason, state.iteration, state.point))
    frame = attrs.evolve(state.frame, layout=oracle.layout, restarts=restarts)
    survey = attrs.evolve(survey_of(state), derivatives=derivatives, curvature=None)
    new = attrs.evolve(state_at(oracle, solver, frame, survey), iteration=state.iteration)
    return with_new_hessian(oracle, solver, new)
