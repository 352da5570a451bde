"""The second-order correction of a step."""

import attrs

from rsqp.kernels.arrays import Vector, largest
from rsqp.norms.projection import distance
from rsqp.subproblems.protocol import Direction, Request, Subproblem


def correct(
    subproblem: Subproblem, request: Request, direction: Direction, values: Vector
) -> tuple[Vector, float] | None:
    """The correction s, and the violation that d + s should leave; None unless |s| <= |d|.

    It solves the subproblem again, with the rows moved by the error that their linearisation made
    at the full step, where they have ``values``.
    """
    model = attrs.evolve(request.model, values=values - request.model.jacobian @ direction.step)
    violation = distance(request.violation_norm, model.values, model.lower, model.upper)
    again = subproblem(
        attrs.evolve(
            request,
            model=model,
            violation=violation,
            multipliers=direction.multipliers,
            memory=direction.memory,
            optional=True,
        )
    )
    if again is None or largest(change := again.step - direction.step) > largest(direction.step):
        return None
    return change, violation + again.violation_change
