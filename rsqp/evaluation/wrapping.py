"""A problem with each of its functions passed through a wrapper."""

from collections.abc import Callable
from typing import Any

import attrs

from rsqp.objectives.terms import Objective, wrapped
from rsqp.problem import Problem


def with_functions(
    problem: Problem,
    value: Callable[[Any], Any],
    slope: Callable[..., Any],
    bend: Callable[..., Any],
) -> Problem:
    """The wrappers are for values, first and second derivatives. Each may get or return None.

    For a derivative that is a field of the problem itself, they also get that field's name.
    """
    changes = {name: value(getattr(problem, name)) for name in ("inequalities", "equalities")}
    for name in ("gradient", "inequality_jacobian", "equality_jacobian"):
        changes[name] = slope(getattr(problem, name), name)
    for name in ("hessian", "lagrangian_hessian"):
        changes[name] = bend(getattr(problem, name), name)
    blocks = [
        attrs.evolve(
            c, function=value(c.function), jacobian=slope(c.jacobian), hessian=bend(c.hessian)
        )
        for c in problem.constraints
    ]
    own = problem.objective
    objective = wrapped(own, value, slope) if isinstance(own, Objective) else value(own)
    return attrs.evolve(problem, objective=objective, constraints=blocks, **changes)
