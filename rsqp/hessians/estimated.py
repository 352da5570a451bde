"""Newton's method with a sparse Hessian that is estimated from gradients."""

import attrs

from rsqp._validation import at_least, between
from rsqp.hessians.limited_memory import LimitedMemory
from rsqp.hessians.protocol import Site
from rsqp.hessians.reading import Reader, Reading, UnreadableError
from rsqp.hessians.sparse_newton import Newton, newton
from rsqp.model import Curvature

_FALLBACK = LimitedMemory()


@attrs.frozen(eq=False)
class _Memory:
    newton: Newton
    reading: Reading | None


@attrs.frozen
class Estimated:
    """Newton's method for a sparse problem that gives gradients but no Hessians.

    The policy finds the sparsity pattern of the Lagrangian's Hessian once. At each iteration it
    then reads the entries from a few differences of gradients. If the problem does give the Hessian
    or its products, it uses those instead. `LimitedMemory` takes over if the pattern is too dense
    or the gradients are too noisy. The policy raises a ``ValueError`` on the dense path.

    Attributes:
        most: The most gradients or products that one Hessian may take.
        lowest: The least curvature that H has in any direction, in scaled units.
        highest: The greatest such curvature.
    """

    most: int = attrs.field(default=40, validator=at_least(1))
    lowest: float = attrs.field(default=1e-16, validator=between(0, 1))
    highest: float = attrs.field(default=1e16, validator=between(1))

    def start(self, site: Site, /) -> Curvature:
        if not site.model.sparse:
            raise ValueError("hessian=Estimated() needs the sparse path: set sparse=True")
        if site.estimated and site.exact is None:
            return _FALLBACK.start(site)
        return self._read(site, None, None)

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        if not isinstance(last.memory, _Memory):
            return _FALLBACK.update(last, site)
        return self._read(site, last.memory.newton, last.memory.reading)

    def _read(self, site: Site, last: Newton | None, reading: Reading | None) -> Curvature:
        reader = Reader(site, self.most, reading)
        try:
            new = newton(reader, site, self.lowest, self.highest, last)
        except UnreadableError:
            return _FALLBACK.start(site)
        return Curvature(new.hessian, _Memory(new, reader.last))
