"""DAQP: a dense dual active-set method."""

import daqp
import numpy as np

from rsqp.backends.program import Program, Solution, error, never_raising
from rsqp.kernels.arrays import Matrix, Vector, clip, largest

_SENSES = np.array([0, 5], dtype=np.intc)  # its codes for an inequality and an equality
_PROXIMAL = (1e-3, 1e-6, 1e-8, 1e-10)


@never_raising
def solve_daqp(program: Program, guess: Vector | None, lenient: bool = False) -> Solution | None:
    """DAQP's answer, started from the multipliers ``guess``; None if it reports a failure.

    ``lenient`` allows for degenerate limits and a nearly singular Hessian, at a cost in accuracy.
    """
    diagonal, tolerance = program.hessian.diagonal(), 1e-9 if lenient else 1e-12
    scale = diagonal.item(diagonal.argmax())  # its tolerances are absolute
    if diagonal.item(diagonal.argmin()) > 0:
        hessian = program.hessian / scale
        if lenient:
            hessian += 1e-10 * np.eye(len(hessian))
        return _solve(program, hessian, program.gradient, scale, guess, tolerance)
    # Some variables have no curvature. DAQP's own proximal loop can then run for minutes.
    scale, centre, answer = scale or 1.0, np.zeros(len(diagonal)), None
    for weight in _PROXIMAL:
        added = weight * (diagonal <= 0)
        hessian = program.hessian / scale + np.diag(added)
        gradient = program.gradient - scale * added * centre
        if (new := _solve(program, hessian, gradient, scale, guess, tolerance)) is None:
            break
        if answer is not None and not error(program, new) <= max(error(program, answer), 1e-11):
            break
        if largest(new.x - centre) <= 1e-12 * largest(centre):
            return new
        answer, centre, guess = new, new.x, new.multipliers
    return answer


def _solve(
    program: Program,
    hessian: Matrix,
    gradient: Vector,
    scale: float,
    guess: Vector | None,
    tolerance: float,
) -> Solution | None:
    size, lower, upper = len(gradient), program.lower, program.upper
    x, _, flag, info = daqp.solve(
        hessian,
        gradient / scale,
        program.matrix.copy(),
        upper,
        lower,
        _SENSES.take(lower == upper),
        dual_start=guess,  # only its signs matter
        primal_tol=tolerance,
        dual_tol=1e-15,
        zero_tol=1e-20,
        sing_tol=1e-16,
        eps_prox=0.0,
        iter_limit=50 + 4 * len(lower),
    )
    if flag < 1:
        return None
    multipliers, lower, upper = info["lam"] * scale, lower[:size], upper[:size]
    if len(binding := multipliers[:size].nonzero()[0]):  # land on a bound exactly
        x[binding] = np.copysign(np.inf, multipliers[binding])
    return Solution(clip(x, lower, upper), multipliers)
