"""The second-order correction of a step."""

import attrs

from rsqp.kernels.arrays import Vector, largest
from rsqp.kernels.matrices import product
from rsqp.norms.projection import distance
from rsqp.subproblems.protocol import Direction, Request, Subproblem


def correct(
    subproblem: Subproblem, request: Request, direction: Direction, values: Vector
) -> tuple[Vector, float] | None:
    """Correct a step for the curvature of the rows.

    The subproblem is solved again, with the rows moved by the error that their linearisation made
    at the full step, where they have ``values``.

    Returns:
        What to add to the step, and the violation that the corrected step should leave. None if
        there is no correction, or if it is longer than the step and so not to be trusted.
    """
    moved = values - product(request.model.jacobian, direction.step)
    model = attrs.evolve(request.model, values=moved)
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
