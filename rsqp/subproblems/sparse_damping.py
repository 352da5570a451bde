"""The damping of the first subproblem on the sparse path, where no SVD can give it."""

import numpy as np

from rsqp.backends.kkt import System
from rsqp.kernels.arrays import Vector, clip, largest
from rsqp.kernels.matrices import diagonal
from rsqp.model import Linearisation

_TRIES = 5  # bisections of the logarithm, each of which costs a factorisation
# The least damping keeps the system regular. It fades with the excess, to keep Newton's rate.
_LEAST_SHARE = 1e-8  # of the largest excess, or of 1 if that is smaller
_FLOOR = 1e-14  # just above the rounding of the system's entries, which are about 1


def damping_for(model: Linearisation, excess: Vector, radius: float) -> float:
    """About the least damping at which the Levenberg-Marquardt step stays within ``radius``."""
    size, slope = len(model.gradient), excess @ model.jacobian
    least = _LEAST_SHARE * min(1.0, largest(excess)) + _FLOOR
    free = np.where(slope < 0, model.step_upper > 0, model.step_lower < 0)
    kept = np.append(free, (excess != 0) | (model.lower == model.upper))
    right = np.append(np.zeros(size), -excess)

    def fits(damping: float) -> bool:
        system = System(diagonal(np.full(size, damping), True), model.jacobian)
        if not system.factorise(kept, softness=1.0):
            return False
        step = clip(system.solve(right)[:size], model.step_lower, model.step_upper)
        return largest(step) <= radius

    if fits(least):
        return least
    enough = max(float(np.linalg.norm(slope * free)) / radius, least)
    for _ in range(_TRIES):
        middle = (least * enough) ** 0.5
        least, enough = (least, middle) if fits(middle) else (middle, enough)
    return enough
