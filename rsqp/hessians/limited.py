"""Any policy's H, held within fixed eigenvalue limits."""

from typing import Any

import attrs
import numpy as np
import scipy.sparse

from rsqp._validation import between, real_array, satisfies
from rsqp.hessians.protocol import HessianPolicy, Site
from rsqp.kernels.arrays import EPSILON, Matrix, largest, read_only
from rsqp.kernels.matrices import all_finite, check_fits, to_path
from rsqp.model import Curvature, Linearisation, Structured
from rsqp.subproblems.quadratic import dense_sum

EIGENVALUE_ROUNDING = 4 * EPSILON
"""The error of a computed eigenvalue, as a share of the largest, for each row of the matrix."""


def check_order(policy: Any, _: Any, highest: float) -> None:
    """An attrs validator for the ``highest`` of a policy that also has a ``lowest``."""
    if not policy.lowest < highest:
        raise ValueError(f"highest must exceed lowest ({policy.lowest:g}), not be {highest:g}")


@attrs.frozen
class Limited:
    """Holds another policy's H within fixed eigenvalue limits, as the theory requires.

    Each eigenvalue of that policy's matrix is replaced with its absolute value, clipped to the
    limits. This costs a dense eigendecomposition at each iteration, unless the matrix is sparse
    and so diagonally dominant that its eigenvalues plainly lie within the limits.

    Attributes:
        policy: The policy to wrap. At each update it gets back its own last answer, unclipped.
        lowest: The least eigenvalue that H may have.
        highest: The greatest eigenvalue that H may have.
    """

    policy: HessianPolicy = attrs.field(validator=satisfies(HessianPolicy))
    lowest: float = attrs.field(default=1e-8, validator=between(0))
    highest: float = attrs.field(default=1e8, validator=[between(0), check_order])

    def start(self, site: Site, /) -> Curvature:
        return self._held(self.policy.start(site), site.model)

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        answer = self.policy.update(last.memory, site)
        # A structured sum also depends on the Jacobian, which has moved.
        if answer is last.memory and type(answer.matrix) is not Structured:
            return last
        return self._held(answer, site.model)

    def _held(self, answer: Curvature, model: Linearisation) -> Curvature:
        inside = f"(from {type(self.policy).__name__}, inside Limited)"
        if not isinstance(answer, Curvature):
            raise TypeError(f"policy must return a Curvature, not {type(answer).__name__} {inside}")
        matrix = answer.matrix
        if matrix is None or np.isscalar(matrix):
            raise TypeError(f"a Curvature must hold a matrix, not {matrix!r:.80} {inside}")
        if scipy.sparse.issparse(matrix) and self._dominates(matrix, len(model.gradient)):
            return Curvature(read_only(scipy.sparse.csr_array(matrix, copy=True)), answer)
        return Curvature(within_limits(as_array(matrix, model), self.lowest, self.highest), answer)

    def _dominates(self, matrix: Matrix, size: int) -> bool:
        """Whether the matrix is symmetric, with every Gershgorin disc within the limits."""
        if matrix.shape != (size, size) or (matrix != matrix.T).nnz:
            return False
        centres = matrix.diagonal()
        radii = abs(matrix) @ np.ones(size) - np.abs(centres)
        return bool(np.all((centres - radii >= self.lowest) & (centres + radii <= self.highest)))


def as_array(matrix: Any, model: Linearisation) -> Matrix:
    """H as one dense array, from any of the forms that a policy may give."""
    size = len(model.gradient)
    check_fits(size, size, "H, to find its eigenvalues,", "use a policy with limits of its own")
    if type(matrix) is Structured:
        vectors = None if matrix.vectors is None else to_path(matrix.vectors, False)
        return dense_sum(attrs.evolve(matrix, vectors=vectors), to_path(model.jacobian, False))
    array = matrix.toarray() if scipy.sparse.issparse(matrix) else real_array(matrix, "H")
    if array.shape != (size, size):
        raise ValueError(f"H must have shape {(size, size)}, not {array.shape}")
    return array


def within_limits(matrix: Matrix, lowest: float, highest: float) -> Matrix:
    """The symmetric part, with the size of each eigenvalue cut to the limits."""
    if not all_finite(matrix.ravel()):  # it says nothing, so any admissible H will do
        return np.eye(len(matrix)) * min(max(1.0, lowest), highest)
    matrix = matrix / 2 + matrix.T / 2
    values, vectors = np.linalg.eigh(matrix)
    # Rounding moves every eigenvalue by a share of the largest, which could cross the floor.
    rounding = EIGENVALUE_ROUNDING * len(matrix) * min(largest(values), highest)
    margin = min(rounding, (highest - lowest) / 2)
    held = np.clip(np.abs(values), lowest + margin, highest - margin)
    if np.array_equal(held, values):
        return matrix
    matrix = (vectors * held).dot(vectors.T)
    return matrix / 2 + matrix.T / 2
