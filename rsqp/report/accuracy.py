"""How accurate an answer is."""

from typing import Literal

import attrs

from rsqp.state import State
from rsqp.stopping import Residuals, Tolerances

_Cause = Literal["noise", "inexact derivatives", "slow convergence"]


@attrs.frozen
class Accuracy:
    """The accuracy that a run reached, in the terms of its tolerances.

    Attributes:
        optimality: The error in the optimality conditions at x, on the scale of
            ``Tolerances.optimality``. Nothing is taken off for noise.
        feasibility: The largest miss of a row, on the scale of ``Tolerances.feasibility``.
        objective: An estimate of how far the objective is from its value at the answer, in your
            units. It is never below the objective's noise.
        limited_by: Why an ``optimal`` result is short of a tolerance: ``"noise"``,
            ``"inexact derivatives"`` or ``"slow convergence"``. It is None for any other outcome,
            and for a run that met the tolerances. Meeting ``Tolerances.objective`` counts, even
            if ``optimality`` is then above its own tolerance.
    """

    optimality: float
    feasibility: float
    objective: float
    limited_by: _Cause | None = None


def accuracy_of(state: State, found: Residuals, wanted: Tolerances, optimal: bool) -> Accuracy:
    """The accuracy of a state that has these residuals."""
    cause: _Cause | None = None
    short = found.optimality > wanted.optimality and not wanted.is_not_worth_more(found)
    if optimal and (short or found.feasibility > wanted.feasibility):
        cause = "inexact derivatives" if state.frame.findings.slope_error else "noise"
        smooth = state.frame.findings.roughness is None
        unexplained = short and smooth and found.clear_optimality > wanted.optimality
        if unexplained or found.clear_feasibility > wanted.feasibility:
            cause = "slow convergence"
    fall = max(found.fall, state.noise.objective)
    return Accuracy(found.optimality, found.feasibility, fall, cause)
