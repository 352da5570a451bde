"""The point at which second differences are taken, in the user's units."""

import attrs
import numpy as np

from rsqp.evaluation.nearby import beside
from rsqp.evaluation.oracle import Derivatives, Oracle, Point
from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import Matrix, Vector
from rsqp.probes.line import Table
from rsqp.scaling import Scaling

STALE = 0.05
"""Second derivatives that miss the change of the first by more than this share are read again."""

CLEAR = 4.0
"""Times the noise of one value. A second difference holds that of four."""

_LONGER = 10.0  # than the best step for the worst case, since many functions are nearly quadratic
_LONGEST = 0.1  # lengths


class TooDenseError(Exception):
    """The second derivatives have no sparse pattern that accounts for them."""


@attrs.frozen(eq=False)
class Spot:
    """A point, what is known there, and the means to evaluate beside it.

    Attributes:
        noise: That of the objective, and then of each row.
        before: The point and the derivatives from which the last step began, or None at a start.
    """

    oracle: Oracle
    point: Point
    derivatives: Derivatives
    noise: Vector
    scaling: Scaling
    before: tuple[Point, Derivatives] | None

    @property
    def target(self) -> Vector:
        """Where each variable moves to in a second difference."""
        gauge = self.oracle.gauge
        share = min(_LONGER * gauge.blur**0.25, _LONGEST)
        return beside(self.point.x, self.oracle.layout, share * gauge.lengths)

    @property
    def gains(self) -> Vector:
        """The error of a first difference in each variable, for each unit of a value's noise."""
        return 2 / self.oracle.steps(self.point.x)


@attrs.frozen(eq=False)
class SampledSite(Site):
    """A site at which the functions' values can be had one function at a time."""

    spot: Spot = attrs.field(kw_only=True)


def second_differences(whole: Matrix, half: Matrix) -> Matrix:
    """The curvatures over some moves, from the changes over all of each and over half of it."""
    table = Table((1.0, 0.5), np.array([whole.ravel(), half.ravel()]))
    return 2 * table.terms()[1].reshape(whole.shape)


def clear_ratio(change: Vector, noise: Vector, area: Vector) -> Vector:
    """``change / area``, or 0 where noise may explain the change or the area is none."""
    clear = (np.abs(change) > noise) & np.isfinite(change) & (area != 0)
    return np.where(clear, change / np.where(clear, area, 1.0), 0.0)
