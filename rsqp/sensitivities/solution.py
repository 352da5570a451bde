"""The solver's answer, polished by Newton's method until its active set and curvature are certain.

A result is accurate to the solver's tolerance. That is too little for the derivatives, and too
little to tell a multiplier that is zero from one that is small.
"""

import attrs
import numpy as np

from rsqp.backends.chain import solve_program
from rsqp.backends.program import Program
from rsqp.kernels.arrays import EPSILON, Mask, Vector, clip, generic_vector, largest
from rsqp.kernels.matrices import diagonal, is_dense, row_sizes
from rsqp.problem import Problem
from rsqp.sensitivities.curvature import Curvature, curvature_at
from rsqp.sensitivities.functions import Functions, or_none
from rsqp.sensitivities.local import Local, linearise, with_own_size
from rsqp.sensitivities.run import Run
from rsqp.sensitivities.steps import choose_steps
from rsqp.sensitivities.system import LEAST, System, is_convex

ZERO = 1e-8
"""A scaled distance or multiplier that cannot be told from zero, even without noise."""

MARGIN = 10.0
"""How many times its estimated error a number must be, to count as more than zero."""

_NO_SOLUTION = 1e-3  # a scaled residual that shows other parameters than those of the run
_ROUGH_RUN = 100.0  # times as much is put down to the run, if the functions' values are its own
_NEWTON_STEPS, _REPAIRS = 6, 12
# How much a Newton step changes the KKT matrix's solutions. What remains is the square of this.
_SETTLED, _SLOW = 1e-4, 0.1
_YIELD = 1e-8  # of dependent rows, so that a rounding error between them moves no multiplier far


@attrs.frozen(eq=False)
class Face:
    """The KKT system of the limits that are ``held``.

    Attributes:
        dependent: A generic combination of the held limits whose gradients cancel, or None.
        flat: A generic direction without curvature along the held limits, or None.
    """

    held: Mask
    system: System
    dependent: Vector | None
    flat: Vector | None


@attrs.frozen(eq=False)
class Solution:
    """A KKT point, in the units of ``local``.

    Attributes:
        multipliers: Those of the rows.
        sides: The side of each limit that the solution is at.
        weak: The inequalities among them whose multipliers are zero.
        face: That of the others.
        doubt: A sample of the error in x and then in the multipliers.
        drift: The last Newton step, if the steps shrank no faster than they do at a singular point.
        error: The relative error of the KKT matrix's solutions that the polish leaves.
    """

    run: Run
    local: Local
    curvature: Curvature
    multipliers: Vector
    sides: Vector
    weak: Mask
    face: Face
    doubt: Vector
    drift: Vector | None
    error: float

    def is_convex(self) -> bool:
        """Whether the curvature along the held limits is nowhere clearly negative."""
        kept, shift = _kept(self.face.held, len(self.local.x)), MARGIN * self.curvature.error
        return is_convex(self.curvature.matrix, self.local.jacobian, kept, shift)


def polish(problem: Problem, run: Run) -> Solution:
    """The KKT point of ``problem`` at which the run ended. It refuses a point that is none."""
    local, multipliers, sides = _start(problem, run)
    curvature = curvature_at(local, multipliers)
    face, change, drift = face_of(local, curvature, sides != 0), 0.0, None
    for count in range(_NEWTON_STEPS, 0, -1):
        if (found := _newton(local, curvature, multipliers, sides, face)) is None:
            break
        step, new_sides, face = found
        x = _moved(local, step[: len(local.x)], sides := new_sides)
        if (there := or_none(linearise)(local.functions, local.steps, local.units, x)) is None:
            change, drift = 1.0, step
            break
        local, multipliers = there, (multipliers + step[len(x) :]) * face.held[len(x) :]
        before, curvature = curvature.error, curvature_at(local, multipliers, curvature)
        grown = MARGIN * np.maximum(curvature.error - 2 * before, 0.0)
        system, change = face.system.updated(curvature.matrix, local.jacobian, grown)
        if change <= _SETTLED:
            face = attrs.evolve(face, system=system)
            break
        face = face_of(local, curvature, face.held)
        drift = step if count == 1 and change > _SLOW else None

    doubt = _doubt(local, multipliers, face)
    near, slight = _tolerances(local, doubt)
    at_lower, at_upper = local.below >= -near, local.above <= near
    sides = np.where(sides, sides, np.where(at_lower, -1.0, at_upper))
    forces = _forces(local, curvature, multipliers, doubt) * face.held
    weak = (sides != 0) & (local.below < local.above) & (sides * forces <= slight)
    if not np.array_equal(strong := (sides != 0) & ~weak, face.held):
        face = face_of(local, curvature, strong)
    multipliers = multipliers * strong[len(local.x) :]
    error = min(change, 1.0) ** 2
    return Solution(run, local, curvature, multipliers, sides, weak, face, doubt, drift, error)


