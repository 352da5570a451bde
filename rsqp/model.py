"""The records that the parts of a solver share. Their numbers are in the solver's scaled units."""

from typing import Any

import attrs
import numpy as np

from rsqp.kernels.arrays import Matrix, Vector, excess, read_only
from rsqp.kernels.models import lagrangian_gradient
from rsqp.kernels.records import keeps_locks

__all__ = [
    "Composite",
    "Curvature",
    "Linearisation",
    "Multipliers",
    "Penalty",
    "Radii",
    "Structured",
    "excess_of",
]


@keeps_locks
@attrs.frozen(eq=False)
class Linearisation:
    """The problem to first order at one point x.

    A step d changes the objective by about ``gradient @ d``, and takes the rows to about
    ``values + jacobian @ d``.

    Attributes:
        gradient: The objective's gradient.
        values: The value of each row (c in the paper).
        jacobian: The rows' Jacobian (J). It is an array, or a CSR matrix on the sparse path.
        lower: The lower limit of each row. With ``upper`` it makes the paper's set K.
        upper: The upper limit of each row. It equals ``lower`` for an equality.
        step_lower: The least that each entry of a step may be: the lower bound minus x.
        step_upper: The most that each entry of a step may be: the upper bound minus x.
        structured: Whether the objective is one from `rsqp.objectives`.
    """

    gradient: Vector
    values: Vector
    jacobian: Matrix
    lower: Vector
    upper: Vector
    step_lower: Vector
    step_upper: Vector
    structured: bool = False

    @property
    def sparse(self) -> bool:
        """Whether the Jacobian is a sparse matrix."""
        return type(self.jacobian) is not np.ndarray

    def lagrangian_gradient(self, multipliers: Vector) -> Vector:
        """Compute the gradient of ``f + multipliers @ rows``.

        Args:
            multipliers: A multiplier for each row.
        """
        return lagrangian_gradient(self.gradient, self.jacobian, multipliers)


@attrs.frozen(eq=False)
class Composite:
    """An objective h(r(x)) from `rsqp.objectives`, with its inner functions r to first order.

    Attributes:
        values: The values r of all terms, end to end.
        jacobian: Their Jacobian. It is an array, or a CSR matrix on the sparse path.
        slopes: The derivative of h in each value, or a subgradient where h has kinks. The
            objective's gradient is ``slopes @ jacobian``.
        bends: The second derivative of h in each value. It is 0 for a term with kinks.
        kinks: For each term with kinks, its slice of the values, its outer function and its
            weight. That function can be called and has an ``epigraph``, as a norm has.
    """

    values: Vector
    jacobian: Matrix
    slopes: Vector
    bends: Vector
    kinks: tuple[tuple[slice, Any, float], ...] = ()


def excess_of(model: Linearisation) -> Vector:
    """Compute how far each row lies outside its limits.

    Args:
        model: The linearisation that holds the rows' values and limits.

    Returns:
        An entry for each row. It is positive above the upper limit, negative below the lower
        limit, and 0 between them.
    """
    return excess(model.values, model.lower, model.upper)


@keeps_locks
@attrs.frozen(eq=False)
class Multipliers:
    """Lagrange multipliers, which are positive at an upper limit and negative at a lower one.

    Attributes:
        rows: A multiplier for each row.
        bounds: A multiplier for each variable, which is 0 unless one of its bounds is active.
    """

    rows: Vector
    bounds: Vector


@attrs.frozen
class Radii:
    """How long a step may be, in the step norm.

    Attributes:
        first: The radius of the first subproblem (sigma in the paper).
        second: The radius of the quadratic program (beta), which must be the larger.
    """

    first: float
    second: float


@attrs.frozen(eq=False)
class Structured:
    """A Hessian that is kept as a sum of terms, so that it need never be formed as a dense matrix.

    H is ``matrix + diag(stiffness.bounds) + J.T @ diag(stiffness.rows) @ J
    + vectors.T @ diag(weights) @ vectors``, where J is the Jacobian. On the sparse path, H has to
    be positive definite only along the directions that keep the linearised equalities.

    Attributes:
        matrix: A symmetric matrix, which may be indefinite.
        floor: The penalty rule assumes a curvature of at least ``floor * d @ d`` along a step d.
        stiffness: Curvature that is added across the active rows and bounds to make H convex. It
            is not part of the Lagrangian, and does not change a step that keeps them active.
        vectors: The vectors of a low-rank term, one a row, or None if there is no such term.
        weights: The weight of each of those vectors.
        natural: Whether ``matrix`` is the Lagrangian's own Hessian, with no change for convexity.
            The point is then known not to be a saddle.
        axes: On the dense path, columns along which H is the identity, or None. With them the step
            keeps its digits however ill-conditioned H is.
    """

    matrix: Matrix
    floor: float = 0.0
    stiffness: Multipliers | None = None
    vectors: Matrix | None = None
    weights: Vector | None = None
    natural: bool = False
    axes: Matrix | None = None


def _locked(matrix: Any) -> Any:
    return read_only(matrix) if type(matrix) is np.ndarray else matrix


@keeps_locks
@attrs.frozen(eq=False)
class Curvature:
    """A Hessian policy's answer. It is what ``state.hessian`` holds.

    Attributes:
        matrix: The matrix H of the quadratic program. It is a positive definite array or sparse
            matrix, or a `Structured` sum.
        memory: Anything else that the policy wants back at its next update.
    """

    matrix: Any = attrs.field(converter=_locked)
    memory: Any = None


@attrs.frozen
class Penalty:
    """A penalty rule's answer. It is what ``state.penalty`` holds.

    Attributes:
        value: The weight of the violation in the merit function (alpha in the paper).
        lowered: How often the rule has lowered or rescaled the penalty since the last restart.
        rescale: A factor by which both the objective and the penalty are multiplied, once the step
            has been taken.
    """

    value: float
    lowered: int = 0
    rescale: float = 1.0
