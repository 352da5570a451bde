"""The size of an objective that starts at its own minimum, as a trajectory of zeros makes it do.

Its slopes there are zero or truncation error, and lengths that are measured there are freaks.
"""

import numpy as np

from rsqp.evaluation.nearby import AWAY, beside
from rsqp.evaluation.oracle import Derivatives, Oracle, Point
from rsqp.kernels.arrays import largest

_STEPS = 100.0  # of a difference; a minimum that is nearer than these is at x for all that we know


def level_bend(oracle: Oracle, start: Point, derivatives: Derivatives) -> float:
    """The objective's mean bend over a length if it has no slope beyond that bend's, or else 0.

    It is also 0 unless the rows are sparse and missed, so that the run has to leave the start.
    """
    if oracle.layout.detected is None or not start.excess.any():
        return 0.0
    x, lengths = start.x, oracle.gauge.lengths
    if (aside := oracle.point(beside(x, oracle.layout, AWAY * lengths))) is None:
        return 0.0
    bend = 2 * (aside.objective - start.objective) / float(np.sum(((aside.x - x) / lengths) ** 2))
    error = bend * largest(oracle.steps(x) / lengths)
    return bend if largest(derivatives.gradient * lengths) < _STEPS * error else 0.0
