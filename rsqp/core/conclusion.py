"""What follows an iteration: the repairs, the examination, the decision and the recoveries."""

from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import attrs

from rsqp.core.answers import expected, expected_or_none
from rsqp.core.iteration import Proposal
from rsqp.core.onward import at_its_point, going_on, with_noise
from rsqp.core.restart import restarted, with_the_objective, without_barrier
from rsqp.core.site import near, oracle_for, value_near
from rsqp.core.trail import REMEMBERED, is_slow
from rsqp.evaluation.oracle import Oracle, needs_differences
from rsqp.examiners import Evidence, Inquiry
from rsqp.kernels.constructors import evolve
from rsqp.outcome import Outcome
from rsqp.recoveries import Recovery, Restart, Review
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.stopping.decide import GoOn, decide
from rsqp.stopping.standing import Judge
from rsqp.stopping.tolerances import tolerances_of

Next: TypeAlias = tuple[State, str | None]
"""A state, and the reason for a restart if there was one."""

_EXAMINED = (None, Outcome.optimal, Outcome.stalled, Outcome.infeasible, Outcome.fritz_john)


def judge_for(solver: Solver) -> Judge:
    return Judge(solver.violation_norm, tolerances_of(solver.stopping))


@attrs.frozen(eq=False)
class Conclusion:
    """The rest of a step, once its iteration is done and has perhaps made a proposal."""

    oracle: Oracle
    solver: Solver
    judge: Judge
    info: Info
    made: Proposal | None

    def of(self, state: State) -> Next:
        """The finished state, a restarted one, or one that simply goes on."""
        solver, judge, proposal = self.solver, self.judge, self.info.proposal
        if state.frame.rows_first and judge.tolerances.accepts_rows(state):
            return with_the_objective(self.oracle, solver, state), "rows met"
        if state.barrier is not None and proposal is None:
            return state, None  # the repairs and the recoveries are made for the other steps
        if state.barrier is not None and proposal not in (None, Outcome.optimal):
            return without_barrier(self.oracle, solver, state), "active set"
        if repaired := self._asked(solver.repairs, state, proposal):
            return repaired

        if proposal is None and judge.is_fruitless(state):
            state, reason = self._decided(state, Outcome.stalled, Evidence())
        elif proposal is not None or is_slow(state, self.info):
            state, reason = self._decided(state, proposal, self._evidence(state))
        else:
            reason = None
        if reason is not None or (state.outcome is None and state.iteration % REMEMBERED):
            return state, reason
        if state.evidence and state.evidence.wrong:
            return state, None  # no other start mends a derivative
        return self._asked(solver.recoveries, state, state.outcome) or (state, None)

    def _evidence(self, state: State) -> Evidence:
        if (examiner := self.solver.examiner) is None or self.info.proposal not in _EXAMINED:
            return Evidence()
        return expected(examiner(self._inquiry(state)), Evidence, "examiner", examiner)

    def _decided(self, seen: State, proposal: Outcome | None, evidence: Evidence) -> Next:
        oracle, solver, judge = self.oracle, self.solver, self.judge
        state, tried = with_noise(oracle, seen, evidence.noise), False
        if self.made and (refuted := state.frame.refuted):
            earlier, old = refuted
            if tried := not judge.has_gained(state, old):
                if not judge.tolerances.accepts_rows(state) or judge.has_gained(old, state):
                    proposal, state = earlier, judge.back_to(old, state)
                    evidence = old.evidence or evidence
                elif earlier is Outcome.optimal:
                    proposal = earlier
                    evidence = (evidence.fall is None and old.evidence) or evidence

        decision = decide(proposal, evidence, state, judge.tolerances, tried)
        if decision is None:
            return seen, None
        if isinstance(decision, GoOn):
            return going_on(oracle, solver, seen, proposal, evidence), evidence.reason
        if decision is Outcome.optimal and evidence.x is not None:
            moved = at_its_point(oracle, solver, state, evidence.x)
            if judge.tolerances.accepts_rows(moved) and not judge.has_gained(state, moved):
                state = moved
        return judge.better_of(evolve(state, outcome=decision, evidence=evidence)), None

    def _inquiry(self, state: State) -> Inquiry:
        made, tolerances, direction = self.made, self.judge.tolerances, self.info.direction
        earnest = made is None or made.progress.stuck or self.solver.stopping is tolerances
        if made is not None and not earnest:
            earnest = tolerances(attrs.evolve(made.progress, stuck=True)) is made.outcome
        doubted = made is None or made.progress.stuck or state.trail.creeping > 1
        step = None if direction is None else direction.step * state.frame.scaling.variables
        parts = oracle_for(self.oracle, state), tolerances, self.solver.violation_norm
        return Inquiry(state, self.info.proposal, *parts, earnest, doubted, step)

    def _asked(
        self, recoveries: Sequence[Recovery], state: State, outcome: Outcome | None
    ) -> Next | None:
        """The first restart that one of these asks for, and that can be made."""
        if not recoveries:
            return None
        oracle, estimated = self.oracle, needs_differences(self.oracle.problem)
        probes = (
            partial(near, oracle, state),
            self.judge.tolerances,
            partial(value_near, oracle, state),
        )
        seen = Review(state, outcome, estimated, *probes, self.info, partial(self._inquiry, state))
        for recovery in recoveries:
            if (answer := recovery(seen)) is not None:
                restart = expected_or_none(answer, Restart, "a recovery", recovery)
                if restart and (new := restarted(oracle, self.solver, state, restart)):
                    return new, restart.reason
        return None
