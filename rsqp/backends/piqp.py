"""PIQP: a sparse interior-point method."""

import numpy as np
import scipy.sparse

from rsqp.backends.program import (
    Program,
    Solution,
    from_interior,
    never_raising,
    restricted,
    without_stiffness,
)
from rsqp.kernels.arrays import largest

_SETTINGS = {
    "max_iter": 60,  # it needs 15 to 35 iterations unless it has stalled
    # With tighter ones it often stalls at an answer that the polish would have finished.
    "eps_rel": 1e-9,
    "eps_duality_gap_rel": 1e-9,
    # At their defaults, a program with a long solution is called infeasible or unbounded.
    "eps_primal_inf": 1e-9,
    "eps_dual_inf": 1e-14,
    # At their defaults, the nearly dependent rows of a fine mesh are never met. With still less
    # regularisation, rows that are truly dependent are not.
    "reg_lower_limit": 1e-12,
    "reg_finetune_lower_limit": 1e-14,
}
_ABSOLUTE = 1e-10  # the absolute tolerance, as a share of the gradient's largest entry
_ATTAINABLE = 1e-13  # the least absolute tolerance that rounding lets it meet
_FAR = 1e6  # in lengths of a short solution; a limit further away only costs accuracy
_HAIR = 1e-7  # of the solution's largest entry; a move this short keeps the answer accurate
_USUAL_FORCE = 10  # in gradients: the size that multipliers are assumed to have at least


@never_raising
def solve_piqp(program: Program, force: float = 0.0, length: float = 1.0) -> Solution | None:
    """Return PIQP's last iterate, or None if it finds the program infeasible.

    Args:
        program: A sparse program without cones.
        force: The expected size of the multipliers. PIQP converges slowly if they are far above
            1, so the objective is divided by this.
        length: The expected size of the solution, which PIQP is given as the unit of x.
    """
    import piqp

    whole = without_stiffness(program)
    size = len(whole.gradient)
    low, high = whole.lower / length, whole.upper / length
    if length < 1:
        low, high = np.where(low < -_FAR, -np.inf, low), np.where(high > _FAR, np.inf, high)
    lower, upper = low[size:], high[size:]
    equal = lower == upper
    ranged = ~equal & ((lower > -np.inf) | (upper < np.inf))
    slope = largest(whole.gradient) or 1.0
    scale = max(_USUAL_FORCE * slope, force)

    solver = piqp.SparseSolver()
    for name, value in _SETTINGS.items():
        setattr(solver.settings, name, value)
    absolute = max(_ABSOLUTE * slope / scale, _ATTAINABLE)
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = absolute
    solver.setup(
        scipy.sparse.csc_matrix(whole.hessian * (length / scale)),
        whole.gradient / scale,
        scipy.sparse.csc_matrix(whole.matrix[equal]),
        lower[equal],
        scipy.sparse.csc_matrix(whole.matrix[ranged]),
        lower[ranged],
        upper[ranged],
        low[:size],
        high[:size],
    )
    if solver.solve() not in (piqp.PIQP_SOLVED, piqp.PIQP_MAX_ITER_REACHED):
        return None
    result, rows = solver.result, np.zeros(len(lower))
    rows[equal], rows[ranged] = result.y, result.z_u - result.z_l
    multipliers = scale * np.concatenate([result.z_bu - result.z_bl, rows])
    found = restricted(
        Solution(length * np.array(result.x), multipliers), *program.matrix.shape[::-1]
    )
    if not (np.isfinite(found.x).all() and np.isfinite(found.multipliers).all()):
        return None
    return _onto_bounds(program, from_interior(program, found.x, found.multipliers))


def _onto_bounds(program: Program, answer: Solution) -> Solution:
    """Put x exactly on the bounds that hold it, or the next guess of the active set lacks them."""
    x, size = answer.x, len(answer.x)
    forces = answer.multipliers[:size]
    bounds = np.where(forces > 0, program.upper[:size], program.lower[:size])
    held = (forces != 0) & (np.abs(bounds - x) <= _HAIR * largest(x))
    return Solution(np.where(held, bounds, x), answer.multipliers)
