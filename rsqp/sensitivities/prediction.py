"""The solution at other parameters, from one quadratic program."""

from collections.abc import Iterator

import attrs
import numpy as np

from rsqp.backends.active_set import solve_active_set
from rsqp.backends.chain import solve_program
from rsqp.backends.program import Program, error
from rsqp.backends.program import Solution as Answer
from rsqp.kernels.arrays import Mask, Vector, clip, largest, read_only
from rsqp.kernels.matrices import diagonal, entries, is_dense
from rsqp.problem import Problem
from rsqp.sensitivities.functions import Functions
from rsqp.sensitivities.local import linearise
from rsqp.sensitivities.solution import ZERO, Solution
from rsqp.sensitivities.system import is_convex

_LADDER = (0.0, 1e-2, 1.0, 1e2, 1e4)  # curvature to add, relative to the Hessian's largest entry
_PROXIMAL = 1e-6  # keeps the step finite along a flat direction
_FURTHEST = 1e3  # lengths; only that term stops a longer step
_REPAIRS = 8


@attrs.frozen(eq=False)
class Prediction:
    """An estimate of the solution at other parameters, in the user's units.

    Attributes:
        x: The predicted solution, which lies within the new bounds.
        objective: The predicted optimal value.
        multipliers: Those of the rows, as in `Result`.
        bound_multipliers: Those of the bounds, as in `Result`.
    """

    x: Vector
    objective: float
    multipliers: Vector
    bound_multipliers: Vector


def predict(problem: Problem, solution: Solution) -> Prediction:
    """One Newton step on ``problem`` from the solution, with the solution's Hessian."""
    old, size = solution.local, len(solution.local.x)
    functions, units, hessian = (
        Functions(problem, solution.run),
        old.units,
        solution.curvature.matrix,
    )
    lower, upper = functions.lower[:size], functions.upper[:size]
    local = linearise(functions, old.steps, units, clip(old.x, lower, upper))
    below, above = local.below.copy(), local.above.copy()
    if not solution.curvature.given:  # no difference could measure a variable that was fixed
        unknown = np.flatnonzero((old.below == old.above)[:size])
        below[unknown] = above[unknown] = 0.0
    hessian = hessian if is_dense(hessian) else hessian.tocsr()
    program = Program(hessian, local.gradient, local.jacobian, below, above)
    sides = solution.sides * solution.face.held
    sides[~np.isfinite(np.where(sides > 0, above, below))] = 0
    if (answer := _solve(program, sides)) is None:
        raise ValueError(
            "there is no prediction at these parameters: the linearised problem has no solution "
            "there. Take a smaller change, or solve the problem."
        )
    step = answer.x
    fall = units.objective * (local.gradient @ step + step @ (hessian @ step) / 2)
    multipliers = answer.multipliers * units.objective / units.limits
    return Prediction(
        read_only(clip(local.x + step * units.variables, lower, upper)),
        float(local.values[0] + fall),
        read_only(multipliers[size:]),
        read_only(multipliers[:size]),
    )


def _solve(program: Program, sides: Vector) -> Answer | None:
    """A minimum of a program whose Hessian need only be convex along the limits on ``sides``.

    The back ends need more convexity, so a stiffer program finds the active set, and the true one
    is then solved on that set.
    """
    if _is_minimum(program, answer := solve_active_set(program, sides, _REPAIRS)):
        return answer
    convex = next(_stiffened(program, sides), None)
    if convex is None or (rough := solve_program(convex, sides, feasible=False)) is None:
        return None
    if _is_minimum(program, answer := solve_active_set(program, rough.multipliers, _REPAIRS)):
        return answer
    return rough if largest(rough.x) < _FURTHEST else None


def _is_minimum(program: Program, answer: Answer | None) -> bool:
    if answer is None or not error(program, answer) <= ZERO:
        return False
    held = (answer.multipliers != 0) | (program.lower == program.upper)
    return is_convex(program.hessian, program.matrix, _kept(program, held), 0.0)


def _kept(program: Program, held: Mask) -> Mask:
    size = len(program.gradient)
    return np.append(~held[:size], held[size:])


def _stiffened(program: Program, sides: Vector) -> Iterator[Program]:
    """The convex ones among programs with more and more curvature.

    It is first added across the active limits, which changes no step that stays on them, and then
    in all directions. Curvature across rows would fill a sparse Hessian, which does without it.
    """
    size, matrix, dense = len(program.gradient), program.matrix, is_dense(program.matrix)
    equal, scale = program.lower == program.upper, largest(entries(program.hessian)) or 1.0
    targets = np.where(sides > 0, program.upper, np.where((sides < 0) | equal, program.lower, 0.0))
    stiff = ((sides != 0) | equal) & (dense | (np.arange(len(sides)) < size))
    for across, everywhere in [(each, 0.0) for each in _LADDER] + [(1.0, each) for each in _LADDER]:
        weights = scale * across * stiff
        added = diagonal(weights[:size] + scale * (everywhere + _PROXIMAL), not dense)
        hessian, pull = program.hessian + added, weights * targets
        if dense:
            hessian += matrix.T @ (weights[size:, None] * matrix)
        # The sparse back ends need convexity only along the equalities.
        if is_convex(hessian, matrix, _kept(program, equal & (not dense)), 0.0):
            gradient = program.gradient - pull[:size] - pull[size:] @ matrix
            yield attrs.evolve(program, hessian=hessian, gradient=gradient)
