"""Generated problems, with what is known about each."""

import attrs
import numpy as np

from rsqp.kernels.arrays import Matrix, Vector
from rsqp.problem import Problem


@attrs.frozen(eq=False)
class Case:
    """A problem and a start.

    Attributes:
        solution: A strict local minimiser, which is the only one unless the kind is ``curved``.
            None if no point is feasible.
        multipliers: The rows' multipliers there. They need not be the only ones.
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
