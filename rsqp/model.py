"""The local picture that strategies work on, in scaled units."""

from typing import Any

import attrs
import numpy as np

from rsqp.kernels.arrays import Matrix, Vector, clip, read_only


@attrs.frozen(eq=False)
class Linearisation:
    """min ``gradient @ d`` with ``values + jacobian @ d`` between ``lower`` and ``upper``.

    Attributes:
        gradient: The objective's gradient.
        values: The rows' values, c.
        jacobian: J; an array, or a CSR matrix on the sparse path.
        lower, upper: The rows' limits, the paper's set K.
        step_lower, step_upper: The hard bounds, less x.
    """

    gradient: Vector
    values: Vector
    jacobian: Matrix
    lower: Vector
    upper: Vector
    step_lower: Vector
    step_upper: Vector

    @property
    def sparse(self) -> bool:
        return type(self.jacobian) is not np.ndarray

    def lagrangian_gradient(self, multipliers: Vector) -> Vector:
        """The gradient of ``f + multipliers @ rows``."""
        jacobian = self.jacobian
        pull = multipliers.dot(jacobian) if type(jacobian) is np.ndarray else multipliers @ jacobian
        total: Vector = self.gradient + pull
        return total


def excess_of(model: Linearisation) -> Vector:
    """How far each row lies outside its limits."""
    return model.values - clip(model.values, model.lower, model.upper)


@attrs.frozen(eq=False)
class Multipliers:
    """Multipliers of rows and bounds: positive at an upper limit, negative at a lower one."""

    rows: Vector
    bounds: Vector


@attrs.frozen
class Radii:
    """How long a step may be.

    Attributes:
        first: sigma, the radius of the first subproblem.
        second: beta, the larger radius of Q.
    """

    first: float
    second: float


@attrs.frozen(eq=False)
class Structured:
    """A Hessian kept as a sum, so that it stays sparse and Newton's step stays as it is.

    H is ``matrix + diag(stiffness.bounds) + J.T @ diag(stiffness.rows) @ J
    + vectors.T @ diag(weights) @ vectors``. On the sparse path it need be positive definite only
    on the null space of the equalities: further stiffness there would change no step.

    Attributes:
        matrix: A symmetric matrix, which may be indefinite.
        floor: The least curvature that step 3 assumes.
        stiffness: Curvature across the active constraints, which is no part of the Lagrangian.
        vectors, weights: A term of low rank.
        natural: Whether ``matrix`` is the Lagrangian's own Hessian, which rules out a saddle.
    """

    matrix: Matrix
    floor: float = 0.0
    stiffness: Multipliers | None = None
    vectors: Matrix | None = None
    weights: Vector | None = None
    natural: bool = False


def _locked(matrix: Any) -> Any:
    return read_only(matrix) if type(matrix) is np.ndarray else matrix


@attrs.frozen(eq=False)
class Curvature:
    """A Hessian policy's answer.

    Attributes:
        matrix: H: a positive definite array or sparse matrix, or a `Structured` sum.
        memory: Whatever else the policy wants back at its next update.
    """

    matrix: Any = attrs.field(converter=_locked)
    memory: Any = None


@attrs.frozen
class Penalty:
    """A penalty rule's answer.

    Attributes:
        value: alpha.
        lowered: How often it has been lowered.
        rescale: A factor for both the objective and alpha, applied once the step is taken.
    """

    value: float
    lowered: int = 0
    rescale: float = 1.0
