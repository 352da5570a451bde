"""The verdict: from a proposal and the evidence on it, an outcome or an order to go on."""

import attrs

from rsqp.evaluation.noise import HIDDEN
from rsqp.evidence import Evidence
from rsqp.kernels.arrays import any_nonzero
from rsqp.measures import noise_of_lagrangian, unit_at
from rsqp.outcome import Outcome
from rsqp.state import State
from rsqp.stopping.tolerances import SUSPECT, Tolerances

_MOST = 30  # orders to go on in one run, since the proofs allow only finitely many restarts
_FAR = 1e6  # times the objective's size; the least fall to a feasible point that shows no limit


@attrs.frozen(eq=False)
class GoOn:
    """An order to go on from the evidence's point, with its metric and its noise."""

    evidence: Evidence


def decide(
    proposal: Outcome | None, evidence: Evidence, state: State, tolerances: Tolerances
) -> Outcome | GoOn | None:
    """The only source of a verdict. It evaluates nothing, and None lets a slow run be."""
    if evidence.wrong:
        return Outcome.stalled
    settled = evidence.fall is not None and evidence.fall <= allowed_fall(
        evidence, state, tolerances
    )
    # Huge multipliers bend the Lagrangian so sharply that any slope promises little.
    complete = evidence.examined == 1 and not (
        state.residuals and state.residuals.multipliers > SUSPECT
    )
    if settled and (proposal is Outcome.optimal or complete):
        return Outcome.optimal if tolerances.accepts_rows(state) else proposal and Outcome.stalled
    if evidence.fall is None:
        refuted = evidence.x is not None or evidence.outdated
    else:
        refuted = not settled
    if refuted and evidence.tried:
        # Along curved rows a promise rests on the multipliers, so only its trial counts.
        curved = any_nonzero(state.multipliers.rows * ~state.frame.layout.linear)
        return proposal if curved else Outcome.stalled
    if refuted:
        return GoOn(evidence) if state.frame.overruled < _MOST else proposal and Outcome.stalled

    best, frame = state.best or state, state.frame
    if proposal is Outcome.infeasible and tolerances.accepts_rows(best):
        return Outcome.stalled  # the run has been at a feasible point
    if proposal is Outcome.unbounded:  # so far out, rounding hides whether the rows are met
        far = frame.origin.objective - best.objective > _FAR * frame.first_sizes.objective
        return proposal if far and tolerances.accepts_rows(best) else Outcome.stalled
    return proposal


def allowed_fall(evidence: Evidence, state: State, tolerances: Tolerances) -> float:
    """The fall that is negligible, or that something measured at this point hides."""
    return max(
        tolerances.negligible_fall(state, evidence.distance),
        HIDDEN * noise_of_lagrangian(state),
        evidence.slope_error**2 * unit_at(state),
        (evidence.kinked or evidence.tried) * tolerances.negligible_at_a_kink(state),
    )
