"""A sparse symmetric matrix made convex, judged by the inertia of its KKT system."""

from collections.abc import Callable

import attrs
import numpy as np

from rsqp.backends.kkt import System
from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import Mask, Matrix, largest, read_only
from rsqp.kernels.csr import matvec
from rsqp.kernels.matrices import absolute, plus_diagonal, row_sizes
from rsqp.model import Multipliers

STIFFNESS = 1e3
"""The curvature that is added across an active constraint, in largest entries of the matrix."""

# The shift is a little more than enough. Where H is concave, the margin is all the curvature that
# is left. A variable between two bounds gets less, so that it runs on to the one that will hold it.
_MARGIN, _MARGIN_IN_A_BOX = 1.1, 1.02
_SETTLED = 1e-2  # a scaled step so short leaves H and J much as they were
_FLATTEST_ROW = 1e-6  # a row's slope counts as at least this, so that its stiffness is finite

# The search for the least shift. Each try costs a factorisation.
_FIRST_SHARE = 1e-3  # where it starts if the last matrix needed no shift
_COARSE, _FINE = 4, 2  # its factors from there, and from the last shift


@attrs.frozen(eq=False)
class Convex:
    """A matrix that was made convex, and what that took. The next search starts from it.

    Attributes:
        matrix: The matrix, with its diagonal shifted.
        stiffness: The curvature that is added across the active rows and bounds, if any.
        shift: Each diagonal entry lacks some amount to dominate its row. This share was added.
        active: The bounds and rows that were active.
    """

    matrix: Matrix
    stiffness: Multipliers | None = None
    shift: float = 0.0
    active: Mask | None = None


def convexify_sparse(matrix: Matrix, site: Site, last: Convex | None) -> Convex:
    """Make the matrix convex along the equalities, with as little change to the step as possible.

    A matrix that is convex there stays as it is. Otherwise it is stiffened across the active bounds
    and inequalities. If that is not enough, its diagonal is raised as well.
    """
    model = site.model
    free, equal = model.step_lower < model.step_upper, model.lower == model.upper
    sums = matvec(absolute(matrix), free.astype(float))
    centres = matrix.diagonal()
    # Shifting by this, not by a multiple of I, spares the variables that have enough curvature.
    lack = np.maximum(sums - np.abs(centres) - centres, 0.0) * free
    if not lack.any():  # a matrix whose diagonal dominates is convex, by Gershgorin's theorem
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
    rows = on_row * weight / np.maximum(row_sizes(model.jacobian), _FLATTEST_ROW) ** 2
    bounds = on_bound * weight
    kept, softness = np.append(free, equal | on_row), on_row / np.where(on_row, rows, 1.0)
    shift = _least(lambda share: system.is_convex(kept, bounds + share * lack, softness), before)
    if shift:
        boxed = np.isfinite(model.step_lower) & np.isfinite(model.step_upper)
        matrix = plus_diagonal(matrix, np.where(boxed, _MARGIN_IN_A_BOX, _MARGIN) * shift * lack)
    stiffness = Multipliers(read_only(rows), read_only(bounds)) if active.any() else None
    return Convex(matrix, stiffness, shift, active)


def _least(is_enough: Callable[[float], bool], before: float) -> float:
    """About the least share that is enough, sought from the one ``before``. 1 always is."""
    if not before:
        if is_enough(0.0):
            return 0.0
        share, growth = _FIRST_SHARE, _COARSE
    elif is_enough(less := before / _FINE):
        return next((least for least in (0.0, less / _COARSE) if is_enough(least)), less)
    else:
        share, growth = before, _FINE
    while share < 1 and not is_enough(share):
        share *= growth
    return min(share, 1.0)
