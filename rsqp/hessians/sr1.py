"""The symmetric rank-one update, made convex."""

import attrs
import numpy as np

from rsqp._validation import between
from rsqp.hessians.limited import check_order, within_limits
from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import largest, read_only
from rsqp.kernels.matrices import check_fits
from rsqp.model import Curvature

_RUNAWAY = 10  # times the highest eigenvalue; a larger entry drowns later updates in rounding


@attrs.frozen
class SR1:
    """The symmetric rank-one update: a dense quasi-Newton matrix that can learn negative curvature.

    The estimate may be indefinite, and is kept as the answer's ``memory``. H is made from it by
    replacing each eigenvalue with its absolute value, clipped to the limits.

    Attributes:
        skip: An update is skipped if the cosine between the step and the estimate's error along
            that step is below this, since the formula would then divide by almost zero.
        lowest: The least eigenvalue that H may have.
        highest: The greatest eigenvalue that H may have.
    """

    skip: float = attrs.field(default=1e-6, validator=between(0, 1))
    lowest: float = attrs.field(default=1e-8, validator=between(0))
    highest: float = attrs.field(default=1e12, validator=[between(0), check_order])

    def start(self, site: Site, /) -> Curvature:
        size = len(site.step)
        check_fits(size, size, "the SR1 matrix", "leave the choice of Hessian policy to rsqp")
        estimate = np.eye(size) if site.measured is None else site.measured
        return Curvature(within_limits(estimate, self.lowest, self.highest), read_only(estimate))

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        if not np.count_nonzero(site.model.gradient):
            return last  # the multipliers then reflect H itself, which would only feed on them
        step, estimate = site.step, last.memory
        error = site.change - estimate.dot(step)
        along = float(error.dot(step))
        if not abs(along) > self.skip * np.linalg.norm(error) * np.linalg.norm(step):
            return last
        estimate = estimate + np.outer(error, error) / along
        if not largest(estimate.ravel()) < _RUNAWAY * self.highest:
            return self.start(site)
        return Curvature(within_limits(estimate, self.lowest, self.highest), read_only(estimate))
