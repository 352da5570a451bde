"""Fits a state to another solver, by rebuilding whatever depends on a part that was swapped."""

import attrs

from rsqp.core.answers import expected
from rsqp.core.entry import entered
from rsqp.core.init import (
    check_arguments,
    check_norms,
    first_frame,
    init,
    rescaled,
    state_at,
    survey_of,
)
from rsqp.core.merit import violation_at
from rsqp.core.parts import Parts
from rsqp.core.site import oracle_at, with_new_hessian
from rsqp.evaluation.oracle import Counts
from rsqp.model import Penalty, Radii
from rsqp.problem import Problem, blocks_of
from rsqp.scaling.survey import survey_start
from rsqp.solver import Solver
from rsqp.state import State


def fitted(problem: Problem, solver: Solver, state: State) -> State:
    """The state as this solver needs it. Another solver's verdict does not bind this one."""
    check_arguments(problem, solver)
    if not isinstance(state, State):
        raise TypeError(f"state must be an rsqp.State, not {state!r:.80}")
    if state.frame.unfinished:
        begun = init(problem, solver, state.x)
        counts = attrs.evolve(begun.counts, values=begun.counts.values + state.counts.values)
        return attrs.evolve(begun, counts=counts)
    if state.frame.parts.solver is solver:
        return state
    if not (swapped := state.frame.parts.swapped(solver)):
        return attrs.evolve(state, frame=attrs.evolve(state.frame, parts=Parts(solver)))
    check_norms(solver, state.frame.layout)
    if swapped & {"scaling", "differences", "sparse", "interior"}:
        return _begun_again(problem, solver, state, bool(swapped & {"differences", "sparse"}))
    frame = attrs.evolve(state.frame, refuted=None)
    if swapped & {"violation_norm", "stopping", "examiner", "recoveries"}:
        frame = attrs.evolve(frame, restarts=(), fallback=None, overruled=0)
    elif frame.fallback is not None:  # the run may return to it, and go on from there
        kept = _rebuilt(problem, solver, attrs.evolve(frame.fallback, counts=state.counts), swapped)
        frame, state = attrs.evolve(frame, fallback=kept), attrs.evolve(state, counts=kept.counts)
    state = attrs.evolve(state, frame=frame, outcome=None, residuals=None, evidence=None)
    return _rebuilt(problem, solver, state, swapped)


def _rebuilt(problem: Problem, solver: Solver, state: State, swapped: set[str]) -> State:
    """The state in the same units, with a fresh value for each part that was swapped."""
    frame, trail = attrs.evolve(state.frame, parts=Parts(solver)), attrs.evolve(state.trail, idle=0)
    state = attrs.evolve(state, frame=frame, trail=trail)
    if "violation_norm" in swapped:
        violation = violation_at(solver.violation_norm, frame, state.point)
        state = attrs.evolve(state, violation=violation, trail=attrs.evolve(trail, merits=()))
    if swapped & {"violation_norm", "line_search"}:
        state = attrs.evolve(state, trail=attrs.evolve(state.trail, search=None))
    if swapped & {"violation_norm", "step_norm", "subproblem"}:
        state = attrs.evolve(state, memory=None)
    if swapped & {"violation_norm", "penalty"}:
        state = attrs.evolve(state, penalty=Penalty(solver.penalty.initial))
    if swapped & {"step_norm", "radius"}:
        radii = expected(solver.radius.start(state.model), Radii, "radius.start", solver.radius)
        state = attrs.evolve(state, radii=radii)
    if "hessian" in swapped:
        oracle = oracle_at(problem, state, solver.differences.workers)
        state = with_new_hessian(oracle, solver, state)
    return state


def check_same_rows(problem: Problem, state: State) -> None:
    if list(blocks_of(problem)) != [block.label for block in state.frame.layout.blocks]:
        raise ValueError("start is the state of a problem with other constraints")


def _begun_again(problem: Problem, solver: Solver, old: State, evaluate: bool) -> State:
    """A new beginning at the same x, which keeps only the measures and the multipliers."""
    oracle, survey = oracle_at(problem, old, solver.differences.workers), survey_of(old)
    spent = Counts()
    if evaluate:
        oracle, survey = survey_start(
            problem, old.x, solver.differences, solver.sparse, survey, solver.survey
        )
        spent = old.counts
    frame = first_frame(oracle, solver, survey)
    frame = attrs.evolve(frame, first_sizes=old.frame.first_sizes, origin=old.frame.origin)
    rows = rescaled(old.multipliers, old.frame.scaling, frame.scaling).rows
    state = entered(
        oracle, solver, state_at(oracle, solver, frame, survey, rows), old.iteration > 0
    )
    state = with_new_hessian(oracle, solver, state)
    totals = map(sum, zip(attrs.astuple(spent), attrs.astuple(state.counts), strict=True))
    return attrs.evolve(state, iteration=old.iteration, counts=Counts(*totals))
