"""The default: the best policy that the problem allows."""

import attrs

from rsqp.hessians.bfgs import BFGS
from rsqp.hessians.differenced.policy import Differenced
from rsqp.hessians.differenced.spot import SampledSite
from rsqp.hessians.estimated import Estimated
from rsqp.hessians.exact import Exact
from rsqp.hessians.gauss_newton import GaussNewton
from rsqp.hessians.protocol import HessianPolicy, Site
from rsqp.model import Curvature

_EXACT, _STRUCTURED, _DENSE, _SPARSE = Exact(), GaussNewton(), BFGS(), Estimated()


@attrs.frozen
class Automatic:
    """The default policy, which chooses another by what the problem gives.

    It uses `Exact` if the problem gives Hessians or their products, and `GaussNewton` if the
    objective has structure. Otherwise it uses `BFGS` on the dense path
    and `Estimated` on the sparse path. A large sparse problem that lacks some first
    derivative gets Newton's method on second differences of its functions.
    """

    def start(self, site: Site, /) -> Curvature:
        return _choice(site).start(site)

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        return _choice(site).update(last, site)


def _choice(site: Site) -> HessianPolicy:
    if site.exact is not None:
        return _EXACT
    if site.composite is not None:
        return _STRUCTURED
    if isinstance(site, SampledSite):
        return Differenced()
    return _SPARSE if site.model.sparse else _DENSE
