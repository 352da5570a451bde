"""The default: the best policy that the problem allows."""

import attrs

from rsqp.hessians.bfgs import BFGS
from rsqp.hessians.exact import Exact
from rsqp.hessians.protocol import HessianPolicy, Site
from rsqp.model import Curvature

_EXACT, _DENSE = Exact(), BFGS()


@attrs.frozen
class Automatic:
    """`Exact` if the problem gives Hessians, and otherwise `BFGS`."""

    def start(self, site: Site, /) -> Curvature:
        return _choice(site).start(site)

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        return _choice(site).update(last, site)


def _choice(site: Site) -> HessianPolicy:
    return _DENSE if site.exact is None else _EXACT
