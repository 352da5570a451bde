"""Units in which a problem's variables, objective and rows are all about 1."""

from typing import Protocol

import attrs
import numpy as np

from rsqp.evaluation.layout import Layout
from rsqp.evaluation.oracle import Derivatives, Point
from rsqp.kernels.arrays import Vector, locked_vector, times
from rsqp.kernels.models import scaled_derivatives, scaled_room
from rsqp.kernels.sizes import powers_of_two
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
        exact = powers_of_two(sizes.variables)  # so that steps land on bounds
        return Scaling(exact, 1 / sizes.objective, 1 / sizes.rows)


def linearise(
    layout: Layout,
    scaling: Scaling,
    point: Point,
    derivatives: Derivatives,
    like: Linearisation | None = None,
) -> Linearisation:
    """The problem's linear model at a point, in scaled units. ``like`` has the same scaling."""
    variables, rows = scaling.variables, scaling.rows
    gradient, jacobian = scaled_derivatives(
        derivatives.gradient, derivatives.jacobian, scaling.objective, rows, variables
    )
    return Linearisation(
        gradient,
        times(point.rows, rows),
        jacobian,
        like.lower if like else times(layout.row_lower, rows),
        like.upper if like else times(layout.row_upper, rows),
        *scaled_room(point.x, layout.lower, layout.upper, variables),
        derivatives.chain is not None,
    )
