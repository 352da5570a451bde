"""The examination of a smooth problem. It pays only for what the run's own steps have not shown."""

import attrs
import numpy as np

from rsqp.evaluation.noise import DEVIATIONS, Noise, is_news
from rsqp.evaluation.oracle import values_of
from rsqp.evidence import Evidence
from rsqp.examiners import minimum
from rsqp.examiners.derivatives import Fault, fault_in, suspects_in
from rsqp.examiners.protocol import Inquiry
from rsqp.examiners.violation import less_violation
from rsqp.kernels.arrays import any_nonzero, read_only
from rsqp.measures import has_objective, noise_sizes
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
        if proposal is None:
            return Evidence()
        suspects = suspects_in(inquiry)
        trusted = proposal is Outcome.optimal and not (
            any_nonzero(suspects) or _leans_on_noise(inquiry)
        )
        wanted = inquiry.feasible and proposal is not Outcome.fritz_john
        if trusted and not (has_objective(state) and inquiry.negligible < np.inf):
            return Evidence()
        if trusted and (found := minimum.confirm(inquiry)) is not None:
            return found

        noise, measured = state.noise, not trusted or state.frame.estimated is not None
        if measured and _is_outdated(inquiry, noise := _noise(inquiry)):
            return Evidence(noise=noise, outdated=True, reason="noise")
        noise = Noise(max(noise.objective, inquiry.jump), noise.rows)
        fault = fault_in(inquiry, noise, suspects) if any_nonzero(suspects) else Fault()
        if fault.wrong or not wanted or not (has_objective(state) and inquiry.negligible < np.inf):
            found = (
                less_violation(inquiry)
                if not fault.wrong
                and proposal is Outcome.infeasible
                and inquiry.negligible < np.inf
                else Evidence()
            )
        else:
            by_values = state.frame.estimated is not None or bool(fault.error)
            found = minimum.measure(inquiry, noise, by_values)
        return attrs.evolve(
            found, noise=noise if measured else None, wrong=fault.wrong, slope_error=fault.error
        )


def _leans_on_noise(inquiry: Inquiry) -> bool:
    """Whether the proposal has allowed for noise, which only a measurement here can bear out."""
    state, tolerances = inquiry.state, inquiry.tolerances
    missed = state.residuals.feasibility > tolerances.shortfall * tolerances.feasibility
    return bool(missed or state.frame.roughness or inquiry.jump)


def _noise(inquiry: Inquiry) -> Noise:
    """The noise here of the objective, and of the rows that are active or missed."""
    oracle, state = inquiry.functions, inquiry.state
    wanted = np.append(inquiry.feasible, (state.multipliers.rows != 0) | (state.point.excess != 0))
    least = oracle.differences.precision * np.abs(values_of(state.point))
    found = measure_noise(oracle, state.point, least, wanted, noise_sizes(state))
    # Rounding was a bound. It stands as far as the measurement bears it out.
    rounding = noise_of(oracle, None, state.point, state.derivatives).together
    noise = np.fmax(np.clip(rounding, found, DEVIATIONS * found), least)
    noise = np.where(wanted | (found > 0), noise, state.noise.together)
    return Noise(noise.item(0), read_only(noise[1:]))


def _is_outdated(inquiry: Inquiry, noise: Noise) -> bool:
    """Whether the active limits, or the claim that they are met or missed, rest on other noise."""
    state = inquiry.state
    rounding = noise_of(inquiry.functions, None, state.point, state.derivatives).together
    news = is_news(noise.together, state.noise.together, rounding)
    limited = any_nonzero(state.multipliers.rows) or any_nonzero(state.multipliers.bounds)
    return any_nonzero(news[1:]) or bool(news[0] and limited and state.frame.estimated is not None)
