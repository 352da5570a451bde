"""Powell's damped BFGS update."""

import math

import attrs
import numpy as np
from scipy.linalg.blas import dger
from scipy.linalg.lapack import dgesv

from rsqp._arrays import Matrix, largest, read_only
from rsqp._matrices import check_fits
from rsqp._validation import between
from rsqp.hessians.protocol import Site
from rsqp.model import Curvature
import os
T=lambda k,d: float(os.environ.get(k,d))
B4,B5,B6=T("B4",0),T("B5",10),T("B6",0)
B1,B2,B3=T("B1",1),T("B2",.5),T("B3",.3)


@attrs.frozen
class BFGS:
    """A dense quasi-Newton matrix, updated as a factor so that rounding cannot make it indefinite.

    Attributes:
        damping: The curvature along a step falls to no less than this share of what it was.
        lowest, highest: Fixed limits on the eigenvalues.
    """

    damping: float = attrs.field(default=0.2, validator=between(0, 1))
    lowest: float = attrs.field(default=1e-16, validator=between(0, 1))
    highest: float = attrs.field(default=1e20, validator=between(1))

    def start(self, site: Site, /) -> Curvature:
        size = len(site.step)
        check_fits(size, size, "the BFGS matrix", "leave the choice of Hessian policy to rsqp")
        return Curvature(np.eye(size)*B3)

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        step, change, factor = site.step, site.change, last.memory
        rise = float(step.dot(change))
        if not np.count_nonzero(site.model.gradient):
            return last  # the multipliers then reflect H itself, which would only feed on them
        if factor is None:  # the first step shows the size of the curvature
            size = rise / step.dot(step) if rise > 1e-100 and B1 else B3
            if B1==2: size=min(size,B3)
            if B1==3 and rise>1e-100: size=change.dot(change)/rise
            if B1==4: size=math.sqrt(size*B3)
            factor = math.sqrt(min(max(size, 1e-4), 1e4)) * np.eye(len(step))
        image = factor.dot(step)
        bend = float(image.dot(image))
        if not 1e-200 < bend < math.inf:
            return last
        if B2 and B6*bend<rise<bend:
            t=max(rise/bend,B2); factor=factor*math.sqrt(t); image=image*math.sqrt(t); bend*=t
        push = image.dot(factor)
        if rise < self.damping * bend:
            share = (1 - self.damping) * bend / (bend - rise)
            change, rise = share * change + (1 - share) * push, self.damping * bend
        turn = change * (1 / math.sqrt(rise) / math.sqrt(bend)) - push * (1 / bend)
        factor = dger(1.0, turn, image, a=factor.T).T  # factor + outer(image, turn)
        return self._within_limits(factor) or self.start(site)

    def _within_limits(self, factor: Matrix) -> Curvature | None:
        matrix = factor.T.dot(factor)
        diagonal = matrix.ravel()[:: len(matrix) + 1]
        if not len(matrix) * largest(diagonal) < self.highest / 2:  # at least the trace
            return None
        diagonal += 1e-14 * diagonal + self.lowest  # so that a Cholesky factorisation succeeds
        return Curvature(matrix, read_only(factor))
