"""Guess the active set, solve its KKT system, and repair the guess a few times.

Near a solution the first guess is right, and a program costs one factorisation. The same
iteration polishes the answer of another back end.
"""

import numpy as np
import scipy.linalg

from rsqp.backends.kkt import System
from rsqp.backends.program import Program, Solution, never_raising
from rsqp.kernels.arrays import Mask, Vector, clip, largest
from rsqp.kernels.csr import matvec, vecmat
from rsqp.kernels.matrices import is_dense

# Changes of the active set are called for only by what is more than rounding.
_BREACH = 1e-11  # of the solution's largest entry
_LEAST_BREACH = 1e-15  # the same where the solution is zero
_WRONG_SIGN = 1e-12  # of the gradient's largest entry

# When the iteration is given up.
_FEW = 8  # so few changes may well be the last ones, however slowly their number fell
_FALL = 0.7  # more than a few must fall to this share in two rounds, or the guess was far off
_SETBACKS = 2  # rounds that bring no fewer changes than some earlier round

_DIVERGED = 1e100  # a solution this large comes from a singular system
_DEPENDENT = 1e-13  # of the largest singular value; a smaller one shows dependent rows
_FLAT = 1e-16  # of the largest eigenvalue; a smaller one counts as no curvature


@never_raising
def solve_active_set(program: Program, guess: Vector | None, rounds: int) -> Solution | None:
    """Return the solution, or None if it is not found within a few repairs of the guess.

    Each round solves the KKT system of one active set. Every limit that the solution breaches
    then enters the set, and every limit whose multiplier has the wrong sign leaves it.

    Args:
        program: The program to solve.
        guess: Multipliers whose signs give the first active set. None stands for zeros.
        rounds: The most active sets to try. Fewer are tried if the changes do not die down.
    """
    size, lower, upper = len(program.gradient), program.lower, program.upper
    equal = lower == upper
    sides = np.zeros(len(lower)) if guess is None else np.sign(guess)
    sides[~np.isfinite(np.where(sides > 0, upper, lower))] = 0
    sides[equal] = 1
    face = _DenseFace(program) if is_dense(program.matrix) else _SparseFace(program, guess)
    history: list[int] = []
    for _ in range(rounds):
        if not face.choose(sides != 0, np.where(sides > 0, upper, np.where(sides, lower, 0.0))):
            return None
        for thorough in (False, True):
            x, multipliers = face.solve(thorough)
            values = np.concatenate([x, matvec(program.matrix, x)])
            slack = _BREACH * largest(x) + _LEAST_BREACH
            above, below = values > upper + slack, values < lower - slack
            entering = (above | below) & (sides == 0)
            leaving = (multipliers * sides < -_WRONG_SIGN * largest(program.gradient)) & ~equal
            if changes := int(np.count_nonzero(entering | leaving)):
                break
        else:
            multipliers[(multipliers * sides < 0) & ~equal] = 0.0
            return Solution(clip(x, lower[:size], upper[:size]), multipliers)
        history.append(changes)
        if _is_hopeless(history):
            return None
        sides[leaving], sides[entering & above], sides[entering & below] = 0, 1, -1
    return None


def _is_hopeless(changes: list[int]) -> bool:
    """Whether the numbers of changes, round by round, say that the iteration will not end soon."""
    if len(changes) > 2 and changes[-1] > max(_FEW, _FALL * changes[-3]):
        return True
    return sum(changes[k] >= min(changes[:k]) for k in range(1, len(changes))) > _SETBACKS


class _SparseFace:
    """Minimises the objective with the active limits as equalities, by a sparse KKT system."""

    def __init__(self, program: Program, guess: Vector | None) -> None:
        self.program, self.system = program, System(program.hessian, program.matrix)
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
        top, bottom = (
            -program.gradient - vecmat(program.matrix, self.forces),
            targets[size:],
        )
        if self.fixed.any():
            top = top - matvec(program.hessian, self.fixed)
            bottom = bottom - matvec(program.matrix, self.fixed)
        self.right = kept * np.concatenate([top, bottom])
        self.solution = self.system.solve(self.right)
        return bool(largest(self.solution) < _DIVERGED)

    def solve(self, thorough: bool) -> tuple[Vector, Vector]:
        program, size = self.program, len(self.fixed)
        self.solution = self.system.refine(self.right, self.solution, thorough)
        x, forces = self.solution[:size] + self.fixed, self.solution[size:] + self.forces
        slope = program.gradient + matvec(program.hessian, x)
        bounds = -(slope + vecmat(program.matrix, forces))
        if program.stiffness is not None:
            forces = forces - program.stiffness * (program.matrix @ x)
        return x, np.concatenate([bounds, forces]) * self.active


class _DenseFace:
    """Does the same by the null-space method, which allows dependent rows and a singular H."""

    def __init__(self, program: Program) -> None:
        self.program = program

    def choose(self, active: Mask, targets: Vector) -> bool:
        program, size = self.program, len(self.program.gradient)
        free, rows = ~active[:size], program.matrix[active[size:]]
        x, forces = targets[:size].copy(), np.zeros(len(active) - size)
        try:
            left, values, right = np.linalg.svd(rows[:, free], len(rows) < size)
            rank = np.count_nonzero(values > _DEPENDENT * largest(values))
            inverse, null = (right[:rank].T / values[:rank]) @ left[:, :rank].T, right[rank:]
            x[free] = inverse @ (targets[size:][active[size:]] - rows @ x)
            if len(null):
                reduced = null @ program.hessian[np.ix_(free, free)] @ null.T
                slope = null @ (program.gradient + program.hessian @ x)[free]
                x[free] -= scipy.linalg.pinvh(reduced, rtol=_FLAT) @ slope @ null
        except (np.linalg.LinAlgError, ValueError):
            return False
        gradient = program.gradient + program.hessian @ x
        forces[active[size:]] = -gradient[free] @ inverse
        bounds = -(gradient + forces @ program.matrix)
        self.answer = x, np.concatenate([bounds, forces]) * active
        return True

    def solve(self, thorough: bool) -> tuple[Vector, Vector]:
        return self.answer
