"""A dense Hessian from differences of the gradient, for a quasi-Newton run that crawls."""

import numpy as np

from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import EPSILON, Indices, Matrix, largest

_SKEW = 0.1  # of the largest entry; differences that are less symmetric than this show noise
_LEAST_DIAGONAL = 1e-6  # of the old diagonal, which scales a variable that shows no curvature
_FLATTEST = (
    1e-10  # the floor of the eigenvalues once the diagonal is 1, below the differences' error
)


def free_variables(site: Site) -> Indices:
    """The variables that no bound holds."""
    model = site.model
    return np.flatnonzero((site.multipliers.bounds == 0) & (model.step_lower < model.step_upper))


def measured(old: Matrix, site: Site, free: Indices) -> Matrix | None:
    """The objective's Hessian, made definite, at the cost of one gradient for each free variable.

    The other variables keep their entries of the diagonal of ``old``. The answer is None if the
    gradient is not finite nearby, or too noisy to be differenced.
    """
    if (block := _differences(site, free)) is None:
        return None
    lengths = np.sqrt(np.maximum(np.abs(block.diagonal()), _LEAST_DIAGONAL * old.diagonal()[free]))
    block = block / np.outer(lengths, lengths)
    if not largest((block - block.T).ravel()) < _SKEW * largest(block.ravel()):
        return None
    values, vectors = np.linalg.eigh((block + block.T) / 2)
    vectors = vectors * lengths[:, None]
    block = (vectors * np.maximum(np.abs(values), _FLATTEST)) @ vectors.T
    matrix = np.diag(old.diagonal())
    matrix[np.ix_(free, free)] = (block + block.T) / 2
    return matrix


def _differences(site: Site, free: Indices) -> Matrix | None:
    """Forward differences, each towards the variable's farther bound."""
    if site.near is None or site.position is None:
        return None
    model, rows = site.model, []
    moves = np.sqrt(EPSILON * np.maximum(np.abs(site.position), 1.0))
    moves = np.where(model.step_upper >= -model.step_lower, moves, -moves)
    moves = np.clip(moves, model.step_lower, model.step_upper)
    for j in free:
        step = np.zeros(len(moves))
        step[j] = moves[j]
        if (there := site.near(step)) is None:
            return None
        rows.append((there.gradient - model.gradient)[free] / moves[j])
    return np.array(rows)
