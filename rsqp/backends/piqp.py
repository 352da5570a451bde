"""PIQP: a sparse interior-point method."""

import numpy as np
import scipy.sparse

from rsqp._arrays import largest
from rsqp.backends.program import never_raising, Program, Solution, from_interior, restricted, without_stiffness


@never_raising
def solve_piqp(program: Program) -> Solution | None:
    """PIQP's last iterate, or None if it finds the program infeasible."""
    import piqp

    whole = without_stiffness(program)
    size = len(whole.gradient)
    lower, upper = whole.lower[size:], whole.upper[size:]
    equal = lower == upper
    ranged = ~equal & ((lower > -np.inf) | (upper < np.inf))
    scale = largest(whole.gradient) or 1.0

    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-10
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-10
    solver.settings.max_iter = 80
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
