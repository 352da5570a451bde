"""The verdict: from a proposal and the evidence on it, an outcome or an order to go on."""

import attrs

from rsqp.evaluation.noise import HIDDEN
from rsqp.evidence import Evidence
from rsqp.kernels.arrays import any_nonzero
from rsqp.measures import noise_of_lagrangian, unit_at
from rsqp.outcome import Outcome
from rsqp.state import State
from rsqp.stopping.signs import distance_run, has_gone_far, leads_away
from rsqp.stopping.tolerances import SUSPECT, Tolerances

_MOST = 30  # orders to go on in one run, since the proofs allow only finitely many restarts
_FAR = 1e6  # times the objective's size; the least fall to a feasible point that shows no limit
_ASTRAY = 1e12  # lengths from the start; so far out, x itself rounds by a share of a length


@attrs.frozen(eq=False)
class GoOn:
    """An order to go on from the evidence's point, with its metric and its noise."""

    evidence: Evidence


def decide(
    proposal: Outcome | None,
    evidence: Evidence,
    state: State,
    tolerances: Tolerances,
    tried: bool = False,
) -> Outcome | GoOn | None:
    """The only source of a verdict. It evaluates nothing, and None lets a slow run be.

    Args:
        tried: Whether the run has already gone after a promised fall here, and gained nothing.
    """
    if evidence.wrong:
        return Outcome.stalled
    if evidence.fall is None:
        refuted = evidence.outdated or evidence.x is not None
    else:
        refuted = evidence.fall > _allowed_fall(evidence, state, tolerances)

    if refuted and proposal and leads_away(state, evidence.x):
        proposal, refuted, evidence = Outcome.unbounded, False, Evidence()
    if refuted and tried and evidence.fall is not None:
        # Along curved rows a promise rests on the multipliers, so only its trial counts.
        curved = any_nonzero(state.multipliers.rows * ~state.frame.layout.linear)
        slight = evidence.fall <= tolerances.negligible_at_a_kink(state)
        return proposal if curved or slight else Outcome.stalled
    if refuted:
        return GoOn(evidence) if state.frame.overruled < _MOST else proposal and Outcome.stalled

    if evidence.fall is not None and not tolerances.accepts_rows(state):
        return proposal and Outcome.stalled  # the noise that excused a row is not there
    hidden = (evidence.fall or 0.0) > tolerances.negligible_at_a_kink(state)
    if hidden and distance_run(state) > _ASTRAY:
        return proposal and Outcome.stalled  # the run made this noise itself, by running away
    if evidence.fall is not None and evidence.examined == 1:
        # Huge multipliers bend the Lagrangian so sharply that any slope promises little.
        sharp = state.residuals is not None and state.residuals.multipliers > SUSPECT
        return proposal if sharp else Outcome.optimal

    best, frame = state.best or state, state.frame
    if proposal is Outcome.infeasible and any(map(tolerances.accepts_rows, (best, state))):
        return Outcome.stalled  # the run has been at a feasible point, or noise explains the miss
    if proposal is Outcome.unbounded:  # so far out, rounding hides whether the rows are met
        far = frame.origin.objective - best.objective > _FAR * frame.first_sizes.objective
        return (
            proposal
            if (far or has_gone_far(best)) and tolerances.accepts_rows(best)
            else Outcome.stalled
        )
    return proposal


def _allowed_fall(evidence: Evidence, state: State, tolerances: Tolerances) -> float:
    """The fall that is negligible, or that something measured at this point hides."""
    return max(
        tolerances.negligible_fall(state, evidence.distance),
        HIDDEN * noise_of_lagrangian(state),
        evidence.slope_error**2 * unit_at(state),
        tolerances.negligible_at_a_kink(state) if evidence.kinked else 0.0,
    )
