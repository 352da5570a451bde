"""How the KKT conditions change with each parameter, while the multipliers stay as they are.

A variable at a bound moves with that bound, so that no function is called outside the bounds. The
other variables stay where they are.
"""

from collections.abc import Callable
from functools import cache

import attrs
import numpy as np

from rsqp.kernels.arrays import EPSILON, Mask, Matrix, Vector, largest
from rsqp.kernels.matrices import all_finite
from rsqp.problem import Problem
from rsqp.sensitivities.functions import Functions, UndefinedError
from rsqp.sensitivities.slopes import Search, Slope, find_slope, shortest_step
from rsqp.sensitivities.solution import Solution

# The first step as a share of the parameter, and the relative error that suffices, for gradients
# given and estimated.
_GIVEN, _ESTIMATED = (2.0**-13, 1e-9), (2.0**-10, 1e-7)
_UNMAGNIFIED = 1e-7  # the relative error that suffices where no linear system magnifies it
# The length of a variable that never moves says little, so its bounds must not set the step.
_MUTED = 2.0**-20
_LONGEST = 2.0**50  # times the parameter, or 1: one that has changed nothing by then is not used


@attrs.frozen(eq=False)
class Rates:
    """Scaled derivatives, with a column for each parameter.

    Attributes:
        conditions: Of the Lagrangian's gradient, and then of the active rows less their limits.
        path: Of the variables that move with their bounds.
        parting: Of the distance between a lower and an upper limit that are equal now.
        objective: Of the Lagrangian.
        errors, objective_errors: Those of ``conditions`` and of ``objective``.
        path_errors: The relative error of each column of ``path`` and ``parting``.
        scales, objective_scales: How fast each parameter changes the conditions, and either them
            or the Lagrangian. An error is small if it is small beside these.
    """

    conditions: Matrix
    path: Matrix
    parting: Matrix
    objective: Vector
    errors: Matrix
    objective_errors: Vector
    path_errors: Vector
    scales: Vector
    objective_scales: Vector


def find_rates(
    problem_of: Callable[[Vector], Problem],
    parameters: Vector,
    solution: Solution,
    multipliers: Vector,
) -> Rates:
    conditions, count = _Conditions(solution, multipliers), len(parameters)
    size, total = len(solution.local.x), len(solution.sides)
    tall = (total, count)
    rates = Rates(
        conditions=np.zeros(tall, order="F"),
        path=np.zeros((size, count), order="F"),
        parting=np.zeros(tall, order="F"),
        objective=np.zeros(count),
        errors=np.zeros(tall, order="F"),
        objective_errors=np.zeros(count),
        path_errors=np.zeros(count),
        scales=np.zeros(count),
        objective_scales=np.zeros(count),
    )
    for j in range(count):
        slope, objective, limits = _slopes(problem_of, parameters, j, conditions)
        counted = conditions.counted
        rates.conditions[counted, j], rates.errors[counted, j] = slope.value, slope.error
        rates.path[:, j], rates.parting[:, j] = conditions.split(limits.value)
        rates.scales[j] = slope.scale
        rates.path_errors[j] = largest(limits.error) / limits.scale if limits.scale else 0.0
        rates.objective[j], rates.objective_errors[j] = objective.value[0], objective.error[0]
        rates.objective_scales[j] = objective.scale
    return rates


def _slopes(
    problem_of: Callable[[Vector], Problem], parameters: Vector, j: int, conditions: "_Conditions"
) -> tuple[Slope, Slope, Slope]:
    """Those of the conditions, the Lagrangian and the limits, which may need different steps."""
    value, faults = float(parameters[j]), []

    @cache
    def curve(t: float) -> Vector | None:
        moved = parameters.copy()
        moved[j] += t
        try:
            return conditions.change(problem_of(moved))
        except Exception as error:  # it may refuse a parameter of our choosing in any way
            faults.append(error)
            return None

    first, target = _ESTIMATED if conditions.estimated else _GIVEN
    end = 1 + int(np.count_nonzero(conditions.counted))
    search = Search(
        first=first * (abs(value) or 1.0),
        shortest=shortest_step(value),
        longest=_LONGEST * max(abs(value), 1.0),
        noise=conditions.noise,
        target=target,
        judged=slice(1, end),
    )

    def found(search: Search) -> Slope:
        if (slope := find_slope(curve, search)) is not None:
            return slope
        raise ValueError(
            f"problem_of fails on both sides of parameters[{j}] = {value:g}, so there is no "
            f"derivative. It must give the same variables and rows nearby. The cause: {faults[0]}"
        ) from faults[0]

    slope = found(search)
    beside = attrs.evolve(search, first=slope.step, target=_UNMAGNIFIED)
    judged = slice(end, len(search.noise))
    limits = found(attrs.evolve(beside, floor=_MUTED * slope.scale, judged=judged))
    if (moving := conditions.split(limits.value)[0] != 0).any():
        limits = found(attrs.evolve(beside, first=limits.step, judged=judged))  # with no floor
        noise = conditions.noise_of_path(moving)
        slope = found(attrs.evolve(search, first=slope.step, noise=noise))
        beside = attrs.evolve(beside, first=slope.step, noise=noise)
    return slope, found(attrs.evolve(beside, floor=slope.scale, judged=slice(1))), limits


