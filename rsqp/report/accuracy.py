"""How accurate an answer is."""

import math
from typing import Literal

import attrs

from rsqp.evaluation.noise import HIDDEN
from rsqp.evidence import Evidence
from rsqp.kernels.arrays import inner
from rsqp.measures import has_kinks, noise_of_lagrangian, unit_at, user_multipliers_at
from rsqp.state import State
from rsqp.stopping import Tolerances
from rsqp.stopping.residuals import residuals_at

_Cause = Literal["noise", "kinks", "inexact derivatives", "slow convergence"]


@attrs.frozen
class Accuracy:
    """The accuracy that a run reached, in the terms of its tolerances.

    Attributes:
        optimality: The error in the optimality conditions at x, on the scale of
            ``Tolerances.optimality``. Nothing is taken off for noise.
        feasibility: The largest miss of a row, on the scale of ``Tolerances.feasibility``.
        objective: An estimate of how far the objective is from its value at the answer, in your
            units. It is never below the objective's noise.
        limited_by: Why an ``optimal`` result is short of a tolerance: ``"noise"``, ``"kinks"``,
            ``"inexact derivatives"`` or ``"slow convergence"``. It is None for any other outcome,
            and for a run that met the tolerances. Meeting ``Tolerances.objective`` counts, even
            if ``optimality`` is then above its own tolerance.
    """

    optimality: float
    feasibility: float
    objective: float
    limited_by: _Cause | None = None


def accuracy_of(state: State, evidence: Evidence, wanted: Tolerances, optimal: bool) -> Accuracy:
    """The accuracy of a state. What an examination measured outranks what the iteration assumed."""
    found, noise = state.residuals or residuals_at(state, None), noise_of_lagrangian(state)
    optimality, fall, unit = found.optimality, found.fall, unit_at(state)
    short = optimality > wanted.optimality and not wanted.is_not_worth_more(found)
    noisy = found.clear_optimality <= wanted.optimality
    if optimal and evidence.fall is not None:
        # A row that is missed within its tolerance has bought some of the objective.
        fall = max(evidence.fall, abs(inner(user_multipliers_at(state), state.point.excess)))
        fall = max(fall, found.fall * (evidence.examined < 1))
        noisy = evidence.fall <= HIDDEN * noise
        if short:
            optimality = min(optimality, math.sqrt(2 * max(evidence.fall, noise) / unit))
        short = short and optimality > wanted.optimality
    if state.frame.roughness is not None and noise > wanted.negligible_fall(state):
        short = noisy = True
    cause: _Cause | None = None
    if optimal and evidence.kinked and not has_kinks(state):
        cause = "kinks"
    elif optimal and (short or found.feasibility > wanted.feasibility):
        noisy = (noisy or not short) and found.clear_feasibility <= wanted.feasibility
        cause = "noise" if noisy else "slow convergence"
        cause = "inexact derivatives" if evidence.slope_error else cause
    return Accuracy(optimality, found.feasibility, float(max(fall, noise)), cause)
