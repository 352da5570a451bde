"""The limits to hold, for a caller that has exact derivatives and solves the KKT system itself."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from rsqp.kernels.arrays import Vector
from rsqp.kernels.matrices import to_path
from rsqp.problem import Problem
from rsqp.sensitivities.derivatives import Derivatives
from rsqp.sensitivities.solution import Solution
from rsqp.sensitivities.system import LEAST


def obstacles(problem_of: Callable[[Vector], Problem], solution: Solution) -> list[str]:
    """Why x has no derivative in the one parameter of ``problem_of``, which is zero here."""
    local, face = solution.local, solution.face
    singular = any(part is not None for part in (face.dependent, face.flat, solution.drift))
    fixed = (local.below == local.above)[: len(local.x)]
    if not (singular or solution.weak.any() or fixed.any()) and solution.is_convex():
        return []
    found = Derivatives(problem_of, np.zeros(1), solution)
    return [each.cause for each in found.diagnoses] if np.isnan(found.x).any() else []


def independent_sides(solution: Solution) -> Vector:
    """The side of each strongly active bound and row, without the rows that others imply."""
    size, held = len(solution.local.x), solution.face.held
    sides = solution.sides * held
    if solution.face.dependent is None:
        return sides
    rows = np.flatnonzero(held[size:])
    gradients = to_path(solution.local.jacobian, sparse=False)[rows][:, ~held[:size]]
    triangle, order = scipy.linalg.qr(gradients.T, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > np.sqrt(LEAST))
    sides[size + rows[order[rank:]]] = 0.0
    return sides
