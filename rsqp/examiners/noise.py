"""The noise at the point itself, which is the only noise that may excuse anything there."""

import numpy as np

from rsqp.evaluation.differences import Gauge
from rsqp.evaluation.noise import DEVIATIONS, Noise, is_news
from rsqp.evaluation.oracle import values_of
from rsqp.examiners.protocol import Inquiry
from rsqp.kernels.arrays import Vector, any_nonzero, prepended, read_only
from rsqp.probes.noise import measure_noise
from rsqp.scaling.survey import noise_of
from rsqp.state import State


def leans_on_noise(inquiry: Inquiry) -> bool:
    """Whether the proposal has allowed for more noise than the rounding of a small number."""
    state, tolerances = inquiry.state, inquiry.tolerances
    missed = state.residuals.feasibility > tolerances.shortfall * tolerances.feasibility
    return bool(missed or state.frame.roughness or inquiry.jump)


def noise_here(inquiry: Inquiry) -> Noise:
    """The measured noise of the objective, and of the rows that are active or missed."""
    state, oracle = inquiry.state, inquiry.functions.with_gauge(Gauge(inquiry.lengths))
    wanted = np.append(inquiry.feasible, (state.multipliers.rows != 0) | (state.point.excess != 0))
    least = oracle.differences.precision * np.abs(values_of(state.point))
    found = measure_noise(oracle, state.point, least, wanted, sizes_for_noise(state))
    # Rounding was a bound. It stands as far as the measurement bears it out.
    noise = np.fmax(np.clip(_rounding(inquiry), found, DEVIATIONS * found), least)
    noise = np.where(wanted | (found > 0), noise, state.noise.together)
    return Noise(noise.item(0), read_only(noise[1:]))


def is_outdated(inquiry: Inquiry, noise: Noise) -> bool:
    """Whether the active limits, or the claim that they are met or missed, rest on other noise."""
    state = inquiry.state
    news = is_news(noise.together, state.noise.together, _rounding(inquiry))
    limited = any_nonzero(state.multipliers.rows) or any_nonzero(state.multipliers.bounds)
    return any_nonzero(news[1:]) or bool(news[0] and limited and state.frame.estimated is not None)


def sizes_for_noise(state: State) -> Vector:
    """For the objective and each row, the size beside which noise has to be small to count."""
    frame, value = state.frame, state.objective
    seen = max(abs(value), abs(value - frame.origin.objective), 1.0)
    rows = np.minimum(frame.sizes.rows, frame.first_sizes.rows)
    return prepended(min(frame.sizes.objective, seen), rows)


def _rounding(inquiry: Inquiry) -> Vector:
    state = inquiry.state
    return noise_of(inquiry.functions, None, state.point, state.derivatives).together
