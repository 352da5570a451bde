"""From a verdict to the end of a run, unless a recovery restarts it."""

import attrs

from rsqp.core.init import frame_at, state_at, with_new_hessian
from rsqp.core.site import near
from rsqp.evaluation.oracle import Oracle, needs_differences
from rsqp.outcome import Outcome
from rsqp.recoveries import Restart, Review
from rsqp.scaling.rules import linearise
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.stopping.optimality import has_levelled, is_feasible, user_violation

_PATIENCE = 100  # iterations
_USER_ROWS = "rows in the user's units"


def review(
    oracle: Oracle, solver: Solver, state: State, outcome: Outcome | None, info: Info
) -> tuple[State, Info]:
    """The finished state, a restarted one, or with no outcome and no restart the same one."""
    if outcome is None and _is_fruitless(solver, state):
        outcome = Outcome.stalled
    if outcome is not None:
        state = better_of(solver, attrs.evolve(state, outcome=outcome))
        outcome = state.outcome
    seen = Review(
        state, outcome, needs_differences(oracle.problem), lambda v: near(oracle, state, v)
    )
    asked = (*solver.recoveries, _drop_row_scaling)
    for recovery in asked[-1:] + asked if outcome is Outcome.infeasible else asked:
        if (restart := recovery(seen)) and (new := _restarted(oracle, solver, state, restart)):
            new = attrs.evolve(new, iteration=new.iteration + (info.stride is None))
            return new, attrs.evolve(info, restart=restart.reason)
    counts = oracle.counts
    return state if counts == state.counts else attrs.evolve(state, counts=counts), info


def _drop_row_scaling(seen: Review) -> Restart | None:
    """Only a minimum of the user's own violation earns the verdict. A slow run gains by it too."""
    state = seen.state
    if state.frame.user_rows:
        return None
    held_up = seen.outcome is Outcome.stalled or has_levelled(state, 0.02)
    if seen.outcome is Outcome.infeasible or (held_up and not is_feasible(state, 1e-8, True)):
        return Restart(_USER_ROWS)
    return None


def standing(solver: Solver, state: State) -> tuple[bool, float]:
    """A key that orders points: the feasible by objective, then the others by violation."""
    if _is_feasible(solver, state):
        return False, state.objective
    return True, user_violation(solver.violation_norm, state)


def better_of(solver: Solver, state: State) -> State:
    """The state, or the verdict that it restarted from if that was at least as good."""
    if (old := state.frame.fallback) is None:
        return state
    (infeasible, value), (was_infeasible, before) = standing(solver, state), standing(solver, old)
    decided = [s.outcome not in (None, Outcome.stalled) for s in (state, old)]
    margin = {(True, False): -1e-3, (False, True): 1e-2}.get((decided[0], decided[1]), 1e-9)
    if (infeasible, value) < (was_infeasible, before - margin * abs(before)):
        return state
    frame = attrs.evolve(old.frame, restarts=state.frame.restarts)
    return attrs.evolve(old, frame=frame, iteration=state.iteration, counts=state.counts)


def _is_fruitless(solver: Solver, state: State) -> bool:
    """Whether a second attempt has had its time, and is still behind the verdict that it left."""
    if (old := state.frame.fallback) is None or old.outcome is Outcome.stalled:
        return False
    began = max(iteration for _, iteration, point in state.frame.restarts if point is old.point)
    if state.iteration < began + _PATIENCE:
        return False
    if old.outcome is not Outcome.infeasible and state.objective < old.objective:
        return state.iteration > began + 3 * _PATIENCE and not _is_feasible(solver, state)
    return better_of(solver, state).point is old.point


def _is_feasible(solver: Solver, state: State) -> bool:
    return is_feasible(state, getattr(solver.stopping, "feasibility", 1e-8), loosely=True)


def _restarted(oracle: Oracle, solver: Solver, state: State, restart: Restart) -> State | None:
    old, point, derivatives = state.frame, state.point, state.derivatives
    restarts = (*old.restarts, (restart.reason, state.iteration, point))
    if restart.differences is not None:
        oracle.differences = restart.differences
        if not (derivatives := oracle.derivatives(point)).finite:
            oracle.differences = old.differences
            return None
        return attrs.evolve(
            state,
            derivatives=derivatives,
            model=linearise(old.layout, old.scaling, point, derivatives),
            radii=solver.radius.start(state.model),
            frame=attrs.evolve(old, differences=restart.differences, restarts=restarts),
            trail=attrs.evolve(state.trail, idle=0),
            counts=oracle.counts,
            outcome=None,
        )
    fallback = old.fallback
    if restart.x is not None:
        found = oracle.point(restart.x)
        if found is None or not (derivatives := oracle.derivatives(found)).finite:
            return None
        point = found
        if state.outcome is not None:
            fallback = attrs.evolve(state, frame=attrs.evolve(old, fallback=None))
    user_rows = any(reason == _USER_ROWS for reason, _, _ in restarts)
    frame = frame_at(oracle, solver, point, derivatives, old.first_sizes, user_rows)
    frame = attrs.evolve(frame, origin=old.origin, restarts=restarts, fallback=fallback)
    new = attrs.evolve(
        state_at(oracle, solver, frame, point, derivatives), iteration=state.iteration
    )
    return with_new_hessian(oracle, solver, new)
