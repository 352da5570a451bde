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
    "max_iter": 60,
    "eps_rel": 1e-10,
    "eps_duality_gap_rel": 1e-10,
    # At their defaults, a program with a long solution is called infeasible or unbounded.
    "eps_primal_inf": 1e-9,
    "eps_dual_inf": 1e-14,
    # And the rows of a fine mesh, which are nearly dependent, are never met.
    "reg_lower_limit": 1e-12,
    "reg_finetune_lower_limit": 1e-14,
}


@never_raising
def solve_piqp(program: Program, force: float = 0.0) -> Solution | None:
    """PIQP's last iterate, or None if it finds the program infeasible.

    Args:
        force: The size of the multipliers, if they are known to be far above the gradient's.
    """
    import piqp

    whole = without_stiffness(program)
    size = len(whole.gradient)
    lower, upper = whole.lower[size:], whole.upper[size:]
    equal = lower == upper
    ranged = ~equal & ((lower > -np.inf) | (upper < np.inf))
    slope = largest(whole.gradient) or 1.0
    scale = max(10 * slope, force)

    solver = piqp.SparseSolver()
    for name, value in _SETTINGS.items():
        setattr(solver.settings, name, value)
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = max(
        1e-10 * slope / scale, 1e-13
    )
    solver.setup(
        scipy.sparse.csc_matrix(whole.hessian / scale),
        whole.gradient / scale,
        scipy.sparse.csc_matrix(whole.matrix[equal]),
        lower[equal],
        scipy.sparse.csc_matrix(whole.matrix[ranged]),
        lower[ranged],
        upper[ranged],
        whole.lower[:size],
        whole.upper[:size],
    )
    if solver.solve() not in (piqp.PIQP_SOLVED, piqp.PIQP_MAX_ITER_REACHED):
        return None
    result, rows = solver.result, np.zeros(len(lower))
    rows[equal], rows[ranged] = result.y, result.z_u - result.z_l
    multipliers = scale * np.concatenate([result.z_bu - result.z_bl, rows])
    found = restricted(Solution(np.array(result.x), multipliers), *program.matrix.shape[::-1])
    if not (np.isfinite(found.x).all() and np.isfinite(found.multipliers).all()):
        return None
    return from_interior(program, found.x, found.multipliers)
