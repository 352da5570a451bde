"""Newton's step on the barrier problem's primal-dual equations, from one sparse factorisation."""

from typing import Any

import attrs
import numpy as np

from rsqp.backends.kkt import System
from rsqp.interior.barrier import Barrier
from rsqp.kernels.arrays import Vector, inner, largest
from rsqp.kernels.matrices import all_finite, to_path
from rsqp.model import Linearisation
from rsqp.subproblems.quadratic import curvature_along, objective_program

# The search for a shift that gives the right inertia, as Wächter and Biegler make it.
_FIRST, _LEAST, _MOST = 1e-4, 1e-12, 1e12
_DOWN, _UP, _FIRST_UP = 3.0, 8.0, 100.0
_FAR = 1e6  # in scaled units; a longer step comes from a singular matrix, and needs a shift too
_CURVATURE = 1e-2  # in scaled units; the regularisation is relative to it, and not to the barrier
_KEPT = 0.01  # of each gap, at most; a step leaves that much of it


@attrs.frozen(eq=False)
class Move:
    """A step that is cut to stay inside the limits.

    Attributes:
        step, slacks, gaps, rows: The changes of x, the slacks, the gaps and the multipliers.
        share: The share of Newton's step that those are.
        duals: The duals after a step of their own length.
        slope: The change of the objective and the barrier, to first order.
    """

    step: Vector
    slacks: Vector
    gaps: Vector
    rows: Vector
    share: float
    duals: Vector
    slope: float


class Newton:
    """The equations at one point. The slacks and the duals are eliminated, which leaves

    ``[[H + X + shift, J'], [J, -1 / (S + shift)]]``, where X and S sum duals over gaps.
    """

    def __init__(self, model: Linearisation, hessian: Any, barrier: Barrier) -> None:
        self.model, self.hessian, self.barrier, self.shift = model, hessian, barrier, 0.0
        size, count = self._size, self._count = len(model.gradient), len(model.values)
        program = objective_program(
            model, hessian, model.step_lower, model.step_upper, model.values
        )
        self._system = System(to_path(program.hessian, True), to_path(program.matrix, True))
        # A Hessian's term of low rank is further rows, which are soft and have no limits.
        weights = np.zeros(0) if program.stiffness is None else program.stiffness[count:]
        self._soft, self._positive = 1 / weights, size + np.count_nonzero(weights < 0)
        sides = barrier.sides
        self._bends = sides.summed(barrier.duals / barrier.gaps, size + count)
        self._slopes = sides.summed(barrier.weight * sides.slopes(barrier.gaps), size + count)
        self._slack = self._bends[size:] > 0
        self._kept = np.concatenate(
            [
                model.step_lower < model.step_upper,
                self._slack | (model.lower == model.upper),
                weights != 0,
            ]
        )
        self._left = (
            np.append(model.lagrangian_gradient(barrier.rows), -barrier.rows) + self._slopes
        )

    def first_move(self, misses: Vector) -> Move | None:
        """The step, with a shift that makes the problem convex along the rows, if it is not."""
        last, size = self.barrier.last_shift, self._size
        while self.shift < _MOST:
            self._softness = self._slack / (self._bends[size:] + self.shift + ~self._slack)
            softness = np.append(self._softness, self._soft)
            done = self._system.factorise(
                self._kept, self._bends[:size] + self.shift, softness, _CURVATURE
            )
            convex = done and self._system.positive == self._positive
            if convex and (move := self.move(misses)) and largest(move.step) <= _FAR:
                return move
            if self.shift:
                self.shift *= _UP if last else _FIRST_UP
            else:
                self.shift = max(last / _DOWN, _LEAST) if last else _FIRST
        return None

    def move(self, misses: Vector) -> Move | None:
        """The step that removes these misses of the rows from their slacks."""
        size, barrier, system, left = self._size, self.barrier, self._system, self._left
        right = -np.concatenate(
            [left[:size], misses + self._softness * left[size:], 0 * self._soft]
        )
        right *= self._kept
        solution = system.refine(right, system.solve(right), thorough=True)
        if not all_finite(solution):
            return None
        step, rows = solution[:size], solution[size : size + self._count]
        slacks = np.where(
            self._kept[size : size + self._count], self._softness * (rows - left[size:]), 0.0
        )
        whole = np.append(step, slacks)
        gaps = barrier.sides.signs * whole[barrier.sides.places]
        duals = (barrier.weight - barrier.duals * (barrier.gaps + gaps)) / barrier.gaps
        share, own = self._longest(barrier.gaps, gaps), self._longest(barrier.duals, duals)
        slope = inner(self.model.gradient, step) + inner(self._slopes, whole)
        cut = share * step, share * slacks, share * gaps, share * rows
        return Move(*cut, share, barrier.duals + own * duals, share * slope)

    def curvature(self, move: Move) -> float:
        """That of the barrier problem along a move."""
        whole = np.append(move.step, move.slacks)
        return curvature_along(self.hessian, move.step) + inner(self._bends + self.shift, whole**2)

    def _longest(self, values: Vector, changes: Vector) -> float:
        most = largest(np.minimum(changes / values, 0.0))
        return min((1 - min(_KEPT, self.barrier.weight)) / most, 1.0) if most else 1.0
