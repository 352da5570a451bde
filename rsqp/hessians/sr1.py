"""The symmetric rank-one update, made convex."""

import attrs
import numpy as np

from rsqp._validation import between
from rsqp.hessians.limited import check_order, within_limits
from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import largest, read_only
from rsqp.kernels.matrices import check_fits
from rsqp.model import Curvature


@attrs.frozen
class SR1:
    """A dense quasi-Newton matrix that can learn negative curvature.

    The estimate itself is kept as the memory, and may be indefinite. H takes the size of each of
    its eigenvalues, cut to the limits.

    Attributes:
        skip: No update is made if the cosine between the step and the secant error is below this.
        lowest, highest: Fixed limits on the eigenvalues.
    """

    skip: float = attrs.field(default=1e-6, validator=between(0, 1))
    lowest: float = attrs.field(default=1e-8, validator=between(0))
    highest: float = attrs.field(default=1e12, validator=[between(0), check_order])

    def start(self, site: Site, /) -> Curvature:
        size = len(site.step)
        check_fits(size, size, "the SR1 matrix", "leave the choice of Hessian policy to rsqp")
        estimate = np.eye(size)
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
        if not largest(estimate.ravel()) < 10 * self.highest:
            return self.start(site)  # so large a term would drown all later updates in rounding
        return Curvature(within_limits(estimate, self.lowest, self.highest), read_only(estimate))
