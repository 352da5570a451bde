"""What an inexact solution of Q really does for the violation.

Near a least violation, Q's rows are nearly dependent. A back end may then miss them by an amount
that is small beside the step, and yet large beside Delta.
"""

import attrs

from rsqp.kernels.arrays import clip, read_only
from rsqp.norms.projection import residual
from rsqp.subproblems.protocol import Direction, Request

_ROUNDING = 1e-9  # of phi; an accurate back end misses r by less
_KEPT = 0.5  # of Delta; any fixed share keeps the convergence theory


def as_achieved(request: Request, direction: Direction) -> Direction | None:
    """The direction with the r and Delta of its own step, or None if it loses too much of Delta."""
    if direction.residual is None or direction.violation_change == 0:
        return direction
    model, norm = request.model, request.violation_norm
    reached = model.values + model.jacobian @ direction.step
    rows = reached - direction.residual
    if norm(rows - clip(rows, model.lower, model.upper)) <= _ROUNDING * request.violation:
        return direction
    left = residual(norm, reached, model.lower, model.upper)
    change = norm(left) - request.violation
    if change > _KEPT * direction.violation_change:
        return None
    return attrs.evolve(direction, violation_change=change, residual=read_only(left))
