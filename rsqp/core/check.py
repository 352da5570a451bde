"""`check_derivatives`."""

from typing import Any

import numpy as np

from rsqp._validation import check_count
from rsqp.evaluation.caller import quietly
from rsqp.evaluation.differences import Differences
from rsqp.evaluation.formed import flattened
from rsqp.probes.derivatives import WrongDerivative, wrong_derivatives
from rsqp.problem import Problem
from rsqp.scaling.survey import gauge_for, noise_of, survey_start


@quietly
def check_derivatives(problem: Problem, x: Any, *, most: int = 10) -> tuple[WrongDerivative, ...]:
    """Compares the derivatives that a problem gives with finite differences.

    Hessians are checked once the first derivatives are right. No function is called outside the
    bounds, and the number of calls grows only with the logarithm of the number of variables.

    Args:
        problem: The problem whose derivatives are checked.
        x: The point at which they are checked.
        most: The most entries to report.

    Returns:
        The entries that are wrong. It is empty if all is well.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be an rsqp.Problem, not {problem!r:.80}")
    check_count(most, "most", least=1)
    oracle, survey = survey_start(*flattened(problem, x), Differences(), None)
    noise = noise_of(oracle, survey.roughness, survey.point, survey.derivatives)
    everything = np.ones(len(noise.rows) + 1, dtype=bool)
    oracle = oracle.with_gauge(
        gauge_for(survey.sizes, noise, everything, survey.roughness is not None)
    )
    return wrong_derivatives(oracle, survey.point, survey.derivatives, noise, most)
