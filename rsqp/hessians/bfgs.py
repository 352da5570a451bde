"""Powell's damped BFGS update."""

import math

import attrs
import numpy as np
from scipy.linalg.blas import dger
from scipy.linalg.lapack import dpotrf, dpotrs

from rsqp._validation import between
from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import Matrix, Vector, read_only
from rsqp.kernels.matrices import check_fits
from rsqp.model import Curvature

_FIRST = 0.2  # the curvature assumed at a start, where the scaled gradient is about 1
_MILD = 100.0  # the most that a rank-one update may multiply or divide any curvature by


@attrs.frozen
class BFGS:
    """A dense quasi-Newton matrix. ``BFGS(shrink=1, rank_one=False)`` is Powell's update alone.

    Attributes:
        damping: The curvature along a step falls to no less than this share of what it was.
        shrink: The update is slow to lower curvature that is too high, so after a full step all of
            H is scaled down first, by at most this factor.
        rank_one: Whether to prefer the SR1 update where it is mild. It learns a quadratic in fewer
            steps, since it keeps what earlier ones showed.
        lowest, highest: Fixed limits on the eigenvalues.
    """

    damping: float = attrs.field(default=0.2, validator=between(0, 1))
    shrink: float = attrs.field(default=0.4, validator=between(0.01, 1, closed=True))
    rank_one: bool = True
    lowest: float = attrs.field(default=1e-16, validator=between(0, 1))
    highest: float = attrs.field(default=1e20, validator=between(1))

    def start(self, site: Site, /) -> Curvature:
        size = len(site.step)
        check_fits(size, size, "the BFGS matrix", "leave the choice of Hessian policy to rsqp")
        return Curvature(np.eye(size) * max(_FIRST, self.lowest))

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        step, change, matrix, factor = site.step, site.change, last.matrix, last.memory
        if not len(site.model.gradient.nonzero()[0]):
            return last  # the multipliers then reflect H itself, which would only feed on them
        rise = float(step.dot(change))
        if factor is None and rise > 1e-100:  # the first step shows the size of the curvature
            size = min(max(rise / float(step.dot(step)), 1e-4), 1e4)
            matrix = np.eye(len(step)) * size
        push = matrix.dot(step)
        if not 1e-200 < (bend := float(step.dot(push))) < math.inf:
            return last
        if self.rank_one and factor is not None and rise > 0 and rise != bend:
            miss = change - push
            if 1 / _MILD < 1 + miss.dot(dpotrs(factor, miss)[0]) / (rise - bend) < _MILD:
                return self._checked(_plus(matrix, 1 / (rise - bend), miss), last, site)
        if 0 < rise < bend and site.length >= 1:
            keep = max(rise / bend, self.shrink)
            matrix, push, bend = keep * matrix, keep * push, keep * bend
        if rise < self.damping * bend:
            share = (1 - self.damping) * bend / (bend - rise)
            change, rise = share * change + (1 - share) * push, self.damping * bend
        return self._checked(_plus(_plus(matrix, -1 / bend, push), 1 / rise, change), last, site)

    def _checked(self, matrix: Matrix, last: Curvature, site: Site) -> Curvature:
        """The matrix within the limits, with its Cholesky factor as the memory."""
        diagonal = matrix.ravel()[:: len(matrix) + 1]
        if not len(matrix) * diagonal.item(diagonal.argmax()) < self.highest / 2:
            return self.start(site)
        diagonal *= 1 + 1e-14
        factor, failed = dpotrf(matrix)
        if failed:  # rounding, in a matrix that is all but singular
            return self.start(site)
        diagonal += self.lowest
        return Curvature(matrix, read_only(factor))


def _plus(matrix: Matrix, weight: float, v: Vector) -> Matrix:
    """``matrix + weight * outer(v, v)``, exactly symmetric."""
    v = v * math.sqrt(abs(weight))
    return dger(math.copysign(1.0, weight), v, v, 1, 1, matrix.T).T
