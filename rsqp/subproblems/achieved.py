"""What an inexact solution of Q really does for the violation.

Near a least violation, Q's rows are nearly dependent. A back end may then miss them by an amount
that is small beside the step, and yet large beside Delta.
"""

import attrs
import numpy as np

from rsqp.kernels.arrays import clip, largest, read_only
from rsqp.kernels.csr import matvec
from rsqp.kernels.matrices import absolute
from rsqp.norms.projection import residual
from rsqp.subproblems.protocol import Direction, Request

_ROUNDING = 1e-9  # of phi, or of a scaled row; an accurate back end misses by less
_INEXACT = 1e-6  # of a row's terms; the plain QP's answer is taken at its word up to this miss
_KEPT = 0.5  # of Delta; any fixed share keeps the convergence theory


def as_achieved(request: Request, direction: Direction) -> Direction | None:
    """The direction with the r and Delta of its own step, or None if it loses too much of Delta."""
    if direction.violation_change == 0 or _meets_its_rows(request, direction):
        return direction
    model, norm = request.model, request.violation_norm
    left = residual(norm, model.values + model.jacobian @ direction.step, model.lower, model.upper)
    change = norm(left) - request.violation
    if change > _KEPT * direction.violation_change:
        return None
    return attrs.evolve(direction, violation_change=change, residual=read_only(left))


def _meets_its_rows(request: Request, direction: Direction) -> bool:
    model, norm, step = request.model, request.violation_norm, direction.step
    rows = model.values + matvec(model.jacobian, step)
    if direction.residual is None:  # phi may be tiny, so it is no measure of the miss
        terms = matvec(absolute(model.jacobian), np.full(len(step), largest(step)))
        allowed = norm(_INEXACT * terms + _ROUNDING)
    else:
        rows, allowed = rows - direction.residual, _ROUNDING * request.violation
    return norm(rows - clip(rows, model.lower, model.upper)) <= allowed
