"""What the default subproblem does on both paths while the linearised constraints conflict."""

from typing import Any

import attrs
import numpy as np

from rsqp.subproblems.first import Relaxation
from rsqp.subproblems.protocol import Direction, Request
from rsqp.subproblems.quadratic import first_step_alone, solve_quadratic

# Shares of the violation phi.
_MET = 1e-9  # a smaller residual means that the linearised constraints can be met
_HOPEFUL = 0.1  # after a conflict, a smaller residual makes the plain QP worth another try
_CRAWLING = 0.9  # a step that leaves more has gained little

_PATIENCE = 5  # such steps in a row, after which the objective is set aside


@attrs.frozen(eq=False)
class Conflict:
    """The memory of the default subproblem. There is none while the rows can be met.

    Attributes:
        first: What the first subproblem wants back in its next call.
        violation: phi at the last point.
        slow: How many steps in a row have gained little.
    """

    first: Any
    violation: float
    slow: int


def conflict_after(request: Request, relaxation: Relaxation, first: Any) -> Conflict | None:
    """The memory for the next request, or None if this relaxation meets the rows."""
    last: Conflict | None = request.memory
    if not violation_left(request, relaxation) > _MET * request.violation:
        return None
    crawling = last and (request.optional or request.violation > _CRAWLING * last.violation)
    return Conflict(first, request.violation, last.slow + 1 if last and crawling else 0)


def violation_left(request: Request, relaxation: Relaxation) -> float:
    """The violation that the linearised rows predict after the first subproblem's step."""
    return request.violation + relaxation.violation_change


def is_hopeful(request: Request, relaxation: Relaxation) -> bool:
    """Whether the first subproblem came so near to meeting the rows that the plain QP may."""
    return violation_left(request, relaxation) < _HOPEFUL * request.violation


def relaxed_direction(
    request: Request, relaxation: Relaxation, memory: Conflict | None
) -> Direction:
    """The solution of Q for this relaxation, or the first subproblem's step where that is better.

    The first step is taken alone if there is no objective, if the objective's steps keep undoing
    what little is gained, or if no back end solves Q.
    """
    if relaxation.violation_change < 0 and (
        not np.count_nonzero(request.model.gradient) or (memory and memory.slow > _PATIENCE)
    ):
        return first_step_alone(request, relaxation, memory)
    direction = solve_quadratic(request, relaxation, memory=memory)
    return direction or first_step_alone(request, relaxation, memory)
