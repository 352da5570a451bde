"""DAQP: a dense dual active-set method."""

import daqp
import numpy as np

from rsqp._arrays import Vector, clip
from rsqp.backends.program import Program, Solution

_EQUALITY = np.intc(5)


def solve_daqp(program: Program, guess: Vector | None, tolerance: float) -> Solution | None:
    """DAQP's answer, started from the multipliers ``guess``; None if it reports a failure."""
    size, lower, upper = len(program.gradient), program.lower, program.upper
    diagonal = program.hessian.diagonal()
    scale = diagonal.item(diagonal.argmax()) or 1.0  # its tolerances are absolute
    start = {} if guess is None else {"dual_start": guess / scale}
    x, _, flag, info = daqp.solve(
        program.hessian / scale,
        program.gradient / scale,
        np.array(program.matrix, order="C"),
        upper,
        lower,
        (lower == upper) * _EQUALITY,
        primal_tol=tolerance,
        dual_tol=1e-15,
        zero_tol=1e-20,
        iter_limit=100 + 10 * len(lower),
        **start,
    )
    if flag < 1:
        return None
    multipliers = info["lam"] * scale
    if np.count_nonzero(binding := multipliers[:size]):  # land on a bound exactly
        x = np.where(binding, np.where(binding > 0, upper[:size], lower[:size]), x)
    return Solution(clip(x, lower[:size], upper[:size]), multipliers)
