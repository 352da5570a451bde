"""The examination of a smooth problem. It pays only for what the run's own steps have not shown."""

import attrs
import numpy as np

from rsqp.evaluation.noise import Noise, revised
from rsqp.evidence import Evidence
from rsqp.examiners import minimum
from rsqp.examiners.derivatives import Fault, fault_in, suspects_in
from rsqp.examiners.protocol import Inquiry
from rsqp.examiners.violation import less_violation
from rsqp.kernels.arrays import Mask, any_nonzero, read_only
from rsqp.measures import has_objective
from rsqp.outcome import Outcome
from rsqp.probes.noise import measure_noise
from rsqp.scaling.survey import noise_of


@attrs.frozen
class Examination:
    """Holds a proposal against the functions' noise, their values and their curvature.

    At a feasible point it measures the Lagrangian along the active limits, and tries the fall that
    this promises. A proposal that nothing speaks against costs only a few probes, in directions
    that the run's steps have not covered. At an infeasible point it tries a long step towards the
    rows. In both cases it checks the derivatives that the problem gives.
    """

    def __call__(self, inquiry: Inquiry, /) -> Evidence:
        state, proposal = inquiry.state, inquiry.proposal
        if proposal is None and not _has_waited(inquiry):
            return Evidence()
        suspects = suspects_in(inquiry)
        trusted = proposal is Outcome.optimal and not (
            any_nonzero(suspects) or state.frame.roughness
        )
        wanted = inquiry.feasible and proposal is not Outcome.fritz_john
        if trusted and not (has_objective(state) and inquiry.negligible < np.inf):
            return Evidence()
        if trusted and (found := minimum.confirm(inquiry)) is not None:
            return found

        noise, news = state.noise, None
        if not trusted or state.frame.estimated is not None:
            noise, news = _noise(inquiry)
        if news is not None and _spoils_the_proposal(inquiry, noise):
            return Evidence(noise=news, reason="noise")
        fault = fault_in(inquiry, noise, suspects) if any_nonzero(suspects) else Fault()
        if fault.wrong or not wanted or not (has_objective(state) and inquiry.negligible < np.inf):
            found = Evidence() if fault.wrong or inquiry.feasible else less_violation(inquiry)
        else:
            by_values = state.frame.estimated is not None or bool(fault.error)
            found = minimum.measure(inquiry, noise, by_values)
        return attrs.evolve(found, noise=news, wrong=fault.wrong, slope_error=fault.error)


def _has_waited(inquiry: Inquiry) -> bool:
    """Whether a slow run has spent as many gradients since it began as a measurement will."""
    restarts = inquiry.state.frame.restarts
    return inquiry.state.iteration - (restarts[-1][1] if restarts else 0) > 2 * len(inquiry.state.x)


def _noise(inquiry: Inquiry) -> tuple[Noise, Noise | None]:
    """The noise here; and what was measured, if that is news."""
    oracle, state, frame = inquiry.functions, inquiry.state, inquiry.state.frame
    here = state.point, state.derivatives
    sizes = np.append(frame.sizes.objective, np.minimum(frame.sizes.rows, frame.first_sizes.rows))
    rounding = noise_of(oracle, None, *here).together
    found = measure_noise(oracle, *here, rounding, _in_play(inquiry), sizes)
    if (roughness := revised(frame.roughness, found, rounding, state.point)) is frame.roughness:
        return state.noise, None
    return noise_of(oracle, roughness, *here), Noise(found.item(0), read_only(found[1:]))


def _in_play(inquiry: Inquiry) -> Mask:
    """The objective, and the rows that are active or missed."""
    state = inquiry.state
    return np.append(True, (state.multipliers.rows != 0) | (state.point.excess != 0))


def _spoils_the_proposal(inquiry: Inquiry, noise: Noise) -> bool:
    """Whether the active limits, or the claim that they are met or missed, rest on other noise."""
    state = inquiry.state
    if not inquiry.feasible or np.any(noise.rows != state.noise.rows):
        return True
    limited = any_nonzero(state.multipliers.rows) or any_nonzero(state.multipliers.bounds)
    return state.frame.estimated is not None and limited
