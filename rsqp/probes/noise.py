"""Measures noise, as the scatter of a table of values along a short line (Moré and Wild, 2011)."""

import numpy as np

from rsqp.evaluation.nearby import AWAY, beside
from rsqp.evaluation.noise import PLAIN, Noise
from rsqp.evaluation.oracle import Derivatives, Oracle, Point, slopes_of
from rsqp.kernels.arrays import EPSILON, Mask, Vector, generic_vector
from rsqp.kernels.matrices import row_sizes
from rsqp.probes.line import CLEAR, Table, along, tabulate

LOUDEST = 1e-2
"""Noise beyond this share of a function's size leaves nothing to call an answer."""

# Uneven places, since even ones can keep in step with the grid that rounded values lie on.
_INNER = (0.1361, 0.3473, 0.4771, 0.6931, 0.8594)
_MORE = (0.0577, 0.2236, 0.4142, 0.5772, 0.7854, 0.9407)  # where there is noise, to know it better
_FINEST = 1e-12  # lengths; the first span of a table, at which only noise shows
_FINE = 1e-8  # the same where the lengths are known; a ripple finer than a difference is noise too
_WIDEST = 1e2  # lengths, which allows for lengths that are only guesses
_WIDER = 30.0  # from one span to the next
_GRID = 12**0.5  # a grid's spacing, over the standard deviation of rounding to it
_SMOOTH = 3e-4  # of what no line explains; less than this is only a higher derivative
_BELIED = 0.3  # of a function's linear terms; over a short move, curvature explains less
_AGREES = 1e-4, 3e-2  # the same for a very short move, with a given and an estimated derivative
_BRIEF = 1e-3  # of a difference's step


def measure_noise(
    oracle: Oracle,
    point: Point,
    rounding: Vector,
    wanted: Mask,
    sizes: Vector | None = None,
) -> Vector:
    """The standard deviation of the objective and of each row, or NaN where it is not known.

    A function that rounds its values does not change at all over a short move, so the table
    widens until it does.

    Args:
        rounding: The noise that each function has in any case.
        wanted: The functions to measure.
        sizes: The functions' sizes, if they are known. What is not small beside them is no noise.
    """
    x, layout, span = point.x, oracle.layout, _FINEST if sizes is None else _FINE
    way = np.maximum(oracle.gauge.lengths, CLEAR * EPSILON * np.abs(x) / span)
    above, below = layout.upper - x, x - layout.lower
    way = way * np.abs(generic_vector(len(x))) * np.where(above >= below, 1.0, -1.0)
    found, pending = np.full(len(wanted), np.nan), wanted.copy()
    while pending.any() and span <= (_WIDEST if sizes is None else 1.0):
        # A variable that would meet a bound stays, since the corner would look like noise.
        step = span * way * (span * np.abs(way) <= np.maximum(above, below))
        if (end := tabulate(curve := along(oracle, point, step), (1.0,))) is None:
            break
        if np.any(pending & (end.changes[0] != 0)):
            if (table := tabulate(curve, _INNER, end)) is None:
                break
            if np.any(_deviations(table) > PLAIN * rounding):
                table = tabulate(curve, _MORE, table) or table
            found = np.where(np.isnan(found), _deviations(table), found)
            pending &= np.isnan(found)
        span *= _WIDER
    return found if sizes is None else np.where(found > LOUDEST * sizes, np.nan, found)


def _deviations(table: Table) -> Vector:
    """The noise of each function, or NaN if it changes at fewer than two places."""
    values = np.vstack([0 * table.changes[0], table.changes[np.argsort(table.places)]])
    jumps = np.sort(np.abs(np.diff(values, axis=0)), axis=0)
    least = np.where(jumps > 0, jumps, np.inf).min(axis=0)
    scatter = table.scatter(3)
    scatter *= scatter > _SMOOTH * table.scatter(1)
    # Values that stay and then jump lie on a grid, unless one jump dwarfs the others: the function
    # has then taken off.
    grid = np.where(jumps[0] == 0, least / _GRID, 0.0)
    noise = np.maximum(scatter, grid) * (jumps[-1] <= _WIDER**2 * jumps[-2])
    return np.where(jumps[-2] > 0, noise, np.nan)


def belied(
    oracle: Oracle,
    point: Point,
    derivatives: Derivatives,
    noise: Noise,
    moves: Vector,
    share: Vector | float = _BELIED,
) -> Mask:
    """The functions whose change over these moves is not what their derivatives predict."""
    matrix, floor = slopes_of(derivatives), CLEAR * noise.together
    step = beside(point.x, oracle.layout, moves) - point.x
    if (change := along(oracle, point, step)(1.0)) is None:
        return np.ones(len(floor), dtype=bool)
    predicted, terms = matrix @ step, abs(matrix) @ np.abs(step)
    missed = np.abs(change - predicted) > share * terms + floor
    return np.asarray(missed | ((change == 0) & (np.abs(predicted) > floor)))


def unsmooth(oracle: Oracle, point: Point, derivatives: Derivatives, noise: Noise) -> Mask:
    """The functions that a move much shorter than a difference's step belies.

    A function that rounds its values does not change over it, and a noisy one changes too much.
    One whose differences are all zero has to stay as it is over a long move too.
    """
    moves = np.maximum(_BRIEF * oracle.steps(point.x), CLEAR * EPSILON * np.abs(point.x))
    suspects = belied(oracle, point, derivatives, noise, moves, np.where(oracle.given, *_AGREES))
    if (flat := flat_functions(derivatives) & ~oracle.given).any():
        suspects |= flat & belied(oracle, point, derivatives, noise, AWAY * oracle.gauge.lengths)
        # A large value with few digits can stay as it is over that move too.
        suspects[0] |= flat[0] and point.objective != 0
    return suspects


def flat_functions(derivatives: Derivatives) -> Mask:
    """For the objective and then each row, whether its gradient is zero."""
    return np.append(not derivatives.gradient.any(), row_sizes(derivatives.jacobian) == 0)
