"""Step 1: the least violation that the linearised constraints allow within a ball."""

import attrs
import numpy as np
import scipy.sparse

from rsqp.backends.chain import solve_program
from rsqp.backends.program import Program
from rsqp.kernels.arrays import Matrix, Vector, clip, largest, read_only
from rsqp.kernels.matrices import diagonal
from rsqp.model import Linearisation, excess_of
from rsqp.norms import Norm
from rsqp.norms.projection import residual
from rsqp.subproblems.balls import box_around, lp_weights, with_ball, with_norm_cost

_NO_CHANGE = 1e-14  # of phi; a smaller Delta is rounding


@attrs.frozen(eq=False)
class Relaxation:
    """The first subproblem's step, its residual r, and Delta."""

    step: Vector
    residual: Vector
    violation_change: float


def relax(model: Linearisation, norm: Norm, violation: float, step: Vector | None) -> Relaxation:
    """What ``step`` achieves. r comes from the step itself, so Q has a known feasible point."""
    if step is not None:
        left = residual(norm, model.values + model.jacobian @ step, model.lower, model.upper)
        if (change := norm(left) - violation) < -_NO_CHANGE * violation:
            return Relaxation(read_only(step), read_only(left), change)
    # At Delta = 0 only r0 is safe: another r of the same norm can force an uphill step.
    left = residual(norm, model.values, model.lower, model.upper)
    return Relaxation(read_only(np.zeros(len(model.gradient))), read_only(left), 0.0)


def least_violation(
    model: Linearisation, norm: Norm, step_norm: Norm, radius: float, violation: float
) -> Relaxation:
    """The first subproblem as the paper states it."""
    if violation == 0:
        return relax(model, norm, violation, None)
    size, count = len(model.gradient), len(model.values)
    excess = excess_of(model)
    unit, box = largest(excess), box_around(step_norm, radius)
    weights = lp_weights(norm, 2)
    squares = np.zeros(count) if weights is None else (np.ones(count) * weights) ** 2
    hessian = diagonal(np.append(np.zeros(size), squares / (largest(squares) or 1)), model.sparse)
    program = with_residuals(model, hessian, np.arange(count), box, unit)
    if weights is None:
        program = with_norm_cost(program, norm, size, count, unit / violation)
    if np.all(np.isinf(box)):
        program = with_ball(program, step_norm, radius / unit, np.zeros(size))
    solution = solve_program(program)
    if solution is None:
        return relax(model, norm, violation, steepest_descent(model, step_norm, radius))
    step = into_ball(model, unit * solution.x[:size], step_norm, radius)
    return relax(model, norm, violation, step)


def with_residuals(
    model: Linearisation, hessian: Matrix, rows: Matrix, box: Vector | float, unit: float = 1.0
) -> Program:
    """A program over the step and a residual for each of ``rows``, both in units of ``unit``."""
    count, size = model.jacobian.shape
    if model.sparse:
        parts = -np.ones(len(rows)), (rows, np.arange(len(rows)))
        slack = scipy.sparse.csr_array(parts, shape=(count, len(rows)))
        matrix = scipy.sparse.hstack([model.jacobian, slack], format="csr")
    else:
        matrix = np.zeros((count, size + len(rows)))
        matrix[:, :size], matrix[rows, size + np.arange(len(rows))] = model.jacobian, -1.0
    free = np.full(len(rows), np.inf)
    lower = np.concatenate([np.maximum(model.step_lower, -box), -free, model.lower - model.values])
    upper = np.concatenate([np.minimum(model.step_upper, box), free, model.upper - model.values])
    return Program(hessian, np.zeros(size + len(rows)), matrix, lower / unit, upper / unit)


def into_ball(model: Linearisation, step: Vector, norm: Norm, radius: float) -> Vector:
    """The step, free of a back end's small breaches of the bounds and the ball."""
    step = clip(step, model.step_lower, model.step_upper)
    return step if (length := norm(step)) <= radius else step * (radius / length)


def steepest_descent(model: Linearisation, step_norm: Norm, radius: float) -> Vector:
    """A Cauchy step for the squared violation, for when every back end has failed."""
    excess = excess_of(model)
    down = -(excess @ model.jacobian)
    down *= np.where(down > 0, model.step_upper > 0, model.step_lower < 0)
    change = model.jacobian @ down
    return into_ball(model, down * (down @ down / (change @ change or 1.0)), step_norm, radius)
