"""Units in which a problem's variables, objective and rows are all about 1."""

from functools import cached_property
from typing import Protocol

import attrs
import numpy as np

from rsqp.evaluation.layout import Layout
from rsqp.evaluation.oracle import Derivatives, Point
from rsqp.kernels.arrays import Matrix, Vector, locked_vector, read_only
from rsqp.kernels.matrices import scaled
from rsqp.model import Linearisation
from rsqp.scaling.sizes import Sizes


@attrs.frozen(eq=False)
class Scaling:
    """The factors that turn your units into those that the solver's parts see.

    Attributes:
        variables: The unit of each variable. The parts see ``x / variables``.
        objective: The factor that the objective is multiplied by.
        rows: The factor that each row is multiplied by.
    """

    variables: Vector = attrs.field(converter=locked_vector)
    objective: float
    rows: Vector = attrs.field(converter=locked_vector)

    @cached_property
    def _gradient(self) -> Vector:
        return read_only(self.variables * self.objective)

    @cached_property
    def _jacobian(self) -> Matrix:
        return read_only(self.rows[:, None] * self.variables)


class ScalingRule(Protocol):
    """Chooses the scaling, at the start and at a restart."""

    def __call__(self, sizes: Sizes, /) -> Scaling: ...


@attrs.frozen
class Unscaled:
    """Leaves the problem in your own units. The verdict still rests on measured sizes."""

    def __call__(self, sizes: Sizes, /) -> Scaling:
        return Scaling(np.ones(len(sizes.variables)), 1.0, np.ones(len(sizes.rows)))


@attrs.frozen
class ByGradients:
    """Gives each variable a length of about 1, and each function a size of 1."""

    def __call__(self, sizes: Sizes, /) -> Scaling:
        exact = np.exp2(np.rint(np.log2(sizes.variables)))  # so that steps land on bounds
        return Scaling(exact, 1 / sizes.objective, 1 / sizes.rows)


def linearise(
    layout: Layout,
    scaling: Scaling,
    point: Point,
    derivatives: Derivatives,
    like: Linearisation | None = None,
) -> Linearisation:
    """The problem's linear model at a point, in scaled units. ``like`` has the same scaling."""
    variables, rows, jacobian = scaling.variables, scaling.rows, derivatives.jacobian
    return Linearisation(
        read_only(derivatives.gradient * scaling._gradient),
        read_only(point.rows * rows),
        read_only(
            scaled(jacobian, rows, variables) if layout.sparse else jacobian * scaling._jacobian
        ),
        like.lower if like else read_only(layout.row_lower * rows),
        like.upper if like else read_only(layout.row_upper * rows),
        read_only((layout.lower - point.x) / variables),
        read_only((layout.upper - point.x) / variables),
    )
