"""Newton's method on the sparse path: at which multipliers H is taken, and how it is damped."""

from collections.abc import Callable

import attrs
import numpy as np

from rsqp.backends.kkt import System
from rsqp.hessians.convexify_sparse import STIFFNESS, Convex, convexify_sparse
from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import Mask, Matrix, Vector, largest, read_only
from rsqp.kernels.matrices import added, diagonal, plus_diagonal, with_entries
from rsqp.model import Structured

# Shares of the gradient's largest entry.
_CAUTION = 0.1  # the multiplier that an inactive inequality has at the start
_NO_CAUTION = 1e-5  # once that multiplier has faded to this, it is dropped
_FLOOR_OF_SLOPE = 1e-11  # added to the diagonal, so that even a linear program has one solution

# Shares of the Hessian's largest entry.
_FLOOR_OF_TOP = 1e-15  # added to the diagonal too, since less would be lost in rounding
_FLOOR_WITHOUT_SLOPE = 1e-6  # added instead where there is no gradient to give a size
_UNDAMPED = 1e-4  # with less damping than this, H still shows whether a point is a saddle

_HEADROOM = 10  # below the highest curvature, for the shift, the damping and the stiffness together
_FIT_SOFTNESS = 1e-9  # lets multipliers be fitted to rows that are dependent

_BY_THE_FLOOR = 0.1  # of the objective's fall; a floor that takes so much has shortened the step
_FLATTER = 1e-3  # the floor's fall after such a step, which is made at most twice

_FULL = 0.9  # of its direction; a step this long needs no further damping
_MOST_DAMPING = 100  # in curvatures along the step: the most that one short step adds
_SLOWEST_FADING = 0.25  # the damping and the caution fall by this factor at each full step,
_FADING_PER_LENGTH = 10  # or by this many times the step's length if that is less
_PROBATION = 4  # full steps after a repeated cut, before the damping may fall faster


@attrs.frozen(eq=False)
class Newton:
    """H, and what the next iteration needs to know of how it was made.

    Attributes:
        hessian: H as the subproblem gets it.
        convex: What it took to make H convex.
        damping: A multiple of I, added after short steps. It does the work of a small ball,
            which would make a bound of every variable and so spoil the guess of the active set.
        caution: The multiplier that inactive inequalities are given at first. Without their
            curvature the first steps would be those of a linear program.
        probation: For how many more full steps the damping fades slowly.
        flatness: The share of the usual floor of the curvature that is in use.
    """

    hessian: Structured
    convex: Convex
    damping: float
    caution: float
    probation: int
    flatness: float


def newton(
    hessian_at: Callable[[Vector], Matrix],
    site: Site,
    lowest: float,
    highest: float,
    last: Newton | None,
) -> Newton:
    """Make H from the Hessian of the Lagrangian: bounded, damped and convex.

    Args:
        hessian_at: Gives that Hessian for any multipliers of the rows.
        site: The point at which H is wanted.
        lowest: The least curvature that H may have.
        highest: The greatest curvature that H may have.
        last: The answer at the last point, or None at a start.
    """
    size, slope = len(site.step), largest(site.model.gradient)
    if site.interior:
        return _as_it_is(hessian_at(site.multipliers.rows), last)
    matrix, caution = _first(hessian_at, site) if last is None else _next(hessian_at, site, last)
    if not (top := largest(matrix.data)) < np.inf:
        matrix, top = diagonal(np.ones(size), True), 1.0
    if top > (limit := highest / (size * _HEADROOM * STIFFNESS)):
        matrix, top = with_entries(matrix, matrix.data * (limit / top)), limit
    flatness = _flatness(site, last)
    floor = (
        flatness * _FLOOR_OF_SLOPE * slope + _FLOOR_OF_TOP * top
        if slope
        else _FLOOR_WITHOUT_SLOPE * top or 1.0
    )
    floor, damping = min(floor, limit) + lowest, 0.0
    if last is not None:  # the pattern only grows, so that its analysis is seldom repeated
        matrix = added(matrix, _zeros(last.convex.matrix))
        damping = min(_damping(site, last), limit)
    matrix = plus_diagonal(matrix, np.full(size, floor + damping))
    convex = convexify_sparse(matrix, site, last.convex if last else None)
    natural = not (convex.shift or caution) and damping <= _UNDAMPED * top
    hessian = Structured(read_only(convex.matrix), floor, convex.stiffness, natural=natural)
    return Newton(hessian, convex, damping, caution, _probation(site, last), flatness)


def _as_it_is(matrix: Matrix, last: Newton | None) -> Newton:
    if not largest(matrix.data) < np.inf:
        matrix = diagonal(np.ones(matrix.shape[0]), True)
    if last is not None:
        matrix = added(matrix, _zeros(last.convex.matrix))
    return Newton(Structured(read_only(matrix)), Convex(matrix), 0.0, 0.0, 0, 1.0)


