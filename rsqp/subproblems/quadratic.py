"""Step 2: the quadratic program Q."""

from typing import Any

import attrs
import numpy as np

from rsqp.backends.chain import solve_program
from rsqp.backends.program import Program, Solution
from rsqp.kernels.arrays import (
    Matrix,
    Vector,
    any_nonzero,
    appended,
    clip,
    inner,
    largest,
    read_only,
)
from rsqp.kernels.curvature import quadratic_form, stiffness_matrix
from rsqp.kernels.matrices import plus_diagonal, product, stacked, to_path
from rsqp.kernels.programs import on_bounds, program_limits, with_forces, within_box
from rsqp.model import Linearisation, Multipliers, Structured
from rsqp.subproblems.achieved import as_achieved
from rsqp.subproblems.balls import box_around, with_ball
from rsqp.subproblems.first import Relaxation, into_ball
from rsqp.subproblems.kinks import slopes_in, with_kinks
from rsqp.subproblems.protocol import Direction, Request

_ON_BOUND = 1e-12  # in scaled units; a step that ends this near to a hard bound has reached it
_SHORT_OF = 1e-7  # in scaled units; the most by which a cone solver misses an active bound
_TRACE = 1e-3  # of a multiplier that would change its sign; it still predicts the next active set


def solve_quadratic(
    request: Request, relaxation: Relaxation | None = None, *, memory: Any = None
) -> Direction | None:
    """The solution of Q, or None if no step is found.

    Args:
        request: The model, the Hessian and the radius.
        relaxation: The first subproblem's answer, whose residual r the step may leave. Without
            one this is the plain QP, in which the step has to meet the linearised constraints.
        memory: What the direction carries to the next request.
    """
    model, radius = request.model, request.radii.second
    size, box = len(model.gradient), box_around(request.step_norm, radius)
    low, high = within_box(model.step_lower, model.step_upper, box)
    if relaxation is None:
        origin = None
        program = objective_program(model, request.hessian, low, high, model.values)
    else:  # measured from the first subproblem's step, zero is feasible without any rounding
        origin = relaxation.step
        values = model.values + product(model.jacobian, origin) - relaxation.residual
        values = clip(values, model.lower, model.upper)
        program = objective_program(model, request.hessian, low - origin, high - origin, values)
        program = _moved(program, origin)

    own_rows, composite = program.matrix.shape[0], request.composite
    guess, feasible = _guess(request, program), relaxation is not None
    quick = request.optional
    kinked = composite if composite and composite.kinks else None
    if kinked:  # without a guess, there is no quick way
        program, guess, quick = with_kinks(program, kinked, origin), None, False
    solution = solve_program(program, guess, feasible=feasible, quick=quick, tight=not kinked)
    if solution is None:
        return None
    step = solution.x[:size] if origin is None else solution.x[:size] + origin
    if program.cones is not None:  # an interior answer stops just short of the bounds that hold it
        forces = solution.multipliers[:size]
        ends = np.where(forces > 0, high, low)
        step = np.where(
            (forces != 0) & (np.abs(ends - step) < _SHORT_OF * (largest(step) + 1)), ends, step
        )
    if isinstance(box, float) and box == np.inf and request.step_norm(step) > radius:
        # A ball that is no box costs further rows or cones, so it is added only if it binds.
        start = np.zeros(size) if origin is None else origin
        program = with_ball(program, request.step_norm, radius, start)
        if (solution := solve_program(program, feasible=feasible)) is None:
            return None
        step = into_ball(model, solution.x[:size] + start, request.step_norm, radius)
    multipliers = _multipliers(request, solution, step)
    bend = curvature_along(request.hessian, step)
    slopes = slopes_in(solution, kinked, own_rows) if kinked else None
    if relaxation is None:
        plain = Direction(step, multipliers, -request.violation, bend, None, memory, slopes)
        return as_achieved(request, plain) if model.sparse else plain  # DAQP meets its rows
    left = relaxation.residual if any_nonzero(relaxation.residual) else None
    claimed = Direction(step, multipliers, relaxation.violation_change, bend, left, memory, slopes)
    return as_achieved(request, claimed)


def first_step_alone(request: Request, relaxation: Relaxation, memory: Any = None) -> Direction:
    """The first subproblem's step, which is always a feasible point of Q."""
    step, left = relaxation.step, relaxation.residual
    none = Multipliers(read_only(np.zeros(len(left))), read_only(np.zeros(len(step))))
    bend = curvature_along(request.hessian, step)
    return Direction(step, none, relaxation.violation_change, bend, left, memory)