def face_of(local: Local, curvature: Curvature, held: Mask) -> Face:
    size, errors = len(local.x), local.jacobian_errors
    kept, hessian = _kept(held, size), curvature.matrix
    on_variables = MARGIN * curvature.error + LEAST * (1 + abs(hessian) @ kept[:size])
    on_rows = LEAST + (MARGIN * errors) ** 2
    system = System(hessian, local.jacobian, kept, np.append(on_variables, on_rows))
    if system.null_vector() is None:
        return Face(held, system, None, None)
    if (dependent := dependence(local, held)) is not None:
        on_rows = np.where(support(dependent)[size:], np.maximum(_YIELD, errors), on_rows)
        system = System(hessian, local.jacobian, kept, np.append(on_variables, on_rows))
    null = system.null_vector()
    flat = None if null is None or largest(null[:size]) < np.sqrt(ZERO) else null[:size]
    return Face(held, system, dependent, flat)


def dependence(local: Local, held: Mask) -> Vector | None:
    """A generic combination of the held limits whose gradients cancel, or None."""
    size, jacobian = len(local.x), local.jacobian
    doubt = np.append(np.zeros(size), LEAST + (MARGIN * local.jacobian_errors) ** 2)
    identity = diagonal(np.ones(size), not is_dense(jacobian))
    if (null := System(identity, jacobian, _kept(held, size), doubt).null_vector()) is None:
        return None
    return np.append(-(null[size:] @ jacobian) * held[:size], null[size:])


def support(vector: Vector) -> Mask:
    """The entries that are more than the error of a null vector."""
    return np.asarray(np.abs(vector) > 100 * ZERO * largest(vector))


def _kept(held: Mask, size: int) -> Mask:
    """A bound that is held takes its variable out of the system."""
    return np.append(~held[:size], held[size:])


def _start(problem: Problem, run: Run) -> tuple[Local, Vector, Vector]:
    """The linearisation at the run's x, the rows' multipliers, and the sides that they suggest."""
    functions, size = Functions(problem, run), len(run.x)
    x = clip(run.x, functions.lower[:size], functions.upper[:size])
    steps = choose_steps(functions, run, x, functions.values(x))
    units = (local := linearise(functions, steps, run, x)).units
    if run.multipliers is None:
        multipliers = _projected(local)
    else:
        multipliers = run.multipliers * units.limits / units.objective
    sides = np.sign(multipliers)
    left = local.gradient + multipliers[size:] @ local.jacobian
    pressed = np.where(left > 0, local.below[:size], local.above[:size]) == 0
    sides[:size] = -np.sign(left) * pressed + sides[:size] * ~pressed
    sides[~(np.abs(local.distances(sides)) <= _NO_SOLUTION + MARGIN * local.gap_noise)] = 0
    sides[local.below == local.above] = -1
    local, rows = with_own_size(local, (multipliers * (sides != 0))[size:], sides[:size] == 0)
    _check_solves(local, run, rows, sides)
    return local, rows, sides


def _check_solves(local: Local, run: Run, multipliers: Vector, sides: Vector) -> None:
    """Refuse an x that is too far from a KKT point to be the solver's answer to this problem."""
    size = len(run.x)
    left = local.gradient + multipliers @ local.jacobian
    left[(sides[:size] * left < 0) | (local.below == local.above)[:size]] = 0
    share = _NO_SOLUTION * (1.0 if run.multipliers is None else _ROUGH_RUN)
    share += MARGIN * local.steps.truncation
    sizes = max(run.sizes[0] / local.units.objective, 1.0) + local.terms(multipliers)
    breach = np.maximum(local.below, -local.above) - MARGIN * local.gap_noise
    if max(breach.max(), largest((local.x - run.x) / run.lengths)) > _NO_SOLUTION:
        cause = "breaks its limits"
    elif np.any(np.abs(left) > share * sizes + MARGIN * local.gradient_noise(multipliers)):
        cause = "is not stationary"
    else:
        return
    raise ValueError(
        f"result is no solution of problem_of(parameters), where its x {cause}: "
        "give the parameters for which it was solved"
    )


