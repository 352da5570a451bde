"""Clarabel: an interior-point method that also takes cones."""

import numpy as np
import scipy.sparse

from rsqp.backends.kkt import System
from rsqp.backends.program import (
    Program,
    Solution,
    from_interior,
    never_raising,
    restricted,
    without_stiffness,
)
from rsqp.kernels.arrays import Matrix, Vector, largest
from rsqp.kernels.clarabel import solve_cones
from rsqp.kernels.matrices import diagonal, entries, is_dense, plus_diagonal, stacked, to_path
from rsqp.norms.protocol import Cone

_FAR = 1e9  # in lengths of the solution; a limit further away only costs accuracy
_TOLERANCE = 1e-10  # well below the error at which an answer counts as accurate


@never_raising
def solve_clarabel(program: Program, length: float = 1.0) -> Solution | None:
    """Clarabel's last iterate, for a program whose solution is about ``length`` long."""
    whole = without_stiffness(program)
    size, sparse = len(whole.gradient), not is_dense(whole.matrix)
    lower, upper = whole.lower / length, whole.upper / length
    equal = np.flatnonzero(lower == upper)
    above = np.flatnonzero((lower < upper) & (upper < _FAR))
    below = np.flatnonzero((lower < upper) & (lower > -_FAR))
    limits = stacked([diagonal(np.ones(size), sparse), whole.matrix], size, sparse)
    blocks: list[Matrix] = [limits[equal], limits[above], -limits[below]]
    offsets: list[Vector] = [upper[equal], upper[above], -lower[below]]
    cones = [Cone("zero", len(equal)), Cone("nonnegative", len(above) + len(below))]
    if program.cones is not None:
        extra = to_path(program.cones.matrix, sparse)
        if extra.shape[1] < size:  # only a sparse program has variables for its stiffness
            extra = extra.copy()
            extra.resize((extra.shape[0], size))
        blocks.append(-extra)
        offsets.append(program.cones.offset / length)
        cones += program.cones.cones

    scale = largest(whole.gradient) or length * largest(entries(whole.hessian)) or 1.0
    upper_half = scipy.sparse.triu(_convex(whole.hessian)) if sparse else np.triu(whole.hessian)
    answer = solve_cones(
        upper_half * (length / scale),
        whole.gradient / scale,
        stacked(blocks, size, sparse),
        np.concatenate(offsets),
        cones,
        tolerance=_TOLERANCE,
    )
    if answer is None:
        return None
    duals = np.split(scale * answer[1], np.cumsum([len(equal), len(above), len(below)]))
    multipliers = np.zeros(len(lower))
    multipliers[equal] = duals[0]
    multipliers[above] += duals[1]
    multipliers[below] -= duals[2]
    found = restricted(Solution(length * answer[0], multipliers), *program.matrix.shape[::-1])
    return from_interior(program, found.x, found.multipliers)


def _convex(hessian: Matrix) -> Matrix:
    """The Hessian, with its diagonal raised if it is not convex in every direction.

    Clarabel needs that, while the sparse path makes H convex only along the equalities.
    """
    size, centres = hessian.shape[0], hessian.diagonal()
    lack = np.maximum(abs(hessian) @ np.ones(size) - np.abs(centres) - centres, 0.0)
    no_rows = scipy.sparse.csr_array((0, size))
    if not lack.any() or System(hessian, no_rows).is_convex(np.ones(size, dtype=bool)):
        return hessian
    return plus_diagonal(hessian, lack)
