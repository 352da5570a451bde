"""Guess the active set, solve its KKT system, and repair the guess a few times.

Near a solution the first guess is right, and a program costs one factorisation. The same
iteration polishes the answer of another back end.
"""

import numpy as np
import scipy.linalg

from rsqp.backends.kkt import System
from rsqp.backends.program import Program, Solution, never_raising
from rsqp.kernels.arrays import Mask, Vector, clip, largest
from rsqp.kernels.matrices import is_dense


@never_raising
def solve_active_set(program: Program, guess: Vector | None, rounds: int) -> Solution | None:
    """The solution, if it is at most ``rounds`` repairs from the signs of ``guess``."""
    size, lower, upper = len(program.gradient), program.lower, program.upper
    equal = lower == upper
    sides = np.zeros(len(lower)) if guess is None else np.sign(guess)
    sides[~np.isfinite(np.where(sides > 0, upper, lower))] = 0
    sides[equal] = 1
    face = _DenseFace(program) if is_dense(program.matrix) else _SparseFace(program, guess)
    fewest, setbacks = np.inf, 0
    for _ in range(rounds):
        if not face.choose(sides != 0, np.where(sides > 0, upper, np.where(sides, lower, 0.0))):
            return None
        for thorough in (False, True):
            x, multipliers = face.solve(thorough)
            values = np.concatenate([x, program.matrix @ x])
            slack = 1e-11 * largest(x) + 1e-15
            above, below = values > upper + slack, values < lower - slack
            entering = (above | below) & (sides == 0)
            leaving = (multipliers * sides < -1e-12 * largest(program.gradient)) & ~equal
            if changes := int(np.count_nonzero(entering | leaving)):
                break
        else:
            multipliers[(multipliers * sides < 0) & ~equal] = 0.0
            return Solution(clip(x, lower[:size], upper[:size]), multipliers)
        setbacks += changes >= fewest
        if setbacks > 2:
            return None
        fewest = min(fewest, changes)
        sides[leaving], sides[entering & above], sides[entering & below] = 0, 1, -1
    return None


class _SparseFace:
    """The minimiser with the active limits as equalities."""

    def __init__(self, program: Program, guess: Vector | None) -> None:
        self.program, self.system = program, System(program.hessian, program.matrix)
        self.transposed = program.matrix.T
        # Where dependent rows leave the multipliers open, they stay near the guess.
        self.guess = (
            np.zeros(program.matrix.shape[0]) if guess is None else guess[len(program.gradient) :]
        )

    def choose(self, active: Mask, targets: Vector) -> bool:
        program, size = self.program, len(self.program.gradient)
        self.active, self.fixed = active, targets[:size]
        kept = np.concatenate([~active[:size], active[size:]])
        softness = np.zeros(len(active) - size)
        if program.stiffness is not None:
            elastic = (program.stiffness != 0) & ~active[size:]
            softness[elastic] = 1 / program.stiffness[elastic]
            kept[size:] |= elastic
        if not self.system.factorise(kept, 0.0, softness):
            return False
        self.forces = self.guess * active[size:]
        top, bottom = -program.gradient - self.transposed @ self.forces, targets[size:]
        if self.fixed.any():
            top, bottom = top - program.hessian @ self.fixed, bottom - program.matrix @ self.fixed
        self.right = kept * np.concatenate([top, bottom])
        self.solution = self.system.solve(self.right)
        return bool(largest(self.solution) < 1e100)

    def solve(self, thorough: bool) -> tuple[Vector, Vector]:
        program, size = self.program, len(self.fixed)
        self.solution = self.system.refine(self.right, self.solution, thorough)
        x, forces = self.solution[:size] + self.fixed, self.solution[size:] + self.forces
        bounds = -(program.gradient + program.hessian @ x + self.transposed @ forces)
        if program.stiffness is not None:
            forces = forces - program.stiffness * (program.matrix @ x)
        return x, np.concatenate([bounds, forces]) * self.active


class _DenseFace:
    """The same by the null-space method, which takes dependent rows and a singular Hessian."""

    def __init__(self, program: Program) -> None:
        self.program = program

    def choose(self, active: Mask, targets: Vector) -> bool:
        program, size = self.program, len(self.program.gradient)
        free, rows = ~active[:size], program.matrix[active[size:]]
        x, forces = targets[:size].copy(), np.zeros(len(active) - size)
        try:
            left, values, right = np.linalg.svd(rows[:, free], len(rows) < size)
            rank = np.count_nonzero(values > 1e-13 * largest(values))
            inverse, null = (right[:rank].T / values[:rank]) @ left[:, :rank].T, right[rank:]
            x[free] = inverse @ (targets[size:][active[size:]] - rows @ x)
            if len(null):
                reduced = null @ program.hessian[np.ix_(free, free)] @ null.T
                slope = null @ (program.gradient + program.hessian @ x)[free]
                x[free] -= scipy.linalg.pinvh(reduced, rtol=1e-16) @ slope @ null
        except (np.linalg.LinAlgError, ValueError):
            return False
        gradient = program.gradient + program.hessian @ x
        forces[active[size:]] = -gradient[free] @ inverse
        bounds = -(gradient + forces @ program.matrix)
        self.answer = x, np.concatenate([bounds, forces]) * active
        return True

    def solve(self, thorough: bool) -> tuple[Vector, Vector]:
        return self.answer
