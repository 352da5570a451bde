"""Generated problems, with what is known about each."""

import attrs
import numpy as np

from rsqp.kernels.arrays import Matrix, Vector
from rsqp.problem import Problem


@attrs.frozen(eq=False)
class Case:
    """A generated problem, with a start and a known solution.

    Attributes:
        kind: Which kind of problem it is, as `problems` names them.
        problem: The problem.
        start: A starting point within the bounds.
        solution: A strict local minimiser, or None if no point is feasible. It is the only
            minimiser unless the kind is ``curved``.
        multipliers: The rows' multipliers at the solution, or None if there is no solution. Other
            multipliers may be valid too.
    """

    kind: str
    problem: Problem
    start: Vector
    solution: Vector | None
    multipliers: Vector | None


@attrs.frozen(eq=False)
class Quadratics:
    """Rows ``values + slopes @ z + bends @ z**2 / 2`` in ``z = x - centre``."""

    centre: Vector
    values: Vector
    slopes: Matrix
    bends: Matrix

    def __call__(self, x: Vector) -> Vector:
        z = x - self.centre
        return np.asarray(self.values + self.slopes @ z + self.bends @ z**2 / 2)

    def jacobian(self, x: Vector) -> Matrix:
        return self.slopes + self.bends * (x - self.centre)

    def hessian(self, x: Vector, multipliers: Vector) -> Matrix:
        return np.diag(multipliers @ self.bends)


@attrs.frozen(eq=False)
class Objective:
    """``slope @ z + z @ matrix @ z / 2`` in ``z = x - centre``."""

    centre: Vector
    slope: Vector
    matrix: Matrix

    def __call__(self, x: Vector) -> float:
        z = x - self.centre
        return float(self.slope @ z + z @ self.matrix @ z / 2)

    def gradient(self, x: Vector) -> Vector:
        return np.asarray(self.slope + self.matrix @ (x - self.centre))

    def hessian(self, x: Vector) -> Matrix:
        return self.matrix
