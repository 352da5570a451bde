"""The state from which a run begins again."""

import attrs
import numpy as np

from rsqp.core.init import is_uniform, rescaled, scaling_for, state_at, survey_of
from rsqp.core.merit import violation_at
from rsqp.core.site import oracle_for, with_new_hessian
from rsqp.evaluation.detection import widen, widen_inner
from rsqp.evaluation.differences import Differences
from rsqp.evaluation.oracle import Derivatives, Oracle, Point, make_point
from rsqp.kernels.arrays import Matrix, Vector, largest, read_only
from rsqp.measures import bend_at, hessian_at, lengths_at, steps_since_restart
from rsqp.recoveries import Restart
from rsqp.scaling.rules import linearise
from rsqp.scaling.sizes import sizes_at
from rsqp.scaling.survey import Survey, measured, noise_of, with_noise_checked
from rsqp.solver import Solver
from rsqp.state import FIRST, Frame, State

_NO_WEIGHT = 1e-6
_NEAR = 1e-3  # a scaled violation


def restarted(oracle: Oracle, solver: Solver, state: State, restart: Restart) -> State | None:
    """The state that a recovery asks for, or None if it cannot be had."""
    if restart.differences is not None:
        state = attrs.evolve(state, frame=attrs.evolve(state.frame, axes=None))
        return with_new_differences(oracle, solver, state, restart.differences, restart.reason)
    if restart.wider_pattern:
        return _with_wider_pattern(oracle, solver, state, restart.reason)
    if restart.room is not None:
        return _with_room(solver, state, restart.room, restart.reason)
    if restart.dense:
        return _on_dense_path(oracle, solver, state, restart.reason)
    if restart.x is None and not restart.user_rows:
        return in_new_units(oracle, solver, state, restart.reason)
    shared = restart.user_rows or state.frame.shared_rows
    frame = attrs.evolve(state.frame, rows_first=restart.rows_first, shared_rows=shared)
    if restart.x is None:
        return _resized(oracle, solver, state, frame, restart.reason)

    lengths, kept = lengths_at(state), frame.fallback
    home, here = (largest((restart.x - at.x) / lengths) for at in (frame.origin, state.point))
    if home < here:  # what was measured at the start holds there
        lengths = frame.first_sizes.variables
    oracle = oracle_for(oracle, state)
    oracle = oracle.with_gauge(attrs.evolve(oracle.gauge, lengths=lengths, axes=None))
    if (point := oracle.point(restart.x)) is None or not (
        slopes := oracle.derivatives(point)
    ).finite:
        return None
    if state.outcome is not None:
        kept = attrs.evolve(state, frame=attrs.evolve(state.frame, fallback=None), best=None)
    frame = attrs.evolve(frame, fallback=kept, refuted=None, axes=None)
    noise = noise_of(oracle, frame.roughness, point, slopes)
    sizes = sizes_at(frame.layout, point, slopes, noise, lengths)
    return begun(
        oracle, solver, state, frame, Survey(point, slopes, sizes, frame.roughness), restart.reason
    )


def with_the_objective(oracle: Oracle, solver: Solver, state: State) -> State:
    """A new beginning, once a run that ignored its objective has met the rows."""
    return _resized(oracle, solver, state, attrs.evolve(state.frame, rows_first=False), "rows met")


def without_barrier(oracle: Oracle, solver: Solver, state: State) -> State:
    """A new beginning with the active-set steps, once interior steps have stalled.

    Those that never came near the rows may have led far astray, so the run then begins at x0.
    """
    origin, oracle = state.frame.origin, oracle_for(oracle, state)
    if state.violation > _NEAR and (slopes := oracle.derivatives(origin)).finite:
        state = attrs.evolve(state, point=origin, derivatives=slopes)
    return _in_another_layout(oracle, solver, state, state.derivatives, "active set")


def _resized(oracle: Oracle, solver: Solver, state: State, frame: Frame, reason: str) -> State:
    """A new beginning at the same point, with the sizes that are known without an evaluation."""
    here, lengths = (state.point, state.derivatives), lengths_at(state)
    sizes = sizes_at(frame.layout, *here, state.noise, lengths, bend_at(state, lengths))
    return begun(oracle, solver, state, frame, Survey(*here, sizes, frame.roughness), reason)


def in_new_units(
    oracle: Oracle, solver: Solver, state: State, reason: str, noisy: bool = False
) -> State:
    """A new beginning at the same point, with measured lengths.

    Args:
        noisy: Whether noise has spoilt the differences, and with them H.
    """
    frame = attrs.evolve(state.frame, axes=None)
    oracle = oracle_for(oracle, attrs.evolve(state, frame=frame))
    survey = attrs.evolve(
        survey_of(state), sizes=attrs.evolve(frame.sizes, variables=lengths_at(state))
    )
    if frame.curvature is None and frame.roughness is None:  # or noise would pass for bends
        survey = with_noise_checked(oracle, survey, state.noise)
    survey = measured(oracle, survey, frame.origin, again=noisy)
    if frame.curvature is None and state.iteration <= FIRST:  # the guesses were never right
        frame = attrs.evolve(frame, first_sizes=survey.sizes)
    frame = attrs.evolve(
        frame, curvature=survey.curvature, roughness=survey.roughness, refuted=None
    )
    # Once the steps may have shown every direction, H no longer depends on the old units.
    learnt = (
        not noisy
        and state.outcome is None
        and steps_since_restart(state) > len(state.x)
        and type(state.hessian.matrix) is np.ndarray
    )
    hessian = hessian_at(state) if learnt else None
    return begun(oracle, solver, state, frame, survey, reason, hessian)


