"""Limited-memory BFGS."""

import attrs
import numpy as np

from rsqp._validation import at_least, between
from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import Matrix, Vector, read_only
from rsqp.kernels.matrices import diagonal
from rsqp.model import Curvature, Structured

_DAMPING = 0.2  # Powell's: the curvature along a step falls to no less than this share
_SPREAD = 1e8  # of the eigenvalues, either way from the multiple of I; more is lost in rounding


@attrs.frozen
class LimitedMemory:
    """A multiple of I with the damped BFGS updates of the last few steps, kept as a sum.

    Attributes:
        pairs: How many steps count. Each adds two dense rows to the subproblem.
        lowest, highest: Fixed limits on the eigenvalues.
    """

    pairs: int = attrs.field(default=6, validator=at_least(1))
    lowest: float = attrs.field(default=1e-12, validator=between(0, 1))
    highest: float = attrs.field(default=1e16, validator=between(1))

    def start(self, site: Site, /) -> Curvature:
        identity = read_only(diagonal(np.ones(len(site.step)), site.model.sparse))
        return Curvature(Structured(identity, self.lowest), ())

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        step, change, old = site.step, site.change, last.matrix
        if not np.count_nonzero(site.model.gradient):
            return last  # the multipliers then reflect H itself, which would only feed on them
        push = old.matrix @ step
        if old.vectors is not None:
            push = push + (old.weights * (old.vectors @ step)) @ old.vectors
        bend, rise = float(step @ push), float(step @ change)
        if not (1e-200 < bend < np.inf and change @ change < 1e200):
            return last
        if rise < _DAMPING * bend and (last.memory or rise <= 1e-8 * bend):
            share = (1 - _DAMPING) * bend / (bend - rise)
            change, rise = read_only(share * change + (1 - share) * push), _DAMPING * bend
        pairs = (*last.memory, (step, change))[-self.pairs :]
        level = min(max(float(np.sqrt(change @ change / (step @ step))), self.lowest), self.highest)
        vectors, values = _spectrum(level, pairs)
        limits = max(self.lowest, level / _SPREAD), min(self.highest, level * _SPREAD)
        weights = np.clip(values, *limits) - level
        matters = np.abs(weights) > 1e-6 * level
        matrix = read_only(diagonal(np.full(len(step), level), site.model.sparse))
        terms = read_only(vectors[matters]), read_only(weights[matters])
        return Curvature(Structured(matrix, self.lowest, None, *terms), pairs)


def _spectrum(level: float, pairs: tuple[tuple[Vector, Vector], ...]) -> tuple[Matrix, Vector]:
    """The eigenvectors, as rows, and the eigenvalues of H in the space that the pairs span."""
    basis, small = np.linalg.qr(np.array([v for pair in pairs for v in pair]).T)
    matrix = level * np.eye(len(small))
    for step, change in zip(small.T[::2], small.T[1::2], strict=True):
        push = matrix @ step
        if (bend := step @ push) > 0 and (rise := step @ change) > 0:
            matrix += np.outer(change, change / rise) - np.outer(push, push / bend)
    values, vectors = np.linalg.eigh(matrix)
    return vectors.T @ basis.T, values
