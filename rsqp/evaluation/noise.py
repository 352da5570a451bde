"""Each function's noise: the change below which its values mean nothing.

Rounding is always there, and follows from the function's terms. Anything more, such as a printed
value's last digit or an inner solver's tolerance, has to be measured.
"""

from typing import Any

import attrs
import numpy as np

from rsqp.kernels.arrays import Mask, Matrix, Vector, prepended, read_only
from rsqp.kernels.sizes import rounding_at

DEVIATIONS = 3.0
"""Measured noise is a standard deviation, and an error seldom exceeds this many."""

HIDDEN = 6.0
"""No search can tell a fall of less than this many times the noise from none."""

PLAIN = 20.0
"""A finding within this factor of the rounding is that rounding again."""

_REPEAT = 3.0  # the most that two tables of the same noise tend to differ by
_DIGITS = 1e-5  # noise below this share of a value is more likely its last digit than absolute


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


def is_news(found: Vector, known: Vector, rounding: Vector) -> Mask:
    """The functions whose noise was ``found`` to be far from what is ``known``."""
    rough = known > _REPEAT * rounding
    return np.asarray(
        (found > np.where(rough, _REPEAT, PLAIN) * known) | (rough & (PLAIN * found < known))
    )


def revised(old: Roughness | None, found: Vector, rounding: Vector, point: Any) -> Roughness | None:
    """The roughness in view of what was ``found``, or None if there is only rounding.

    Noise is first taken to shrink with the value, because too little is soon found out, while too
    much would end a run early.
    """
    values = np.abs(prepended(point.objective, point.rows))
    floors, shares = (old.floors, old.shares) if old else (np.zeros(len(found)),) * 2
    known = rounding + floors + shares * values
    if not (changed := is_news(found, known, rounding)).any():
        return old
    found = found * (found > PLAIN * rounding)
    relative = (found < _DIGITS * values) & ~((found > known) & (shares > 0))
    floors = np.where(changed, found * ~relative, floors)
    shares = np.where(changed, np.where(relative, found / values, 0.0), shares)
    return Roughness(read_only(floors), read_only(shares)) if floors.any() or shares.any() else None