def with_new_differences(
    oracle: Oracle, solver: Solver, state: State, differences: Differences, reason: str
) -> State | None:
    """The state with its derivatives estimated again. H and the scaling are kept."""
    frame = attrs.evolve(
        state.frame, differences=differences, restarts=noted_restart(state, reason)
    )
    state = attrs.evolve(state, frame=frame, outcome=None, residuals=None, evidence=None)
    if not (derivatives := oracle_for(oracle, state).derivatives(state.point)).finite:
        return None
    return attrs.evolve(
        state,
        derivatives=derivatives,
        model=linearise(frame.layout, frame.scaling, state.point, derivatives),
        radii=solver.radius.start(state.model),
        trail=attrs.evolve(state.trail, idle=0),
    )


def _with_wider_pattern(oracle: Oracle, solver: Solver, state: State, reason: str) -> State | None:
    oracle = oracle_for(oracle, state)
    rows = widen(oracle, state.point, state.derivatives.jacobian, state.noise.rows)
    if not (widen_inner(oracle, state.point, state.derivatives) or rows):
        return None
    derivatives = oracle.derivatives(state.point)
    kept = derivatives if derivatives.finite else state.derivatives
    return _in_another_layout(oracle, solver, state, kept, reason)


def _with_room(solver: Solver, state: State, room: Vector, reason: str) -> State:
    old, here = state.frame.layout, state.point
    limits = read_only(old.row_lower - room), read_only(old.row_upper + room)
    layout = attrs.evolve(old, row_lower=limits[0], row_upper=limits[1], stated=old.stated or old)
    frame = attrs.evolve(state.frame, layout=layout, restarts=noted_restart(state, reason))
    point = make_point(layout, here.x, here.objective, here.rows, here.inner)
    return attrs.evolve(
        state,
        frame=frame,
        point=point,
        model=linearise(layout, frame.scaling, point, state.derivatives),
        violation=violation_at(solver.violation_norm, frame, point),
        trail=attrs.evolve(state.trail, merits=(), idle=0),
        outcome=None,
        residuals=None,
    )


def _on_dense_path(oracle: Oracle, solver: Solver, state: State, reason: str) -> State | None:
    if not (layout := state.frame.layout).sparse:
        return None
    blocks = tuple(
        block
        if block.constant_jacobian is None
        else attrs.evolve(block, constant_jacobian=read_only(block.constant_jacobian.toarray()))
        for block in layout.blocks
    )
    layout = attrs.evolve(layout, blocks=blocks, sparse=False, on_trial=False)
    oracle, old = oracle.using(layout, oracle.differences, oracle.gauge), state.derivatives
    derivatives = oracle.assemble(old.chain or old.gradient, [old.jacobian])
    return _in_another_layout(oracle, solver, state, derivatives, reason)


def _in_another_layout(
    oracle: Oracle, solver: Solver, state: State, derivatives: Derivatives, reason: str
) -> State:
    """A new beginning at the same point and in the same units, with the oracle's layout."""
    restarts = noted_restart(state, reason)
    frame = attrs.evolve(state.frame, layout=oracle.layout, restarts=restarts, refuted=None)
    survey = attrs.evolve(survey_of(state), derivatives=derivatives, curvature=None)
    new = attrs.evolve(state_at(oracle, solver, frame, survey), iteration=state.iteration)
    return with_new_hessian(oracle, solver, new)


def begun(
    oracle: Oracle,
    solver: Solver,
    state: State,
    frame: Frame,
    survey: Survey,
    reason: str,
    hessian: Matrix | None = None,
    keep_multipliers: bool = False,
) -> State:
    """A new beginning from a survey, with a new scaling. ``hessian`` is in the user's units."""
    scaling = scaling_for(solver, survey, frame.shared_rows)
    if frame.rows_first:
        scaling = attrs.evolve(scaling, objective=_NO_WEIGHT * scaling.objective)
    frame = attrs.evolve(
        frame,
        scaling=scaling,
        sizes=survey.sizes,
        user_rows=is_uniform(scaling),
        anchor=survey.point,
        restarts=noted_restart(state, reason),
    )
    rows = (
        rescaled(state.multipliers, state.frame.scaling, scaling).rows if keep_multipliers else None
    )
    new = state_at(oracle, solver, frame, survey, rows)
    return with_new_hessian(oracle, solver, attrs.evolve(new, iteration=state.iteration), hessian)


def noted_restart(state: State, reason: str) -> tuple[tuple[str, int, Point], ...]:
    return (*state.frame.restarts, (reason, state.iteration, state.point))
