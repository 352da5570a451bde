"""A sparse symmetric matrix made convex, judged by the inertia of its KKT system."""

import attrs
import numpy as np
import scipy.sparse

from rsqp._arrays import Matrix, largest, read_only
from rsqp._matrices import diagonal, row_sizes
from rsqp.backends.kkt import System
from rsqp.hessians.protocol import Site
from rsqp.model import Curvature, Multipliers, Structured

_STIFFNESS = 1e4  # a multiple of the matrix's largest entry


@attrs.frozen
class _Memory:
    """What the last matrix needed, which is where the next search starts."""

    stiff: bool = False
    shift: float = 0.0


def convexify_sparse(
    matrix: Matrix, site: Site, lowest: float, highest: float, last: _Memory | None
) -> Curvature:
    """The matrix itself if it is convex; else stiffened; else with its diagonal shifted too."""
    model, size, last = site.model, matrix.shape[0], last or _Memory()
    if not (top := largest(matrix.data)) < np.inf:
        return Curvature(Structured(diagonal(np.ones(size), True), 1.0))
    if top > (limit := highest / (size * 10 * _STIFFNESS)):
        matrix, top = matrix * (limit / top), limit
    floor = 1e-9 * largest(model.gradient) + 1e-15 * top + lowest
    if not np.count_nonzero(model.gradient) and not top:
        floor = 1.0
    matrix = scipy.sparse.csr_array(matrix + diagonal(np.full(size, floor), True))
    if np.all(2 * matrix.diagonal() >= abs(matrix) @ np.ones(size)):  # Gershgorin
        return Curvature(Structured(matrix, floor))

    system, equal = System(matrix, model.jacobian), model.lower == model.upper
    free = model.step_lower < model.step_upper
    if not last.stiff:
        kept = np.concatenate([free, equal])
        if system.factorise(kept, 0.0, np.zeros(len(equal))) and system.is_convex():
            return Curvature(Structured(matrix, floor))

    active = (site.multipliers.rows != 0) & ~equal
    rows = active * _STIFFNESS * top / np.maximum(row_sizes(model.jacobian) ** 2, 1e-12)
    bounds = (site.multipliers.bounds != 0) * _STIFFNESS * top
    kept, softness = np.concatenate([free, equal | active]), active / np.where(active, rows, 1.0)
    shift = 0.0
    while not (system.factorise(kept, bounds + shift, softness) and system.is_convex()):
        if shift > size * top:
            break
        shift = 6 * shift if shift else max(last.shift / 4 or 1e-4 * top, floor)
    if shift:
        matrix = scipy.sparse.csr_array(matrix + diagonal(np.full(size, 1.5 * shift), True))
    stiffness = Multipliers(read_only(rows), read_only(bounds))
    return Curvature(Structured(matrix, floor, stiffness), _Memory(shift > 0, shift))
