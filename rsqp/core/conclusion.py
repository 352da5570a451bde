"""What follows an iteration: the repairs, the examination, the decision and the recoveries."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import attrs

from rsqp.core.answers import expected, expected_or_none
from rsqp.core.iteration import Proposal
from rsqp.core.onward import at_its_point, going_on, with_noise
from rsqp.core.restart import restarted, with_the_objective
from rsqp.core.site import near, oracle_for, value_near
from rsqp.core.trail import REMEMBERED, is_slow
from rsqp.evaluation.oracle import Oracle, needs_differences
from rsqp.examiners import Evidence, Inquiry
from rsqp.kernels.constructors import evolve
from rsqp.outcome import Outcome
from rsqp.recoveries import Recovery, Restart, Review
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.stopping import Progress
from rsqp.stopping.decide import GoOn, decide
from rsqp.stopping.standing import Judge
from rsqp.stopping.tolerances import tolerances_of

Next: TypeAlias = tuple[State, str | None]
"""A state, and the reason for a restart if there was one."""

_EXAMINED = (None, Outcome.optimal, Outcome.stalled, Outcome.infeasible, Outcome.fritz_john)


def judge_for(solver: Solver) -> Judge:
    return Judge(solver.violation_norm, tolerances_of(solver.stopping))


def concluded(
    oracle: Oracle, solver: Solver, judge: Judge, state: State, info: Info, made: Proposal | None
) -> Next:
    """The finished state, a restarted one, or one that simply goes on."""
    proposal = made and made.outcome
    if state.frame.rows_first and judge.tolerances.accepts_rows(state):
        return evolve(with_the_objective(oracle, solver, state), best=state.best), "rows met"
    if repaired := _asked(solver.repairs, oracle, solver, judge, state, info, proposal):
        return repaired

    outcome = None
    if made is None and judge.is_fruitless(state):
        outcome = decide(Outcome.stalled, Evidence(), state, judge.tolerances)
    elif made is not None or is_slow(state, info):
        evidence = _evidence(oracle, solver, judge, state, info, made)
        informed = with_noise(oracle, state, evidence.noise)
        if made and (refuted := state.frame.refuted) and not judge.has_gained(informed, refuted[1]):
            proposal, evidence, informed = _tried(judge, proposal, evidence, informed, *refuted)
        decision = decide(proposal, evidence, informed, judge.tolerances)
        if isinstance(decision, GoOn):
            new = going_on(oracle, solver, state, proposal, evidence)
            return evolve(new, best=judge.best_before(new, state)), evidence.reason
        if (outcome := decision) is not None:
            state = evolve(informed, evidence=evidence)
        if outcome is Outcome.optimal and evidence.x is not None:
            moved = at_its_point(oracle, solver, state, evidence.x)
            state = moved if judge.tolerances.accepts_rows(moved) else state
    if outcome is not None:
        state = judge.better_of(evolve(state, outcome=outcome))
    elif state.iteration % REMEMBERED:
        return state, None
    if (
        state.evidence and state.evidence.wrong and proposal is not Outcome.stalled
    ):  # no other start mends a derivative
        return state, None
    recovered = _asked(solver.recoveries, oracle, solver, judge, state, info, state.outcome)
    return recovered or (state, None)


def _evidence(
    oracle: Oracle, solver: Solver, judge: Judge, state: State, info: Info, made: Proposal | None
) -> Evidence:
    if solver.examiner is None or (made and made.outcome) not in _EXAMINED:
        return Evidence()
    inquiry = inquiry_at(oracle, solver, judge, state, info, made)
    return expected(solver.examiner(inquiry), Evidence, "examiner", solver.examiner)


def _tried(
    judge: Judge,
    proposal: Outcome | None,
    evidence: Evidence,
    state: State,
    earlier: Outcome,
    old: State,
) -> tuple[Outcome | None, Evidence, State]:
    """What to decide on, once a run has gone after a promised fall and gained nothing."""
    if not judge.tolerances.accepts_rows(state) or judge.has_gained(old, state):
        assert old.evidence is not None
        proposal, evidence, state = earlier, old.evidence, judge.back_to(old, state)
    return (
        Outcome.optimal if earlier is Outcome.optimal else proposal,
        attrs.evolve(evidence, tried=True),
        state,
    )


def inquiry_at(
    oracle: Oracle, solver: Solver, judge: Judge, state: State, info: Info, made: Proposal | None
) -> Inquiry:
    tolerances, proposal = judge.tolerances, made and made.outcome
    feasible, negligible = tolerances.accepts_rows(state), tolerances.negligible_fall(state)
    # A test of the user's own may be content with far less than a minimum.
    stuck = made is not None and made.progress.stuck
    if made and not stuck and solver.stopping is not tolerances:
        negligible = (
            negligible
            if tolerances(attrs.evolve(made.progress, stuck=True)) is proposal
            else math.inf
        )
    doubted = made is None or stuck or state.trail.creeping > 1
    step = info.direction and info.direction.step * state.frame.scaling.variables
    functions = oracle_for(oracle, state)
    return Inquiry(
        state,
        proposal,
        feasible,
        negligible,
        solver.violation_norm,
        functions,
        doubted,
        tolerances,
        step,
    )


def _asked(
    recoveries: Sequence[Recovery],
    oracle: Oracle,
    solver: Solver,
    judge: Judge,
    state: State,
    info: Info,
    outcome: Outcome | None,
) -> Next | None:
    """The first restart that one of these asks for, and that can be made."""
    if not recoveries:
        return None
    seen = Review(
        state,
        outcome,
        needs_differences(oracle.problem),
        lambda step: near(oracle_for(oracle, state), state, step),
        judge.tolerances,
        lambda step: value_near(oracle, state, step),
        info,
        lambda: inquiry_at(
            oracle,
            solver,
            judge,
            state,
            info,
            outcome and Proposal(outcome, Progress(state, solver.violation_norm)),
        ),
    )
    for recovery in recoveries:
        if (answer := recovery(seen)) is not None:
            restart = expected_or_none(answer, Restart, "a recovery", recovery)
            if restart and (new := restarted(oracle, solver, state, restart)):
                return evolve(new, best=judge.best_before(new, state)), restart.reason
    return None
