"""Whether the violation can still fall, beyond the short moves that the stopping test looks at."""

import numpy as np
from scipy.sparse.linalg import lsqr

from rsqp.evaluation.nearby import AWAY
from rsqp.evidence import Evidence
from rsqp.examiners.protocol import Inquiry
from rsqp.kernels.arrays import clip, largest_ratio
from rsqp.kernels.matrices import is_dense, scaled
from rsqp.measures import violation_of

_LITTLE = 1e-3  # of the violation
_SHORTER, _TRIES = 0.1, 10  # from one trial step to the next, and the most of them


def less_violation(inquiry: Inquiry) -> Evidence:
    """Try the Gauss-Newton step on the missed rows, which depends on no unit and on no axes."""
    state, layout, norm = inquiry.state, inquiry.functions.layout, inquiry.violation_norm
    rows = (state.point.excess != 0) | (layout.row_lower == layout.row_upper)
    matrix, excess = state.derivatives.jacobian[rows], state.point.excess[rows]
    free = np.where(excess @ matrix < 0, state.x < layout.upper, state.x > layout.lower)
    columns = np.sqrt(np.ones(len(excess)) @ (matrix * matrix))
    units = np.where(free & (columns > 0), 1 / columns, 0.0)
    matrix = scaled(matrix, np.ones(len(excess)), units)
    move = (np.linalg.lstsq if is_dense(matrix) else lsqr)(matrix, -excess)[0]
    if not np.linalg.norm(matrix @ move) ** 2 > 2 * _LITTLE * (excess @ excess):
        return Evidence()
    step, enough = move * units, (1 - _LITTLE) * violation_of(norm, layout, state.point)
    for _ in range(_TRIES):
        there = inquiry.functions.point(clip(state.x + step, layout.lower, layout.upper))
        if there is not None and violation_of(norm, layout, there) < enough:
            return Evidence(x=there.x, reason="less violation")
        if largest_ratio(step := _SHORTER * step, inquiry.lengths) < AWAY * _SHORTER:
            break
    return Evidence()
