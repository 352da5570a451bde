"""The problem's own Hessian of the Lagrangian, made convex."""

import attrs

from rsqp._matrices import is_dense
from rsqp._validation import between
from rsqp.hessians.convexify import convexify
from rsqp.hessians.convexify_sparse import convexify_sparse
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
        return self.update(Curvature(None), site)

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        assert site.exact is not None
        matrix = site.exact()
        if is_dense(matrix):
            return Curvature(convexify(matrix, site, self.lowest, self.highest))
        return convexify_sparse(matrix, site, self.lowest, self.highest, last.memory)
