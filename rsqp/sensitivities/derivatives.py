"""The solution's derivatives from the KKT system, with NaN wherever they do not exist."""

from collections.abc import Callable

import numpy as np

from rsqp.kernels.arrays import Mask, Matrix, Vector, generic_vector, largest
from rsqp.problem import Problem
from rsqp.sensitivities import diagnosis
from rsqp.sensitivities.curvature import curvature_at
from rsqp.sensitivities.diagnosis import Diagnosis
from rsqp.sensitivities.rates import Rates, find_rates
from rsqp.sensitivities.solution import MARGIN, ZERO, Solution, dependence, support

_DOUBTFUL, _USELESS = 1e-4, 1e-2  # estimated relative errors that earn a warning, and NaN
_SLIGHT = 0.1  # of a parameter's effect: the least that the objective's error is compared with
_UNMOVED = 100 * ZERO  # of a parameter's effect: a smaller rate counts as zero


class Derivatives:
    """The scaled derivatives of a solution, with a column for each parameter.

    Attributes:
        errors: For each parameter, the estimated relative error of what is not NaN.
    """

    def __init__(
        self, problem_of: Callable[[Vector], Problem], parameters: Vector, solution: Solution
    ) -> None:
        self._problem_of, self._parameters, self._solution = problem_of, parameters, solution
        self._size, self._all = len(solution.local.x), np.ones(len(parameters), dtype=bool)
        self._rates = rates = find_rates(problem_of, parameters, solution, solution.multipliers)
        found = -solution.face.system.solve(rates.conditions)
        self._step, self._forces = np.split(found, [self._size])
        self.x, self.multipliers = self._step + rates.path, self._forces.copy()
        self.objective = rates.objective.copy()
        self._free = ~solution.face.held[: self._size]
        self._speeds = np.maximum(_sizes(self.x[self._free]), rates.scales)
        self._errors = _errors(solution, rates, found)
        self._objective_errors = rates.objective_errors + self._objective_moves(solution.doubt)
        self.diagnoses: list[Diagnosis] = []
        self.errors = np.zeros(len(parameters))

        self._check_coinciding()
        if self._check_curvature():
            self._check_dependence()
            self._check_weak()
        self._check_accuracy()

    def _objective_moves(self, move: Vector) -> Vector:
        """How the objective's derivatives change when x and the multipliers move so."""
        return np.asarray(np.abs(move @ self._rates.conditions))

    def _allowed(self, move: Vector) -> Vector:
        """How much of `_objective_moves` the errors explain."""
        rates = self._rates
        noise = np.sqrt(move**2 @ rates.errors**2) + self._rough() * rates.scales
        return np.asarray(_UNMOVED * rates.scales + MARGIN * noise)

    def _rough(self) -> float:
        """The relative error of a null vector."""
        solution = self._solution
        return largest(solution.local.jacobian_errors * (solution.sides[self._size :] != 0))

    def _give_up(self, parameters: Mask, objective: Mask | bool) -> None:
        """Only the variables that bounds hold, and the rows that are not active, stay known."""
        solution, size = self._solution, self._size
        self.x[np.ix_(self._free, parameters)] = np.nan
        self.multipliers[np.ix_(solution.sides[size:] != 0, parameters)] = np.nan
        self.objective[parameters & objective] = np.nan

    def _check_coinciding(self) -> None:
        rates = self._rates
        parting = np.abs(rates.parting) > (_UNMOVED + MARGIN * rates.path_errors) * _sizes(
            rates.path
        )
        if (parameters := parting.any(axis=0)).any():
            self._give_up(parameters, True)
            self.x[:, parameters] = np.nan
            found = diagnosis.coinciding(self._solution, parting.any(axis=1), parameters)
            self.diagnoses.append(found)

    def _check_curvature(self) -> bool:
        """Whether the solution is a strict minimum, with curvature in every direction."""
        solution, size = self._solution, self._size
        flat, drift = solution.face.flat, solution.drift
        if flat is None and drift is None:
            if solution.is_convex():
                return True
            self._give_up(self._all, True)
            self.diagnoses.append(diagnosis.saddle(solution, self._all))
            return False
        self._objective_errors = self._rates.objective_errors.copy()
        moved = np.zeros(size, dtype=bool)
        if drift is not None:  # steps that shrink so slowly have a few times their length to go
            self._objective_errors += MARGIN * self._objective_moves(drift)
            moved = support(drift[:size])
        kinked = np.zeros(len(self._all), dtype=bool)
        if flat is not None:
            move = np.append(flat / largest(flat), np.zeros(len(solution.multipliers)))
            kinked, moved = self._objective_moves(move) > self._allowed(move), support(flat)
            self._correct_objective()
        self._give_up(self._all, kinked)
        self.diagnoses.append(diagnosis.flat(solution, moved, self._all))
        self._check_dependence(curvature=False)
        if drift is not None or self.diagnoses[-1].kind == "dependent":
            self.x[self._can_leave()] = np.nan  # even the bounds' hold is in doubt
        return False

    def _correct_objective(self) -> None:
        """Newton's method cannot polish a flat solution, but this is what its step would change."""
        solution, size = self._solution, self._size
        local = solution.local
        left = local.gradient + solution.multipliers @ local.jacobian
        correction = left @ self._step - local.distances(solution.sides)[size:] @ self._forces
        self.objective += correction
        self._objective_errors += np.abs(correction)

    def _check_dependence(self, curvature: bool = True) -> None:
        solution, size = self._solution, self._size
        null = solution.face.dependent
        if solution.weak.any():
            null = dependence(solution.local, solution.sides != 0)
        if null is None:
            return
        limits, move = support(null), np.append(np.zeros(size), null[size:] / largest(null[size:]))
        parting = self._objective_moves(move) > self._allowed(move)
        self._give_up(parting, True)
        if curvature:
            bent = self._depends_on_multipliers(move[size:]) & ~parting
            self._give_up(bent, False)
            parting |= bent
        self.x[np.ix_(limits[:size] & self._can_leave(), parting)] = np.nan
        self.multipliers[limits[size:]] = np.nan
        affected = self._all if limits[size:].any() else parting
        self.diagnoses.append(diagnosis.dependent(solution, limits, affected, parting))

    def _can_leave(self) -> Mask:
        local = self._solution.local
        return np.asarray(local.below < local.above)[: self._size]

    def _depends_on_multipliers(self, null: Vector) -> Mask:
        """Whether other multipliers, which balance the gradient as well, give other derivatives."""
        solution, size = self._solution, self._size
        other = solution.multipliers + null * max(largest(solution.multipliers), 1.0)
        rates = find_rates(self._problem_of, self._parameters, solution, other)
        self._problem_of(self._parameters)  # it may keep the parameters in a model that all share
        curvature = curvature_at(solution.local, other)
        change = rates.conditions - self._rates.conditions
        change[:size] += (curvature.matrix - solution.curvature.matrix) @ self._step
        change[size:] = 0.0
        errors = rates.errors[:size] + np.outer(curvature.error, _sizes(self._step))
        doubt = np.vstack([errors * generic_vector(size)[:, None], change[size:]])
        solve = solution.face.system.roughly
        allowed = _sizes(solve(doubt)[:size]) + _sizes(self._errors[:size])
        return np.asarray(_sizes(solve(change)[:size]) > _UNMOVED * self._speeds + MARGIN * allowed)

    def _check_weak(self) -> None:
        """A weakly active limit matters only if the solution leaves it, or would cross it."""
        solution, size = self._solution, self._size
        if not (weak := solution.weak).any():
            return
        local, rates = solution.local, self._rates
        gaps = local.moves(self._step)
        gaps[size:] += rates.conditions[size:]
        allowed = _UNMOVED * self._speeds + MARGIN * _sizes(self._errors[:size])
        crossing = weak[:, None] & (np.abs(gaps) > allowed)
        if not (parameters := crossing.any(axis=0) & ~np.isnan(self.objective)).any():
            return
        # What a force on the weak limits does not reach is the same on both sides of the kink.
        forces = weak * generic_vector(len(weak), 3)
        push = np.append(forces[:size] + forces[size:] @ local.jacobian, np.zeros(len(weak) - size))
        reached = solution.face.system.solve(push)
        rows = np.abs(reached[size:]) > ZERO * largest(push)
        moved = np.abs(reached[:size]) > ZERO * largest(reached[:size])
        self.x[np.ix_(moved, parameters)] = np.nan
        self.multipliers[np.ix_(rows | weak[size:], parameters)] = np.nan
        limits = np.asarray(crossing[:, parameters].any(axis=1))
        self.diagnoses.append(diagnosis.weakly_active(solution, limits, parameters))

    def _check_accuracy(self) -> None:
        solution, size, rates = self._solution, self._size, self._rates
        force = max(largest(solution.multipliers), 1.0) * rates.scales
        free, every = self._free[:, None], np.ones((1, 1), dtype=bool)
        least = _SLIGHT * rates.objective_scales
        path = rates.path_errors * np.abs(rates.path)
        parts = (
            (self.x, free, self._errors[:size] + path, self._speeds),
            (self.x, ~free, rates.path_errors[None] * _sizes(rates.path), _sizes(rates.path)),
            (self.multipliers, every, self._errors[size:], force),
            (self.objective[None], every, self._objective_errors[None], least),
        )
        for values, among, errors, floor in parts:
            known = among & ~np.isnan(values)
            scale = np.maximum(_sizes(np.where(known, values, 0.0)), floor)
            relative = _sizes(np.where(known, errors, 0.0)) / np.where(scale > 0, scale, np.inf)
            values[known & ~(relative <= _USELESS)] = np.nan
            self.errors = np.maximum(self.errors, relative)
        if (parameters := ~(self.errors <= _DOUBTFUL)).any():
            self.diagnoses.append(diagnosis.inaccurate(solution, parameters, self.errors.max()))


def _errors(solution: Solution, rates: Rates, found: Matrix) -> Matrix:
    """How far the derivatives move, when the system's entries change by their errors."""
    local, size = solution.local, len(solution.local.x)
    rows, steps = local.jacobian_errors, _sizes(found[:size])
    errors = rates.errors + local.steps.truncation * np.abs(rates.conditions)
    errors[:size] += np.outer(solution.curvature.error, steps)
    errors[size:] += np.outer(rows, steps)
    if local.functions.missing[1:].any():
        errors[:size] += local.pattern.T @ (rows[:, None] * np.abs(found[size:]))
    if (null := solution.face.dependent) is not None:
        errors[:size] += _sizes(errors[size:] * support(null)[size:, None])
        errors[size:] *= ~support(null)[size:, None]
    moved = np.abs(solution.face.system.roughly(errors * generic_vector(len(errors), 4)[:, None]))
    if null is not None:  # rows that yield can keep the refinement from converging
        moved += MARGIN * np.abs(solution.face.system.unsolved(-rates.conditions, found))
    return moved + solution.error * np.abs(found)


def _sizes(columns: Matrix) -> Vector:
    return np.asarray(np.abs(columns).max(axis=0, initial=0.0))
