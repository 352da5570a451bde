"""The subproblems that the paper measures itself against. Its theory covers none of them."""

import math

import attrs
import numpy as np
import scipy.sparse

from rsqp.backends.chain import solve_program
from rsqp.backends.program import Program
from rsqp.kernels.arrays import Vector, largest, read_only
from rsqp.kernels.matrices import diagonal, to_path
from rsqp.model import Linearisation, Multipliers, Radii, excess_of
from rsqp.norms import L1
from rsqp.norms.projection import residual
from rsqp.subproblems.balls import box_around, with_ball, with_columns, with_norm_cost
from rsqp.subproblems.first import MANY_ROWS, Relaxation, into_ball
from rsqp.subproblems.protocol import Direction, Request
from rsqp.subproblems.quadratic import curvature_along, objective_program, solve_quadratic

_NO_BALL = Radii(math.inf, math.inf)
_NO_SHARE = 1e-9  # a smaller xi is a back end's rounding


@attrs.frozen
class WilsonHanPowell:
    """The plain QP with no ball. It has no step where the linearised constraints conflict."""

    def __call__(self, request: Request, /) -> Direction | None:
        return solve_quadratic(attrs.evolve(request, radii=_NO_BALL))


@attrs.frozen
class Powell:
    """The plain QP, with every violation multiplied by the largest xi in [0, 1] that can be met.

    It stands still where the violations cannot all fall in proportion.
    """

    def __call__(self, request: Request, /) -> Direction | None:
        request, model = attrs.evolve(request, radii=_NO_BALL), request.model
        if (direction := solve_quadratic(request)) is not None or request.optional:
            return direction
        excess = excess_of(model)
        step, share = _largest_share(model, excess)
        left = read_only((1 - share) * excess)
        return solve_quadratic(request, Relaxation(step, left, -share * request.violation))


def _largest_share(model: Linearisation, excess: Vector) -> tuple[Vector, float]:
    """A step that removes the share xi of every row's excess, and the largest such xi."""
    size, unit, met = len(model.gradient), largest(excess) or 1.0, model.values - excess
    column = to_path(excess[:, None] / unit, model.sparse)
    blocks = [model.jacobian, column]
    program = Program(
        diagonal(np.zeros(size + 1), model.sparse),
        np.append(np.zeros(size), -1.0),
        scipy.sparse.hstack(blocks, format="csr") if model.sparse else np.hstack(blocks),
        np.concatenate([model.step_lower, [0.0], model.lower - met]) / unit,
        np.concatenate([model.step_upper, [unit], model.upper - met]) / unit,
    )
    solution = solve_program(program)
    if solution is None or solution.x[size] < _NO_SHARE:
        return np.zeros(size), 0.0
    return unit * solution.x[:size], float(solution.x[size])


@attrs.frozen
class Fletcher:
    """Sl1QP: the least of the quadratic model plus alpha times the linearised violation.

    The trust region's radius is beta. Unlike Fletcher's, H is always positive definite.
    """

    def __call__(self, request: Request, /) -> Direction | None:
        model, norm, radius = request.model, request.violation_norm, request.radii.second
        size, count = len(model.gradient), len(model.values)
        # The region often binds, and a quick attempt at a correction would then find no step.
        plain = solve_quadratic(attrs.evolve(request, optional=False))
        if request.optional or not count or (plain is not None and _is_exact(request, plain)):
            return plain
        box = box_around(request.step_norm, radius)
        low, high = np.maximum(model.step_lower, -box), np.minimum(model.step_upper, box)
        program = objective_program(model, request.hessian, low, high, model.values)
        if count > MANY_ROWS:
            matrices = (to_path(matrix, True) for matrix in (program.hessian, program.matrix))
            program = attrs.evolve(program, hessian=next(matrices), matrix=next(matrices))
        slack = -scipy.sparse.eye_array(program.matrix.shape[0], count)
        program = with_norm_cost(with_columns(program, slack), norm, size, count, request.penalty)
        if np.all(np.isinf(box)):
            program = with_ball(program, request.step_norm, radius, np.zeros(size))
        if (solution := solve_program(program)) is None:
            return None
        step = into_ball(model, solution.x[:size], request.step_norm, radius)
        left = residual(norm, model.values + model.jacobian @ step, model.lower, model.upper)
        forces, first_row = solution.multipliers, len(solution.x)
        hard = np.where(forces[:size] > 0, high == model.step_upper, low == model.step_lower)
        rows = forces[first_row : first_row + count]
        return Direction(
            step,
            Multipliers(read_only(rows), read_only(forces[:size] * hard)),
            norm(left) - request.violation,
            curvature_along(request.hessian, step),
            read_only(left) if np.count_nonzero(left) else None,
        )


def _is_exact(request: Request, plain: Direction) -> bool:
    """Whether alpha exceeds the plain QP's multipliers, so that the l1 penalty changes nothing."""
    is_l1 = type(request.violation_norm) is L1
    return is_l1 and largest(plain.multipliers.rows) <= request.penalty
