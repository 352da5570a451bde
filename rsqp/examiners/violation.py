"""Whether the violation can still fall, beyond the short moves that the stopping test looks at."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import lsqr

from rsqp.evidence import Evidence
from rsqp.examiners.protocol import Inquiry
from rsqp.kernels.arrays import Matrix, Vector, clip
from rsqp.kernels.matrices import is_dense, scaled
from rsqp.measures import violation_of

_LITTLE = 1e-3  # of the violation
_SHORTER = 0.2  # the most that a step may be of the last
_CORRECTIONS = 3
_DAMPINGS = 10.0 ** np.arange(-7, 0)  # of a column's length, from none that counts to much


def less_violation(inquiry: Inquiry) -> Evidence:
    """Try Levenberg-Marquardt steps on the missed rows, from the longest down.

    Each gets a second-order correction, so that it can follow a valley that is narrow and curved.
    """
    state, oracle, norm = inquiry.state, inquiry.functions, inquiry.violation_norm
    layout, (lower, upper) = oracle.layout, inquiry.bounds
    rows = (state.point.excess != 0) | (layout.row_lower == layout.row_upper)
    matrix, excess = state.derivatives.jacobian[rows], state.point.excess[rows]
    free = np.where(excess @ matrix < 0, state.x < upper, state.x > lower)
    columns = np.sqrt(np.ones(len(excess)) @ (matrix * matrix))
    units = np.where(free & (columns > 0), 1 / columns, 0.0)
    matrix = scaled(matrix, np.ones(len(excess)), units)
    enough, last = (1 - _LITTLE) * violation_of(norm, layout, state.point), np.inf
    solve = _damped(matrix)
    for damping in _DAMPINGS:
        move = solve(-excess, damping)
        aim = excess + matrix @ move
        if not np.linalg.norm(aim) < (1 - _LITTLE) * np.linalg.norm(excess):
            break
        move = move * min(1.0, _SHORTER * last / np.linalg.norm(move))
        last, aim = float(np.linalg.norm(move)), excess + matrix @ move
        for _ in range(_CORRECTIONS):
            if (there := oracle.point(clip(state.x + move * units, lower, upper))) is None:
                break
            # A step that its model does not describe has leapt to another basin.
            miss = (there.rows - state.point.rows)[rows] - (aim - excess)
            described = np.linalg.norm(miss) < np.linalg.norm(aim - excess)
            if described and violation_of(norm, layout, there) < enough:
                return Evidence(x=there.x, reason="less violation")
            correction = solve(-miss, damping)
            if not np.linalg.norm(correction) < last:
                break
            move = move + correction
    return Evidence()


def _damped(matrix: Matrix) -> Callable[[Vector, float], Vector]:
    """Solves ``matrix @ move = right`` by least squares, with a damping."""
    if not is_dense(matrix):
        return lambda right, damping: lsqr(matrix, right, damping)[0]
    left, values, vectors = np.linalg.svd(matrix, full_matrices=False)
    return lambda right, damping: (right @ left * values / (values**2 + damping**2)) @ vectors
