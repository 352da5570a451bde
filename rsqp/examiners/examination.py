"""The examination of a smooth problem. It pays only for what the run's own steps have not shown."""

import attrs

from rsqp.evaluation.noise import Noise
from rsqp.evidence import Evidence
from rsqp.examiners import minimum
from rsqp.examiners.composite import by_the_model
from rsqp.examiners.derivatives import fault_in, suspects_in
from rsqp.examiners.noise import is_outdated, leans_on_noise, noise_here
from rsqp.examiners.protocol import Inquiry
from rsqp.examiners.tangent import is_small
from rsqp.examiners.violation import less_violation
from rsqp.kernels.arrays import Mask, any_nonzero
from rsqp.measures import has_kinks, has_objective
from rsqp.outcome import Outcome
from rsqp.stopping.signs import has_run_long, recent_gain

_WORTH_IT = 3.0  # times what the last steps gained; along a curved valley they see further


@attrs.frozen
class Examination:
    """Holds a proposal against the functions' noise, their values and their curvature.

    At a feasible point it measures the Lagrangian along the active limits, and tries the fall that
    this promises. A proposal that nothing speaks against costs only a few probes, in directions
    that the run's steps have not covered. At an infeasible point it tries long steps towards the
    rows. In both cases it checks the derivatives that the problem gives.
    """

    def __call__(self, inquiry: Inquiry, /) -> Evidence:
        state, proposal = inquiry.state, inquiry.proposal
        if proposal is None:
            return _on_the_way(inquiry)
        differenced, suspects = state.frame.estimated is not None, suspects_in(_smoothed(inquiry))
        at_a_minimum = proposal in (Outcome.optimal, Outcome.stalled) and inquiry.feasible
        at_a_minimum = at_a_minimum and inquiry.earnest and has_objective(state)

        if has_kinks(state):
            return _with_kinks(inquiry, suspects, at_a_minimum)

        # Nothing speaks against the proposal: confirm the iteration's own H.
        if proposal is Outcome.optimal and not (any_nonzero(suspects) or leans_on_noise(inquiry)):
            if found := (minimum.confirm(inquiry) if at_a_minimum else Evidence()):
                return found
            if not differenced:
                return minimum.measure(inquiry, state.noise, by_values=False)

        # A prediction has failed: measure the noise, then the derivatives, then the curvature.
        if is_outdated(inquiry, noise := noise_here(inquiry)):
            return Evidence(noise=noise, outdated=True, reason="noise")
        noise = Noise(max(noise.objective, inquiry.jump), noise.rows)
        wrong, error = fault_in(inquiry, noise, suspects)
        found = Evidence()
        if at_a_minimum and not wrong:
            found = minimum.measure(inquiry, noise, by_values=differenced or error > 0)
        elif proposal is Outcome.infeasible and inquiry.earnest and not wrong:
            found = less_violation(inquiry)
        return attrs.evolve(found, noise=noise, wrong=wrong, slope_error=error)


def _smoothed(inquiry: Inquiry) -> Inquiry:
    if not has_kinks(inquiry.state):
        return inquiry
    return attrs.evolve(inquiry, functions=inquiry.functions.smoothed(inquiry.state.derivatives))


def _with_kinks(inquiry: Inquiry, suspects: Mask, at_a_minimum: bool) -> Evidence:
    """Noise and derivatives belong to the smooth inner functions, and the fall to the model."""
    if any_nonzero(suspects) or leans_on_noise(inquiry):
        if is_outdated(smooth := _smoothed(inquiry), noise := noise_here(smooth)):
            return Evidence(noise=noise, outdated=True, reason="noise")
        if wrong := fault_in(smooth, noise, suspects)[0]:
            return Evidence(wrong=wrong)
    if inquiry.proposal is Outcome.infeasible and inquiry.earnest:
        return less_violation(inquiry)
    return by_the_model(inquiry) if at_a_minimum else Evidence()


def _on_the_way(inquiry: Inquiry) -> Evidence:
    """Differences along the variables cannot see a valley's floor, so a long run may be blind."""
    state = inquiry.state
    due = (
        state.frame.estimated is not None
        and state.derivatives.chain is None
        and has_run_long(state)
    )
    if not (due and inquiry.feasible and is_small(state)):
        return Evidence()
    found = minimum.measure(inquiry, state.noise, by_values=True)
    enough = max(_WORTH_IT * recent_gain(state), inquiry.negligible)
    return found if found.x is not None and (found.fall or 0.0) > enough else Evidence()
