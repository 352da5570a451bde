"""From a verdict to the end of a run, unless a closer look or a recovery restarts it."""

from functools import partial

from rsqp.core.answers import expected_or_none
from rsqp.core.looks import after_a_verdict, is_suspect, on_the_way, when_stuck
from rsqp.core.pattern import look_at_path, look_at_pattern
from rsqp.core.restart import FIRST, ROWS_MET, USER_ROWS, restarted
from rsqp.core.site import near, value_near
from rsqp.core.trail import REMEMBERED
from rsqp.evaluation.oracle import Oracle, needs_differences
from rsqp.kernels.arrays import largest
from rsqp.kernels.constructors import evolve
from rsqp.outcome import Outcome
from rsqp.recoveries import Restart, Review
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.stopping.honesty import checked
from rsqp.stopping.signs import has_levelled
from rsqp.stopping.standing import Judge
from rsqp.stopping.tolerances import tolerances_of

_FREE = 0.1  # of the radius, or of a length; so short a step was not held back
_NEARLY = 1e-3  # of the violation; what such a step may still gain
_HELD_UP = 0.02  # a violation that changes by less in ten iterations


def judge_for(solver: Solver) -> Judge:
    return Judge(solver.violation_norm, tolerances_of(solver.stopping))


def is_due(state: State, info: Info) -> bool:
    """Whether a state is to be reviewed: at a verdict, after the first steps, and now and then."""
    regular = state.iteration % REMEMBERED == 0 or state.frame.fallback is not None
    regular = regular or _is_near_least(state, info)
    return (
        state.outcome is not None or regular or len(state.trail.steps) <= FIRST or is_suspect(state)
    )


def review(
    oracle: Oracle,
    solver: Solver,
    state: State,
    info: Info,
    stuck: bool = False,
) -> tuple[State, Info]:
    """The finished state, a restarted one, or with no outcome and no restart the same one.

    Args:
        stuck: Whether no step can be taken.
    """
    judge = judge_for(solver)
    state, reason = look_at_pattern(oracle, solver, state)
    if stuck and reason is None:
        state, reason = when_stuck(oracle, solver, state, info)
    if state.outcome is None and reason is None:
        state, reason = on_the_way(oracle, solver, state, info)
    elif reason is None:
        state, reason = after_a_verdict(oracle, solver, judge, state)
    if reason is None and state.outcome is None:
        state, reason = _changed_course(oracle, solver, judge, state, info)
    if reason is None and (state.outcome is not None or state.iteration % REMEMBERED == 0):
        state, reason = _second_thoughts(oracle, solver, judge, state)
    if reason is None:
        state, reason = look_at_path(oracle, solver, state)
    if reason:
        info = evolve(info, restart=reason)
        state = evolve(state, iteration=state.iteration + (info.stride is None))
    counts = oracle.counts
    return state if counts == state.counts else evolve(state, counts=counts), info


def _changed_course(
    oracle: Oracle, solver: Solver, judge: Judge, state: State, info: Info
) -> tuple[State, str | None]:
    """Ends a second attempt that is going nowhere, or a phase that has done its work."""
    if judge.is_fruitless(state):
        return evolve(state, outcome=Outcome.stalled), None
    if state.frame.rows_first and judge.tolerances.accepts_rows(state):
        reason = ROWS_MET
    elif _is_near_least(state, info):
        reason = USER_ROWS
    else:
        return state, None
    return restarted(oracle, solver, state, Restart(reason)) or state, reason


def _is_near_least(state: State, info: Info) -> bool:
    """Whether the run is closing on a least violation of scaled rows, which is of no interest."""
    if state.frame.user_rows or not (info.direction and info.request and info.stride):
        return False
    direction, request = info.direction, info.request
    if direction.residual is None or info.stride.length < 1 or len(state.trail.steps) < FIRST:
        return False
    free = largest(direction.step) < _FREE * min(request.radii.first, 1.0)
    return free and direction.violation_change > -_NEARLY * request.violation


def _second_thoughts(
    oracle: Oracle, solver: Solver, judge: Judge, state: State
) -> tuple[State, str | None]:
    if state.outcome is not None:
        if (state := checked(oracle, state)).frame.findings.wrong and state.outcome != "stalled":
            return evolve(state, outcome=Outcome.stalled), None
        state = judge.better_of(state)
    seen = Review(
        state,
        state.outcome,
        needs_differences(oracle.problem),
        partial(near, oracle, state),
        judge.tolerances,
        partial(value_near, oracle, state),
    )
    asked = (*solver.recoveries, _drop_row_scaling)
    for recovery in asked[-1:] + asked if state.outcome is Outcome.infeasible else asked:
        restart = expected_or_none(recovery(seen), Restart, "a recovery", recovery)
        if restart and (new := restarted(oracle, solver, state, restart)):
            return new, restart.reason
    return state, None


def _drop_row_scaling(seen: Review) -> Restart | None:
    """Only a minimum of the user's own violation earns the verdict. A slow run gains by it too."""
    if seen.state.frame.user_rows:
        return None
    held_up = seen.outcome is Outcome.stalled or has_levelled(seen.state, _HELD_UP)
    if seen.outcome is Outcome.infeasible or (held_up and not seen.feasible):
        return Restart(USER_ROWS)
    return None