class _Conditions:
    """All that a parameter can change at the solution, as one scaled vector.

    It holds the Lagrangian, the conditions that are ``counted``, the path and the parting. The rest
    belongs to limits that play no part, and only shows how far a parameter must move to matter.
    """

    def __init__(self, solution: Solution, multipliers: Vector) -> None:
        self._solution, self._multipliers = solution, multipliers
        local, sides = solution.local, solution.sides
        size, functions = len(local.x), local.functions
        self._follows, self._equal = sides[:size] != 0, functions.lower == functions.upper
        self.counted: Mask = np.append(~solution.face.held[:size], sides[size:] != 0)
        self._idle = [
            np.flatnonzero(np.isfinite(room) & (sides != side) & ~self._equal)
            for room, side in ((local.below, -1), (local.above, 1))
        ]
        self._units, self.estimated = local.units.limits, bool(functions.missing.any())
        self._gradient = local.lagrangian_gradient(functions, local.x, multipliers)
        self._limits = self._on_sides(functions)

        gaps = local.gap_noise + EPSILON * np.abs(self._limits) / self._units
        own = np.append(local.gradient_noise(multipliers), gaps[size:])[self.counted]
        lagrangian = local.noise[0] + np.linalg.norm(multipliers * gaps[size:])
        parts = [
            np.array([lagrangian]),
            own,
        ]
        limits = np.append(gaps[:size][self._follows], gaps[self._equal])
        self.noise = np.append(np.concatenate(parts) + EPSILON, _MUTED * limits)

    def noise_of_path(self, moving: Mask) -> Vector:
        """The noise, with what the rounding of these variables' bounds adds to it."""
        local, hessian = self._solution.local, self._solution.curvature.matrix
        rounding = local.gap_noise[: len(moving)] * moving
        conditions = np.append(abs(hessian) @ rounding, rounding @ local.magnitudes)[self.counted]
        more = np.append(np.linalg.norm(self._gradient * rounding), conditions)
        return np.asarray(self.noise + np.pad(more, (0, len(self.noise) - len(more))))

    def _on_sides(self, functions: Functions) -> Vector:
        sides = self._solution.sides
        return np.where(sides > 0, functions.upper, np.where(sides < 0, functions.lower, 0.0))

    def change(self, problem: Problem) -> Vector:
        """From the solution's own problem to this one."""
        local, units, size = self._solution.local, self._units, len(self._follows)
        functions, old = Functions(problem, self._solution.run), local.functions
        limits = self._on_sides(functions)
        shifts = limits - self._limits
        x = np.where(local.x == self._limits[:size], limits[:size], local.x + shifts[:size])
        x = np.where(self._follows, x, local.x)
        values = functions.values(x) - local.values
        moves = np.append(x - local.x, values[1:])
        gaps = (moves - shifts) / units
        gradient = local.lagrangian_gradient(functions, x, self._multipliers) - self._gradient
        parts = [
            values[:1] / local.units.objective + self._multipliers @ gaps[size:],
            np.append(gradient, gaps[size:])[self.counted],
            _MUTED * (shifts / units)[:size][self._follows],
            _MUTED * ((functions.upper - functions.lower) / units)[self._equal],
        ]
        if not all_finite(judged := np.concatenate(parts)):
            raise UndefinedError("a limit that was active is no longer finite")
        held = ~self.counted[:size]
        rest = [gradient[held] / (1 + np.abs(self._gradient[held]))]
        sides = (functions.lower, old.lower, local.below), (functions.upper, old.upper, local.above)
        for k, (new, before, room) in zip(self._idle, sides, strict=True):
            rest.append((new[k] - before[k] - moves[k]) / (units[k] * (1 + np.abs(room[k]))))
        return np.append(judged, np.nan_to_num(np.concatenate(rest), posinf=0.0, neginf=0.0))

    def split(self, limits: Vector) -> tuple[Vector, Vector]:
        """The path and the parting, each with an entry for every place."""
        path, parting = np.zeros(len(self._follows)), np.zeros(len(self._equal))
        count = np.count_nonzero(self._follows)
        path[self._follows], parting[self._equal] = np.split(limits / _MUTED, [count])
        return path, parting
