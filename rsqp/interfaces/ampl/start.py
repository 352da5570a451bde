"""A starting point at which all the model's functions have finite values."""

import numpy as np

from rsqp.interfaces.ampl.model import Model
from rsqp.interfaces.ampl.records import FileError
from rsqp.kernels.arrays import Vector
from rsqp.problem import Problem

_MARGIN = 0.01


def usable_start(model: Model) -> Vector:
    """The file's start, moved a little off the bounds if a function has no value there.

    A variable with no initial value starts at 0, so ``log(x)`` with ``x >= 0`` starts outside
    its domain. Such models are common, because interior-point solvers never touch a bound.
    """
    problem = model.problem
    culprit = _undefined(problem, model.start)
    if culprit is None:
        return model.start
    size = np.maximum(1.0, np.abs(model.start))
    margin = _MARGIN * np.minimum(size, problem.upper - problem.lower)
    inside: Vector = model.start.clip(problem.lower + margin, problem.upper - margin)
    if _undefined(problem, inside) is None:
        return inside
    raise FileError(
        f"{culprit} is not finite at the start; give its variables initial values or bounds "
        "inside its domain (a variable with neither starts at 0)"
    )


def _undefined(problem: Problem, x: Vector) -> str | None:
    """The name of the first function that is not finite at x, or None if all are finite."""
    if not np.isfinite(problem.objective(x)):
        return "the objective"
    for block in problem.constraints:
        finite = np.isfinite(block.function(x))
        if not finite.all():
            assert block.name is not None
            return f"the row {block.name[int(finite.argmin())]}"
    return None