def _first(hessian_at: Callable[[Vector], Matrix], site: Site) -> tuple[Matrix, float]:
    """The Lagrangian's Hessian at a start, and the caution that went into it."""
    rows, slope = site.multipliers.rows, largest(site.model.gradient)
    matrix = hessian_at(rows)
    if rows.any():  # a warm start
        return matrix, 0.0
    if slope and not matrix.data.any() and (rows := _fitted(site, matrix)).any():
        matrix = hessian_at(rows)  # all the curvature is in the rows
    if (sides := _open_sides(site, rows)).any():
        caution = _CAUTION * (slope or 1.0)
        if ((cautious := hessian_at(rows + caution * sides)) != matrix).nnz:
            return cautious, caution
    return matrix, 0.0


def _next(hessian_at: Callable[[Vector], Matrix], site: Site, last: Newton) -> tuple[Matrix, float]:
    """The Lagrangian's Hessian after a step, and the caution that went into it."""
    model, rows, free = site.model, site.multipliers.rows, _free(site)
    left, gradient = model.lagrangian_gradient(rows) * free, model.gradient * free
    # Q's multipliers also balance the shift and the damping. Fed back into H, they would
    # raise both in turn, so they are replaced when they fit worse than none at all.
    if site.relaxed or left @ left > gradient @ gradient:
        # The fit may free an inequality that bent the step, whose curvature is then most needed.
        kept = (model.lower < model.upper) * (not site.relaxed and not last.convex.shift)
        fitted = _fitted(site, last.convex.matrix)
        rows = fitted + site.length * kept * (rows - fitted)
    caution = last.caution * (_fading(site) if site.length == 1 else 1.0)
    if caution <= _NO_CAUTION * largest(model.gradient):
        return hessian_at(rows), 0.0
    return hessian_at(rows + caution * _open_sides(site, rows)), caution


def _fitted(site: Site, like: Matrix) -> Vector:
    """The multipliers of the active rows that balance the gradient best, by least squares.

    The system is given the pattern of ``like``, so that it needs no symbolic analysis of its own.
    """
    model, rows, free = site.model, site.multipliers.rows, _free(site)
    equal = model.lower == model.upper
    if not (active := equal | (rows != 0)).any():
        return rows
    system = System(plus_diagonal(_zeros(like), np.ones(len(free))), model.jacobian)
    if not system.factorise(np.append(free, active), softness=_FIT_SOFTNESS):
        return rows
    found = system.solve(np.append(-model.gradient * free, np.zeros(len(rows))))[len(free) :]
    return np.where((equal | (found * rows > 0)) & np.isfinite(found), found, 0.0)


def _damping(site: Site, last: Newton) -> float:
    """The next damping. After a cut step, about enough to have made the direction that short."""
    step, gradient = site.step, site.model.gradient
    if site.length >= _FULL or site.relaxed or not (square := step @ step):
        return last.damping * (_SLOWEST_FADING if last.probation else _fading(site))
    bend = max(step @ (last.convex.matrix @ step), site.length * abs(gradient @ step)) / square
    wanted = last.damping + bend * min(1 / site.length - 1, _MOST_DAMPING)
    # More would not shorten the part of a step that the rows demand, and only stop the rest.
    return float(min(wanted, largest(gradient) / largest(step)))


def _flatness(site: Site, last: Newton | None) -> float:
    """The floor is lowered if the last step ended where the floor alone balanced the slope."""
    if last is None:
        return 1.0
    held = last.hessian.floor * (site.step @ site.step)
    fall = abs((site.model.gradient - site.change) @ site.step)
    if site.length < 1 or site.relaxed or held < _BY_THE_FLOOR * fall:
        return last.flatness
    return max(last.flatness * _FLATTER, _FLATTER**2)


def _probation(site: Site, last: Newton | None) -> int:
    """A cut in spite of damping shows that the steps were short because of it, not near the end."""
    if last is None:
        return 0
    if site.length < _FULL and last.damping:
        return _PROBATION
    return max(last.probation - 1, 0)


def _fading(site: Site) -> float:
    """A factor that vanishes with the step, so that convergence stays quadratic."""
    return min(_SLOWEST_FADING, _FADING_PER_LENGTH * largest(site.step))


def _open_sides(site: Site, rows: Vector) -> Vector:
    """The sign that each one-sided row's multiplier would have, if it has none now."""
    model = site.model
    return np.asarray((np.isfinite(model.upper) * 1.0 - np.isfinite(model.lower)) * (rows == 0))


def _free(site: Site) -> Mask:
    """The variables that no bound holds."""
    model = site.model
    return np.asarray((site.multipliers.bounds == 0) & (model.step_lower < model.step_upper))


def _zeros(like: Matrix) -> Matrix:
    return with_entries(like, np.zeros(like.nnz))
