"""The problem's own Hessian of the Lagrangian, made convex."""

import attrs

from rsqp._validation import between
from rsqp.hessians.convexify import convexify
from rsqp.hessians.estimated import Estimated
from rsqp.hessians.protocol import Site
from rsqp.model import Curvature


@attrs.frozen
class Exact:
    """Newton's method. Curvature is added across the active constraints first, where it leaves
    the step as it is, and along them only if it is missing there.

    Attributes:
        lowest, highest: Fixed limits on the curvature.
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
        """It takes a matrix as it is, and reads one from products."""
        return Estimated(lowest=self.lowest, highest=self.highest)
