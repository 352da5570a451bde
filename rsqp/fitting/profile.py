"""The end of a profile interval: how far a variable can move if the others are fitted again."""

import math

import attrs
import numpy as np

from rsqp.driver import solve
from rsqp.kernels.arrays import Vector
from rsqp.problem import Problem
from rsqp.report.result import Result, flat
from rsqp.solver import Solver

_SOLVES = 60
_CLOSE = 1e-5  # of the rise's root, which is nearly linear in the move
_FURTHEST = 1e8  # first moves; a profile that has not risen by then is taken to be open
_LEAP = 10.0  # the most that one move exceeds the last


def profile_end(
    problem: Problem, solver: Solver, result: Result, i: int, way: Vector, rise: float
) -> float:
    """The value of variable i at which the least objective has risen so far, or at which it ends.

    Args:
        way: The move of x at which a quadratic objective would have.
    """
    layout, x = result.state.frame.layout, result.x
    bound = layout.upper[i] if way[i] > 0 else layout.lower[i]
    room, last = (bound - x[i]) / way[i], result
    inside, height, outside, move = 0.0, 0.0, math.inf, 1.0
    for _ in range(_SOLVES):
        if inside >= min(room, _FURTHEST):
            return float(bound)
        move = min(move, room)
        lower, upper = layout.lower.copy(), layout.upper.copy()
        lower[i] = upper[i] = bound if move == room else x[i] + move * way[i]
        # The profile is followed from its last point, since it may bend far from a straight line.
        start = x + move * way if not inside else x + (last.x - x) * move / inside
        held = attrs.evolve(problem, lower=lower, upper=upper)
        found = _refitted(held, solver, last, start, result.objective + 2 * rise)
        root = math.sqrt(max(found.objective - result.objective, 0) / rise) if found else math.inf
        if abs(root - 1) < _CLOSE or outside - inside < _CLOSE * max(inside, _CLOSE):
            break
        guess = (
            inside + (move - inside) * (1 - height) / (root - height) if root > height else math.inf
        )
        if found and root < 1:
            inside, height, last = move, root, found
        else:
            outside = move
        move = min(guess, _LEAP * move)
        if not inside + _CLOSE**2 < move < outside or root > _LEAP:
            move = (inside + outside) / 2 if outside < math.inf else 2 * inside
    return float(x[i] + move * way[i])


def _refitted(
    problem: Problem, solver: Solver, last: Result, start: Vector, expected: float
) -> Result | None:
    """The best feasible point, or None if there is none or the model has no value there.

    A run that ends above what is ``expected`` may have left the valley, so a second one is made.
    """
    best = None
    for x in (start, last.x):
        with np.errstate(all="ignore"):
            defined = math.isfinite(problem.objective(np.clip(x, problem.lower, problem.upper)))
        if defined and (found := flat(solve(problem, solver, x, warm_start=last))).feasible:
            best = found if best is None or found.objective < best.objective else best
            if best.objective <= expected:
                break
    return best
