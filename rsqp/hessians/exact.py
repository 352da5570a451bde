"""The problem's own Hessian of the Lagrangian, made convex."""

import attrs

from rsqp._validation import between
from rsqp.hessians.convexify import convexify
from rsqp.hessians.estimated import Estimated
from rsqp.hessians.protocol import Site
from rsqp.model import Curvature


@attrs.frozen
class Exact:
    """Newton's method, with the Hessians or the Hessian products that the problem gives.

    The Hessian of the Lagrangian need not be positive definite. Curvature is first added across the
    active constraints, which does not change the step. It is added along them only if the Hessian
    is not positive there.

    Attributes:
        lowest: The least curvature that H has in any direction, in scaled units.
        highest: The greatest such curvature.
    """

    lowest: float = attrs.field(default=1e-16, validator=between(0, 1))
    highest: float = attrs.field(default=1e16, validator=between(1))

    def start(self, site: Site, /) -> Curvature:
        if site.exact is None:
            raise ValueError(
                "hessian=Exact() needs second derivatives: give the Hessian of the objective and "
                "of every nonlinear constraint, or one of the Lagrangian"
            )
        if site.model.sparse:
            return self._sparse().start(site)
        return self.update(Curvature(None), site)

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        if site.model.sparse:
            return self._sparse().update(last, site)
        assert site.exact is not None
        return Curvature(convexify(site.exact(), site, self.lowest, self.highest))

    def _sparse(self) -> Estimated:
        """`Estimated` uses a given matrix as it is, and assembles one from given products."""
        return Estimated(lowest=self.lowest, highest=self.highest)
