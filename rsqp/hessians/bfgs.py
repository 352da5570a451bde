"""Powell's damped BFGS update."""

import math

import attrs
import numpy as np
from scipy.linalg.blas import dger

from rsqp._arrays import read_only
from rsqp._matrices import check_fits
from rsqp._validation import between
from rsqp.hessians.protocol import Site
from rsqp.model import Curvature

_FIRST = 0.3  # the curvature assumed at a start, where the scaled gradient is about 1


@attrs.frozen
class BFGS:
    """A dense quasi-Newton matrix, updated as a factor so that rounding cannot make it indefinite.

    Attributes:
        damping: The curvature along a step falls to no less than this share of what it was.
        shrink: The least factor by which one update scales the whole matrix; 1 never scales it.
        lowest, highest: Fixed limits on the eigenvalues.
    """

    damping: float = attrs.field(default=0.2, validator=between(0, 1))
    shrink: float = attrs.field(default=0.5, validator=between(0.01, 1, closed=True))
    lowest: float = attrs.field(default=1e-16, validator=between(0, 1))
    highest: float = attrs.field(default=1e20, validator=between(1))

    def start(self, site: Site, /) -> Curvature:
        size = len(site.step)
        check_fits(size, size, "the BFGS matrix", "leave the choice of Hessian policy to rsqp")
        return Curvature(np.eye(size) * max(_FIRST, self.lowest))

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        step, change, factor = site.step, site.change, last.memory
        if not len(site.model.gradient.nonzero()[0]):
            return last  # the multipliers then reflect H itself, which would only feed on them
        rise = float(step.dot(change))
        if factor is None:  # the first step shows the size of the curvature
            size = rise / float(step.dot(step)) if rise > 1e-100 else _FIRST
            factor = math.sqrt(min(max(size, 1e-4), 1e4)) * np.eye(len(step))
        image = factor.dot(step)
        if not 1e-200 < (bend := float(image.dot(image))) < math.inf:
            return last
        # The update alone is slow to lower curvature that is too high, so all of H shrinks first.
        keep = max(rise / bend, self.shrink) if 0 < rise < bend else 1.0
        push = image.dot(factor)
        if rise < self.damping * keep * bend:
            share = (1 - self.damping) * keep * bend / (keep * bend - rise)
            change, rise = share * change + (1 - share) * keep * push, self.damping * keep * bend
        # The new factor is sqrt(keep) * factor + outer(image, turn).
        root = math.sqrt(keep)
        turn = change * (1 / math.sqrt(rise) / math.sqrt(bend)) - push * (root / bend)
        factor = dger(1.0, turn, image, 1, 1, (factor if keep == 1 else root * factor).T).T

        matrix = factor.T.dot(factor)
        diagonal = matrix.ravel()[:: len(matrix) + 1]
        if not len(matrix) * diagonal.item(diagonal.argmax()) < self.highest / 2:
            return self.start(site)
        diagonal += 1e-14 * diagonal + self.lowest  # so that a Cholesky factorisation succeeds
        return Curvature(matrix, read_only(factor))
