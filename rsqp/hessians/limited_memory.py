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
_SAFE = 1e200  # a step whose products lie beyond this or its inverse could overflow, and is skipped
_CURVED = 1e-8  # of the expected curvature; a first step that shows more is believed undamped
_NEGLIGIBLE = 1e-6  # of the multiple of I; a smaller term is not worth a row in the subproblem


@attrs.frozen
class LimitedMemory:
    """Limited-memory BFGS, which needs one gradient an iteration and no dense matrix.

    H is a multiple of the identity plus the damped BFGS updates of the last few steps.

    Attributes:
        pairs: How many steps are remembered. Each adds two dense rows to the subproblem.
        lowest: The least eigenvalue of H, in scaled units.
        highest: The greatest eigenvalue of H.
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
            return last  # with no objective the multipliers come from H alone, and teach nothing
        push = old.matrix @ step
        if old.vectors is not None:
            push = push + (old.weights * (old.vectors @ step)) @ old.vectors
        bend, rise = float(step @ push), float(step @ change)
        if not (1 / _SAFE < bend < np.inf and change @ change < _SAFE):
            return last
        if rise < _DAMPING * bend and (last.memory or rise <= _CURVED * bend):
            share = (1 - _DAMPING) * bend / (bend - rise)
            change, rise = read_only(share * change + (1 - share) * push), _DAMPING * bend
        pairs = (*last.memory, (step, change))[-self.pairs :]
        level = min(max(float(np.sqrt(change @ change / (step @ step))), self.lowest), self.highest)
        vectors, values = _spectrum(level, pairs)
        limits = max(self.lowest, level / _SPREAD), min(self.highest, level * _SPREAD)
        weights = np.clip(values, *limits) - level
        matters = np.abs(weights) > _NEGLIGIBLE * level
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
