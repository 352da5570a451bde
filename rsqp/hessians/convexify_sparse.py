"""A sparse symmetric matrix made convex, judged by the inertia of its KKT system."""

from collections.abc import Callable

import attrs
import numpy as np

from rsqp.backends.kkt import System
from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import Mask, Matrix, largest, read_only
from rsqp.kernels.matrices import plus_diagonal, row_sizes, with_entries
from rsqp.model import Multipliers

STIFFNESS = 1e3  # a multiple of the matrix's largest entry
_MARGIN = 1.1  # on a shift that is just enough
_SETTLED = 1e-2  # a scaled step so short leaves H and J much as they were


@attrs.frozen(eq=False)
class Convex:
    """A matrix and what it needed, which is where the next search starts.

    Attributes:
        shift: The share that was added of what each diagonal entry lacks to dominate its row.
        active: The bounds and rows that were active.
    """

    matrix: Matrix
    stiffness: Multipliers | None = None
    shift: float = 0.0
    active: Mask | None = None


def convexify_sparse(matrix: Matrix, site: Site, last: Convex | None) -> Convex:
    """The matrix itself if it is convex; else stiffened; else with its diagonal shifted too."""
    model = site.model
    free, equal = model.step_lower < model.step_upper, model.lower == model.upper
    sums = with_entries(matrix, np.abs(matrix.data)) @ free.astype(float)
    centres = matrix.diagonal()
    # Shifting by this, not by a multiple of I, spares the variables that have enough curvature.
    lack = np.maximum(sums - np.abs(centres) - centres, 0.0) * free
    if not lack.any():  # Gershgorin
        return Convex(matrix)

    system = System(matrix, model.jacobian)
    on_bound, on_row = (site.multipliers.bounds != 0) & free, (site.multipliers.rows != 0) & ~equal
    active, before = read_only(np.append(on_bound, on_row)), last.shift if last else 0.0
    settled = last is not None and not before and largest(site.step) < _SETTLED
    if last and settled and last.active is not None and np.array_equal(active, last.active):
        # What served will serve again. This factorisation is the one that Q starts with.
        if system.is_convex(np.append(free & ~on_bound, equal | on_row)):
            return attrs.evolve(last, matrix=matrix)
    elif not before and system.is_convex(np.append(free, equal)):
        return Convex(matrix, active=active)

    weight = STIFFNESS * largest(matrix.data)
    rows, bounds = (
        on_row * weight / np.maximum(row_sizes(model.jacobian) ** 2, 1e-12),
        on_bound * weight,
    )
    kept, softness = np.append(free, equal | on_row), on_row / np.where(on_row, rows, 1.0)
    shift = _least(lambda share: system.is_convex(kept, bounds + share * lack, softness), before)
    if shift:
        matrix = plus_diagonal(matrix, _MARGIN * shift * lack)
    stiffness = Multipliers(read_only(rows), read_only(bounds)) if active.any() else None
    return Convex(matrix, stiffness, shift, active)


def _least(is_enough: Callable[[float], bool], before: float) -> float:
    """About the least share that is enough, found in a few tries. 1 always is."""
    if not before:
        if is_enough(0.0):
            return 0.0
        share, growth = 1e-3, 4
    elif is_enough(before / 2):
        return next((less for less in (0.0, before / 8) if is_enough(less)), before / 2)
    else:
        share, growth = before, 2
    while share < 1 and not is_enough(share):
        share *= growth
    return min(share, 1.0)
