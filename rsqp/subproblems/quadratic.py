"""Step 2: the quadratic program Q."""

from typing import Any

import attrs
import numpy as np

from rsqp.backends.chain import solve_program
from rsqp.backends.program import Program, Solution
from rsqp.kernels.arrays import Matrix, Vector, clip, read_only
from rsqp.kernels.matrices import plus_diagonal, stacked, to_path
from rsqp.model import Linearisation, Multipliers, Structured
from rsqp.subproblems.balls import box_around, with_ball
from rsqp.subproblems.first import Relaxation, into_ball
from rsqp.subproblems.protocol import Direction, Request


def solve_quadratic(
    request: Request, relaxation: Relaxation | None = None, *, memory: Any = None
) -> Direction | None:
    """Q for this relaxation, or the plain QP (r = 0) without one; None if no step is found."""
    model, radius = request.model, request.radii.second
    size, box = len(model.gradient), box_around(request.step_norm, radius)
    low, high = np.maximum(model.step_lower, -box), np.minimum(model.step_upper, box)
    if relaxation is None:
        origin, values = None, model.values
        program = objective_program(model, request.hessian, low, high, values)
    else:  # measured from the first subproblem's step, zero is feasible without any rounding
        origin = relaxation.step
        values = model.values + model.jacobian @ origin - relaxation.residual
        values = clip(values, model.lower, model.upper)
        program = objective_program(model, request.hessian, low - origin, high - origin, values)
        program = _moved(program, origin)

    guess, feasible = _guess(request, program), relaxation is not None
    solution = solve_program(program, guess, feasible=feasible, quick=request.optional)
    if solution is None:
        return None
    step = solution.x if origin is None else solution.x + origin
    if isinstance(box, float) and box == np.inf and request.step_norm(step) > radius:
        start = np.zeros(size) if origin is None else origin
        program = with_ball(program, request.step_norm, radius, start)
        if (solution := solve_program(program, feasible=feasible)) is None:
            return None
        step = into_ball(model, solution.x[:size] + start, request.step_norm, radius)
    multipliers = _multipliers(request, solution, step)
    bend = curvature_along(request.hessian, step)
    if relaxation is None:
        return Direction(step, multipliers, -request.violation, bend, None, memory)
    left = relaxation.residual if np.count_nonzero(relaxation.residual) else None
    return Direction(step, multipliers, relaxation.violation_change, bend, left, memory)


def first_step_alone(request: Request, relaxation: Relaxation, memory: Any = None) -> Direction:
    """The first subproblem's step, which is always a feasible point of Q."""
    step, left = relaxation.step, relaxation.residual
    none = Multipliers(read_only(np.zeros(len(left))), read_only(np.zeros(len(step))))
    bend = curvature_along(request.hessian, step)
    return Direction(step, none, relaxation.violation_change, bend, left, memory)


def curvature_along(hessian: Any, step: Vector) -> float:
    """d'Hd, without the stiffness, which is no part of the Lagrangian."""
    if type(hessian) is not Structured:
        return max(0.0, float(step.dot(hessian.dot(step))))
    bend = step.dot(hessian.matrix.dot(step))
    if hessian.vectors is not None:
        bend += hessian.weights @ (hessian.vectors @ step) ** 2
    return max(float(bend), hessian.floor * float(step.dot(step)))


def objective_program(
    model: Linearisation, hessian: Any, low: Vector, high: Vector, values: Vector
) -> Program:
    """The quadratic model over steps between ``low`` and ``high``, from rows at ``values``."""
    lower, upper = [low, model.lower - values], [high, model.upper - values]
    matrix, sparse, stiffness = model.jacobian, model.sparse, None
    if type(hessian) is not Structured:
        quadratic = hessian if type(hessian) is type(matrix) else to_path(hessian, sparse)
    elif not sparse:
        quadratic = dense_sum(hessian, matrix)
    else:
        quadratic = to_path(hessian.matrix, True)
        if hessian.stiffness is not None:
            quadratic = plus_diagonal(quadratic, hessian.stiffness.bounds)
            stiffness = hessian.stiffness.rows
        if hessian.vectors is not None and hessian.weights is not None:  # stiff rows, no limits
            given = np.zeros(len(values)) if stiffness is None else stiffness
            stiffness = np.append(given, hessian.weights)
            matrix = stacked([matrix, to_path(hessian.vectors, True)], len(low), True)
            lower.append(np.full(len(hessian.weights), -np.inf))
            upper.append(np.full(len(hessian.weights), np.inf))
    limits = np.concatenate(lower), np.concatenate(upper)
    return Program(quadratic, model.gradient, matrix, *limits, stiffness)


def dense_sum(hessian: Structured, jacobian: Matrix) -> Matrix:
    """A structured Hessian as one array."""
    total = to_path(hessian.matrix, False)
    if hessian.stiffness is not None:
        total = total + (jacobian.T * hessian.stiffness.rows).dot(jacobian)
        total.flat[:: len(total) + 1] += hessian.stiffness.bounds
    if hessian.vectors is not None:
        total = total + (hessian.vectors.T * hessian.weights).dot(hessian.vectors)
    return total


def _moved(program: Program, origin: Vector) -> Program:
    gradient = program.gradient + program.hessian @ origin
    if program.stiffness is not None:
        gradient += (program.stiffness * (program.matrix @ origin)) @ program.matrix
    return attrs.evolve(program, gradient=gradient)


def _guess(request: Request, program: Program) -> Vector | None:
    if request.multipliers is None:
        return None
    guess = np.concatenate([request.multipliers.bounds, request.multipliers.rows])
    missing = len(program.lower) - len(guess)
    return np.append(guess, np.zeros(missing)) if missing else guess


def _multipliers(request: Request, solution: Solution, step: Vector) -> Multipliers:
    """The Lagrangian's multipliers: with the stiffness's force, and without the ball's."""
    model, start = request.model, len(solution.x)
    bounds = solution.multipliers[: len(step)]
    rows = solution.multipliers[start : start + len(model.values)]
    if len(bounds.nonzero()[0]):
        bounds = bounds * ((step >= model.step_upper - 1e-12) | (step <= model.step_lower + 1e-12))
    if type(request.hessian) is Structured and request.hessian.stiffness is not None:
        whole = rows + request.hessian.stiffness.rows * (model.jacobian @ step)
        # A multiplier that would change its sign keeps a trace of it, for the next active set.
        rows = np.where((whole * rows > 0) | (model.lower == model.upper), whole, 1e-3 * rows)
    return Multipliers(read_only(rows), read_only(bounds))