def _projected(local: Local) -> Vector:
    """The multipliers that balance the gradient best, on the limits that x is at or near."""
    size, near = len(local.x), _NO_SOLUTION + MARGIN * local.gap_noise
    if not (slope := largest(local.gradient)):
        return np.zeros(len(near))
    # Where several limits are near, the small distances that remain prefer the nearest.
    lower = np.where(local.below >= -near, np.minimum(local.below, 0.0), -np.inf)
    upper = np.where(local.above <= near, np.maximum(local.above, 0.0), np.inf)
    equal = local.below == local.above
    lower[equal] = upper[equal] = 0.0
    identity = diagonal(np.ones(size), not is_dense(local.jacobian))
    found = solve_program(Program(identity, local.gradient / slope, local.jacobian, lower, upper))
    return np.zeros(len(near)) if found is None else slope * found.multipliers


def _newton(
    local: Local, curvature: Curvature, multipliers: Vector, sides: Vector, face: Face
) -> tuple[Vector, Vector, Face] | None:
    """The step in x and in the multipliers, on an active set that is repaired until it fits."""
    size, hessian, jacobian = len(local.x), curvature.matrix, local.jacobian
    for _ in range(_REPAIRS):
        if face.flat is not None:
            return None
        wanted, rows = local.distances(sides), multipliers * face.held[size:]
        left = local.gradient + rows @ jacobian + hessian @ wanted[:size]
        step = face.system.solve(np.append(-left, wanted[size:] - jacobian @ wanted[:size]))
        step[:size] += wanted[:size]
        near, slight = _tolerances(local, doubt := _doubt(local, rows, face))
        moves = local.moves(step[:size])
        entering = np.where(moves < local.below - near, -1.0, moves > local.above + near)
        forces = _forces(local, curvature, rows + step[size:], doubt, step[:size])
        leaving = (sides * forces < -slight) & (local.below < local.above)
        new = np.where(sides, sides * ~leaving, entering)
        if np.array_equal(new, sides):
            return step, sides, face
        sides, face = new, face_of(local, curvature, new != 0)
    return None


def _moved(local: Local, step: Vector, sides: Vector) -> Vector:
    size, functions = len(step), local.functions
    lower, upper = functions.lower[:size], functions.upper[:size]
    x = clip(local.x + step * local.units.variables, lower, upper)
    return np.where(sides[:size] > 0, upper, np.where(sides[:size] < 0, lower, x))


def _doubt(local: Local, multipliers: Vector, face: Face) -> Vector:
    """How far x and the multipliers move, when the KKT conditions change by their errors."""
    size = len(local.x)
    bias = local.steps.truncation * (1 + local.terms(multipliers))
    errors = np.append(local.gradient_noise(multipliers) + bias, local.gap_noise[size:])
    if face.dependent is not None:
        errors[size:] *= ~support(face.dependent)[size:]
    doubt: Vector = face.system.roughly(errors * generic_vector(len(errors), 2))
    if face.flat is not None:
        doubt[:size] = 0.0  # any point along the flat direction will do
    return doubt


def _tolerances(local: Local, doubt: Vector) -> tuple[Vector, float]:
    """The distance within which x is at each limit, and the force that counts as none."""
    size = len(local.x)
    error = ZERO + min(MARGIN * largest(doubt[:size]), _NO_SOLUTION)
    noise = local.gap_noise
    slight = error + MARGIN * (largest(noise[:size]) + largest(local.jacobian_errors))
    return error + MARGIN * noise, min(slight, _NO_SOLUTION)


def _forces(
    local: Local, curvature: Curvature, rows: Vector, doubt: Vector, step: Vector | None = None
) -> Vector:
    """What each multiplier has beyond its error, as a share of all that acts on a variable.

    A share does not shrink as a mesh is refined, although the multipliers do.
    """
    size, jacobian = len(local.x), local.jacobian
    left = local.gradient + rows @ jacobian + (0.0 if step is None else curvature.matrix @ step)
    error = MARGIN * (largest(doubt[size:]) + EPSILON * largest(rows))
    errors = MARGIN * local.gradient_noise(rows) + error * (local.magnitudes @ (rows != 0))
    acting = local.terms(rows) + abs(curvature.matrix) @ (local.below < local.above)[:size]
    weights = np.divide(1.0, acting, out=np.zeros(size), where=acting > 0)
    shares = row_sizes(jacobian, weights) * (rows - clip(rows, -error, error))
    return np.append((clip(left, -errors, errors) - left) * weights, shares)
