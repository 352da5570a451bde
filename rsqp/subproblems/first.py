"""Step 1: the least violation that the linearised constraints allow within a ball."""

import attrs
import numpy as np
import scipy.sparse

from rsqp.backends.chain import solve_program
from rsqp.backends.program import Program
from rsqp.kernels.arrays import Matrix, Vector, appended, clip, largest, read_only
from rsqp.kernels.matrices import diagonal, product, to_path
from rsqp.kernels.programs import program_limits, within_box
from rsqp.model import Linearisation, excess_of
from rsqp.norms import Norm
from rsqp.norms.projection import residual
from rsqp.subproblems.balls import box_around, lp_weights, with_ball, with_norm_cost

MANY_ROWS = 150
"""With more residuals than these, a program is kept sparse, so that its size is linear in them."""

_NO_CHANGE = 1e-14  # of the violation; a smaller gain is rounding


@attrs.frozen(eq=False)
class Relaxation:
    """The answer to the first subproblem.

    Attributes:
        step: A step within the ball.
        residual: r, by which the linearised rows miss their limits after that step.
        violation_change: Delta, the norm of r less the present violation. It is never positive.
    """

    step: Vector
    residual: Vector
    violation_change: float


def relax(model: Linearisation, norm: Norm, violation: float, step: Vector | None) -> Relaxation:
    """The relaxation that ``step`` achieves, or that of no step if it gains nothing.

    The residual is computed from the step itself, so that Q has a known feasible point.
    """
    if step is not None:
        values = model.values + product(model.jacobian, step)
        left = residual(norm, values, model.lower, model.upper)
        if (change := norm(left) - violation) < -_NO_CHANGE * violation:
            return Relaxation(read_only(step), read_only(left), change)
    # With no gain only the present residual is safe. Another of the same norm can force Q to
    # take an uphill step.
    left = residual(norm, model.values, model.lower, model.upper)
    return Relaxation(read_only(np.zeros(len(model.gradient))), read_only(left), 0.0)


def least_violation(
    model: Linearisation, norm: Norm, step_norm: Norm, radius: float, violation: float
) -> Relaxation:
    """Solve the first subproblem as the paper states it.

    An l2 violation is minimised as a sum of squares, and any other through its epigraph. The
    program is in units of the largest excess, because the back ends' tolerances are absolute.
    """
    if violation == 0:
        return relax(model, norm, violation, None)
    size, count = len(model.gradient), len(model.values)
    excess = excess_of(model)
    unit, box = largest(excess), box_around(step_norm, radius)
    weights = lp_weights(norm, 2)
    squares = np.zeros(count) if weights is None else (np.ones(count) * weights) ** 2
    curvatures = np.append(np.zeros(size), squares / (largest(squares) or 1))
    hessian = diagonal(curvatures, model.sparse or count > MANY_ROWS)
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
    """A program whose variables are the step and a free residual for each of ``rows``.

    The linearised rows, less their residuals, have to lie within their limits. All variables are
    in units of ``unit``, and the objective has no linear term.
    """
    count, size = model.jacobian.shape
    if model.sparse or len(rows) > MANY_ROWS:
        hessian = to_path(hessian, True)
        parts = -np.ones(len(rows)), (rows, np.arange(len(rows)))
        slack = scipy.sparse.csr_array(parts, shape=(count, len(rows)))
        matrix = scipy.sparse.hstack([to_path(model.jacobian, True), slack], format="csr")
    else:
        matrix = np.zeros((count, size + len(rows)))
        matrix[:, :size], matrix[rows, size + np.arange(len(rows))] = model.jacobian, -1.0
    free = np.full(len(rows), np.inf)
    low, high = within_box(model.step_lower, model.step_upper, box)
    low, high = appended(low, -free), appended(high, free)
    lower, upper = program_limits(low, high, model.lower, model.upper, model.values)
    return Program(hessian, np.zeros(size + len(rows)), matrix, lower / unit, upper / unit)


def into_ball(model: Linearisation, step: Vector, norm: Norm, radius: float) -> Vector:
    """The step moved within the bounds and the ball, which a back end may breach a little."""
    step = clip(step, model.step_lower, model.step_upper)
    return step if (length := norm(step)) <= radius else step * (radius / length)


def steepest_descent(model: Linearisation, step_norm: Norm, radius: float) -> Vector:
    """A Cauchy step for the squared violation, for when every back end has failed."""
    excess = excess_of(model)
    down = -(excess @ model.jacobian)
    down *= np.where(down > 0, model.step_upper > 0, model.step_lower < 0)
    change = model.jacobian @ down
    return into_ball(model, down * (down @ down / (change @ change or 1.0)), step_norm, radius)
