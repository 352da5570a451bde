"""The state from which a run begins again."""

import attrs

from rsqp.core.init import is_uniform, scaling_for, state_at, survey_of
from rsqp.core.site import with_new_hessian
from rsqp.evaluation.differences import Differences
from rsqp.evaluation.oracle import Oracle, Point
from rsqp.kernels.arrays import Mask, largest
from rsqp.measures import bend_at, gauge_at, lengths_at
from rsqp.recoveries import Restart
from rsqp.scaling.rules import linearise
from rsqp.scaling.sizes import sizes_at
from rsqp.scaling.survey import Survey, measured, noise_of
from rsqp.solver import Solver
from rsqp.state import Frame, State

USER_ROWS = "rows in the user's units"
ROWS_MET = "rows met"

FIRST = 2
"""Steps after a start, by which wrong lengths show."""

_NO_WEIGHT = 1e-6


def restarted(oracle: Oracle, solver: Solver, state: State, restart: Restart) -> State | None:
    """The state that a recovery asks for, or None if the functions are not finite there."""
    if restart.differences is not None:
        return with_new_differences(oracle, solver, state, restart.differences, restart.reason)
    frame = attrs.evolve(state.frame, rows_first=restart.rows_first)
    survey, lengths = survey_of(state), lengths_at(state)
    if restart.x is None and restart.reason not in (USER_ROWS, ROWS_MET):
        return in_new_units(oracle, solver, state, remeasured(oracle, state), restart.reason)
    if restart.x is not None:
        home, here = (largest((restart.x - at.x) / lengths) for at in (frame.origin, state.point))
        if home < here:  # what was measured at the start holds there
            lengths = frame.first_sizes.variables
            oracle.gauge = attrs.evolve(oracle.gauge, lengths=lengths)
        point = oracle.point(restart.x)
        if point is None or not (derivatives := oracle.derivatives(point)).finite:
            return None
        survey = attrs.evolve(survey, point=point, derivatives=derivatives)
        if state.outcome is not None:
            kept = attrs.evolve(state, frame=attrs.evolve(state.frame, fallback=None))
            frame = attrs.evolve(frame, fallback=kept)
    noise = noise_of(oracle, survey.roughness, survey.point, survey.derivatives)
    bend = bend_at(state, lengths) * (restart.x is None)
    sizes = sizes_at(frame.layout, survey.point, survey.derivatives, noise, lengths, bend)
    survey = attrs.evolve(survey, sizes=sizes, curvature=None)
    return _begun(oracle, solver, state, frame, survey, restart.reason)


def remeasured(oracle: Oracle, state: State, which: Mask | None = None) -> Survey:
    """The survey at a state, with the lengths of these variables, or of all, measured anew."""
    sizes = attrs.evolve(state.frame.sizes, variables=lengths_at(state))
    return measured(oracle, attrs.evolve(survey_of(state), sizes=sizes), state.frame.origin, which)


def in_new_units(
    oracle: Oracle, solver: Solver, state: State, survey: Survey, reason: str
) -> State:
    """A new beginning at the same point, with measured lengths."""
    frame, findings = state.frame, state.frame.findings
    if findings.curvature is None and state.iteration <= FIRST:  # the guesses were never right
        frame = attrs.evolve(frame, first_sizes=survey.sizes)
    looks = (*findings.looks, ("lengths", state.point))
    findings = attrs.evolve(findings, curvature=survey.curvature, looks=looks)
    return _begun(oracle, solver, state, attrs.evolve(frame, findings=findings), survey, reason)


def with_new_differences(
    oracle: Oracle, solver: Solver, state: State, differences: Differences, reason: str
) -> State | None:
    """The state with its derivatives estimated again. H and the scaling are kept."""
    frame = attrs.evolve(state.frame, differences=differences, restarts=_noted(state, reason))
    oracle.differences, oracle.gauge = differences, gauge_at(state)
    if not (derivatives := oracle.derivatives(state.point)).finite:
        oracle.differences = state.frame.differences
        return None
    return attrs.evolve(
        state,
        derivatives=derivatives,
        model=linearise(frame.layout, frame.scaling, state.point, derivatives),
        radii=solver.radius.start(state.model),
        frame=frame,
        trail=attrs.evolve(state.trail, idle=0),
        counts=oracle.counts,
        outcome=None,
        residuals=None,
    )


def _begun(
    oracle: Oracle, solver: Solver, state: State, frame: Frame, survey: Survey, reason: str
) -> State:
    restarts = _noted(state, reason)
    scaling = scaling_for(solver, survey, any(why == USER_ROWS for why, _, _ in restarts))
    if frame.rows_first:
        scaling = attrs.evolve(scaling, objective=_NO_WEIGHT * scaling.objective)
    frame = attrs.evolve(
        frame,
        scaling=scaling,
        sizes=survey.sizes,
        user_rows=is_uniform(scaling),
        anchor=survey.point,
        restarts=restarts,
    )
    new = attrs.evolve(state_at(oracle, solver, frame, survey), iteration=state.iteration)
    return with_new_hessian(oracle, solver, new)


def _noted(state: State, reason: str) -> tuple[tuple[str, int, Point], ...]:
    return (*state.frame.restarts, (reason, state.iteration, state.point))