def curvature_along(hessian: Any, step: Vector) -> float:
    """The curvature d'Hd along a step, without the stiffness, which the Lagrangian lacks."""
    if type(hessian) is not Structured:
        return max(0.0, quadratic_form(hessian, step))
    bend = quadratic_form(hessian.matrix, step)
    if hessian.vectors is not None:
        bend += float(hessian.weights @ (hessian.vectors @ step) ** 2)
    return max(bend, hessian.floor * inner(step, step))


def objective_program(
    model: Linearisation, hessian: Any, low: Vector, high: Vector, values: Vector
) -> Program:
    """The program that minimises the quadratic model of the objective.

    Its step lies between ``low`` and ``high``, and keeps the linearised rows, which start from
    ``values``, within their limits.
    """
    lower, upper = program_limits(low, high, model.lower, model.upper, values)
    if type(hessian) is not Structured:
        quadratic, axes = to_path(hessian, model.sparse), None
    elif not model.sparse:
        quadratic, axes = dense_sum(hessian, model.jacobian), hessian.axes
    else:
        return _sparse_sum(model, hessian, lower, upper)
    return Program(quadratic, model.gradient, model.jacobian, lower, upper, None, None, axes)


def _sparse_sum(model: Linearisation, hessian: Structured, lower: Vector, upper: Vector) -> Program:
    """The sparse program for a structured Hessian, whose terms would be dense if added up."""
    quadratic, matrix, stiffness = to_path(hessian.matrix, True), model.jacobian, None
    if hessian.stiffness is not None:
        quadratic = plus_diagonal(quadratic, hessian.stiffness.bounds)
        stiffness = hessian.stiffness.rows
    if hessian.vectors is not None and hessian.weights is not None:
        # The term of low rank becomes further stiff rows, which have no limits.
        given = np.zeros(len(model.values)) if stiffness is None else stiffness
        stiffness, free = appended(given, hessian.weights), np.full(len(hessian.weights), np.inf)
        matrix = stacked([matrix, to_path(hessian.vectors, True)], len(model.gradient), True)
        lower, upper = appended(lower, -free), appended(upper, free)
    return Program(quadratic, model.gradient, matrix, lower, upper, stiffness)


def dense_sum(hessian: Structured, jacobian: Matrix) -> Matrix:
    """A structured Hessian as one array."""
    total = to_path(hessian.matrix, False)
    if hessian.stiffness is not None:
        total = total + stiffness_matrix(jacobian, hessian.stiffness.rows, hessian.stiffness.bounds)
    if hessian.vectors is not None:
        total = total + (hessian.vectors.T * hessian.weights).dot(hessian.vectors)
    return total


def _moved(program: Program, origin: Vector) -> Program:
    """The program with the gradient that its objective has at ``origin``."""
    gradient = program.gradient + product(program.hessian, origin)
    if program.stiffness is not None:
        gradient += (program.stiffness * (program.matrix @ origin)) @ program.matrix
    return attrs.evolve(program, gradient=gradient)


def _guess(request: Request, program: Program) -> Vector | None:
    """The last multipliers in the program's order, with zeros for any rows that it adds."""
    if request.multipliers is None:
        return None
    guess = appended(request.multipliers.bounds, request.multipliers.rows)
    missing = len(program.lower) - len(guess)
    return appended(guess, np.zeros(missing)) if missing else guess


def _multipliers(request: Request, solution: Solution, step: Vector) -> Multipliers:
    """The multipliers of the Lagrangian, from those of the program.

    A bound's multiplier counts only at a hard bound, since the program's bounds include the box of
    the trust region. A row's multiplier also takes over the force that its stiffness exerts.
    """
    model, hessian, start = request.model, request.hessian, len(solution.x)
    bounds = solution.multipliers[: len(step)]
    bounds = on_bounds(bounds, step, model.step_lower, model.step_upper, _ON_BOUND)
    rows = solution.multipliers[start : start + len(model.values)]
    if type(hessian) is Structured and hessian.stiffness is not None:
        forces = hessian.stiffness.rows * product(model.jacobian, step)
        rows = with_forces(rows, forces, model.lower, model.upper, _TRACE)
    return Multipliers(read_only(rows), bounds)
