"""Each function's noise: the change below which its values mean nothing.

Rounding is always there, and follows from the function's terms. Anything more, such as a printed
value's last digit or an inner solver's tolerance, has to be measured.
"""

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
    """Noise beyond rounding, as an inner solver leaves it: ``level * (1 + abs(value))``.

    That only carries a measurement to other points. A verdict rests on one at its own point.

    Attributes:
        levels: That of the objective, and then of each row.
    """

    levels: Vector

    def at(self, objective: float, rows: Vector) -> Vector:
        """The noise of functions that have these values."""
        return np.asarray(self.levels * (1 + np.abs(prepended(objective, rows))))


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
    more = roughness.at(objective, rows)
    return Noise(of_objective + more.item(0), read_only(of_rows + more[1:]))


def is_news(found: Vector, known: Vector, rounding: Vector) -> Mask:
    """The functions whose noise was ``found`` to be far from what is ``known``."""
    rough = known > _REPEAT * rounding
    return np.asarray(
        (found > np.where(rough, _REPEAT, PLAIN) * known) | (rough & (PLAIN * found < known))
    )


def revised(
    old: Roughness | None, found: Vector, rounding: Vector, objective: float, rows: Vector
) -> Roughness | None:
    """The roughness in view of what was ``found`` at these values, or None if there is none."""
    levels = np.zeros(len(found)) if old is None else old.levels
    measured = found * (found > PLAIN * rounding) / (1 + np.abs(prepended(objective, rows)))
    levels = np.where(np.isnan(found), levels, measured)
    return Roughness(read_only(levels)) if levels.any() else None
