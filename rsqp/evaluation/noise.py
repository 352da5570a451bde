"""Each function's noise: the change below which its values mean nothing.

Rounding is always there, and follows from the function's terms. Anything more, such as a printed
value's last digit or an inner solver's tolerance, is measured by a table of values along a line
(Moré and Wild, 2011).
"""

from collections.abc import Callable

import attrs
import numpy as np

from rsqp.kernels.arrays import Mask, Matrix, Vector, prepended, read_only
from rsqp.kernels.sizes import rounding_at

DEVIATIONS = 3.0
"""Measured noise is a standard deviation, and an error seldom exceeds this many."""

_WIDER = 30.0  # from one span to the next
_GRID = 12**0.5  # a grid's spacing, over the standard deviation of rounding to it
_REPEAT = 3.0  # the most that two tables of the same noise tend to differ by
_PLAIN = 20.0  # times the known noise; a smaller finding is that noise again
_SMOOTH = 3e-4  # of what no line explains; less than this is only a higher derivative
_DIGITS = 1e-5  # noise below this share of a value is more likely its last digit than absolute

# Uneven places, since even ones can keep in step with the grid that rounded values lie on.
_PLACES = np.array([0.0, 0.1361, 0.3473, 0.4771, 0.6931, 0.8594, 1.0])
_BEYOND = [np.linalg.svd(np.vander(_PLACES, k))[0][:, k:].T for k in (4, 2)]  # cubics, and lines


@attrs.frozen(eq=False)
class Noise:
    """The noise of the objective and of each row at one point, in the user's units."""

    objective: float
    rows: Vector

    @property
    def together(self) -> Vector:
        """The objective's noise, and then the rows'."""
        return prepended(self.objective, self.rows)


@attrs.frozen(eq=False)
class Roughness:
    """Noise beyond rounding, with an entry for the objective and then one for each row.

    Attributes:
        floors: Noise that does not depend on the value, as when it is rounded to cents.
        shares: Noise as a share of the value, as when it is printed with seven digits.
    """

    floors: Vector
    shares: Vector


def noise_at(
    precision: float,
    roughness: Roughness | None,
    x: Vector,
    objective: float,
    rows: Vector,
    gradient: Vector,
    jacobian: Matrix,
) -> Noise:
    """The rounding of each function's value and terms, plus the roughness that was measured."""
    of_objective, of_rows = rounding_at(precision, x, objective, rows, gradient, jacobian)
    if roughness is None:
        return Noise(of_objective, of_rows)
    more = roughness.floors + roughness.shares * np.abs(prepended(objective, rows))
    return Noise(of_objective + more.item(0), read_only(of_rows + more[1:]))


def measure_noise(
    along: Callable[[float, float], Vector | None],
    base: Vector,
    slopes: Vector,
    rounding: Vector,
    wanted: Mask,
    span: float,
    widest: float,
) -> Vector:
    """The noise of the ``wanted`` functions, and NaN for those that never changed.

    A function that rounds its values does not change at all over a short move, so the span of
    the table widens until it does.

    Args:
        along: Returns all functions' values at a share of a span along a line, or else None.
        base: Their values where the line begins.
        slopes: Their slopes along it, as far as they are known.
        rounding: The noise that they have in any case.
        span, widest: The first and the largest span of a table.
    """
    found, pending = np.full(len(base), np.nan), wanted.copy()
    while pending.any() and span <= widest:
        if (last := along(span, 1.0)) is None:
            break
        change = np.abs(last - base)
        quiet = (
            pending
            & (change > 0)
            & (np.abs(last - base - span * slopes) <= _PLAIN * rounding + _SMOOTH * change)
        )
        found[quiet], pending = 0.0, pending & ~quiet
        if np.any(pending & (change > 0)):
            inner = [along(span, place) for place in _PLACES[1:-1]]
            if any(values is None for values in inner):
                break
            table = np.array([base, *inner, last]) - base
            jumps = np.sort(np.abs(np.diff(table, axis=0)), axis=0)
            least = np.where(jumps > 0, jumps, np.inf).min(axis=0)
            # Values that stay and then jump lie on a grid. If one jump dwarfs the others, the
            # function has taken off, unless this one table was asked for because of a jump.
            grid = np.where(jumps[0] == 0, least / _GRID, 0.0)
            spread = (jumps[-1] <= _WIDER**2 * least) | (span == widest)
            done = pending & (jumps[-2] > 0)
            found[done], pending = (
                (np.maximum(_scatter(table), grid) * spread)[done],
                pending & ~done,
            )
        span *= _WIDER
    return found


def _scatter(table: Matrix) -> Vector:
    """What no cubic explains, for each column of a table."""
    rough, bent = (np.sqrt(np.mean((rest @ table) ** 2, axis=0)) for rest in _BEYOND)
    return np.asarray(rough * (rough > _SMOOTH * bent))


def revised(
    old: Roughness | None, found: Vector, rounding: Vector, values: Vector
) -> Roughness | None:
    """The roughness in view of what was ``found``. It is ``old`` itself if nothing is new.

    Noise is first taken to shrink with the value, because too little is soon found out, while too
    much would end a run early.
    """
    floors, shares = (old.floors, old.shares) if old else (np.zeros(len(found)),) * 2
    rough = (floors > 0) | (shares > 0)
    known = rounding + floors + shares * np.abs(values)
    louder = found > np.where(rough, _REPEAT, _PLAIN) * known
    if not (changed := louder | ((floors > 0) & (_PLAIN * found < floors))).any():
        return old
    relative = (found < _DIGITS * np.abs(values)) & ~(louder & rough)
    return Roughness(
        read_only(np.where(changed, found * ~relative, floors)),
        read_only(np.where(changed, np.where(relative, found / np.abs(values), 0.0), shares)),
    )
