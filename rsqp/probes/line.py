"""The one probe: a table of functions along a line, and the slope, bend and noise that it shows."""

import math
from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import attrs
import numpy as np

from rsqp.evaluation.oracle import Oracle, Point, values_of
from rsqp.kernels.arrays import Matrix, Vector, clip

Curve: TypeAlias = Callable[[float], Vector | None]
"""How some functions change over a multiple of a step, or None where one is not finite."""

CLEAR = 30.0
"""A change of this many times the noise is real, though noise is itself only roughly known."""


@attrs.frozen(eq=False)
class Table:
    """Some functions along a line.

    Attributes:
        places: Multiples of a step, none of them zero.
        changes: A row for each place, with each function's change from its value at zero.
    """

    places: tuple[float, ...]
    changes: Matrix

    def terms(self) -> Matrix:
        """The polynomial through the table: a row of slopes, a row of bends, and so on.

        A function changes by ``slope * t + bend * t**2 + ...`` over t steps.
        """
        return _weights(self.places) @ self.changes

    def gain(self) -> float:
        """The error of a slope for each unit of noise in the values."""
        weights = _weights(self.places)[0].tolist()
        return math.hypot(*weights, sum(weights))

    def scatter(self, degree: int) -> Vector:
        """For each function, the standard deviation of what no polynomial of this degree fits."""
        return np.asarray(np.sqrt(np.mean((_beyond(self.places, degree) @ self.changes) ** 2, 0)))

    def part(self, rows: slice) -> "Table":
        """The table at only some of its places."""
        return Table(self.places[rows], self.changes[rows])


def tabulate(curve: Curve, places: tuple[float, ...], begun: Table | None = None) -> Table | None:
    """The curve at these places, after those of a table that is ``begun``. None unless finite."""
    rows = [] if begun is None else list(begun.changes)
    for place in places:
        if (change := curve(place)) is None:
            return None
        rows.append(change)
    return Table(places if begun is None else begun.places + places, np.array(rows))


def along(oracle: Oracle, point: Point, step: Vector) -> Curve:
    """The objective and the rows along a step from a point. It never leaves the bounds."""
    base, layout = values_of(point), oracle.layout

    def curve(place: float) -> Vector | None:
        there = oracle.point(clip(point.x + place * step, layout.lower, layout.upper))
        return None if there is None else values_of(there) - base

    return curve


@cache
def _weights(places: tuple[float, ...]) -> Matrix:
    return np.linalg.inv(np.array(places)[:, None] ** np.arange(1, len(places) + 1))


@cache
def _beyond(places: tuple[float, ...], degree: int) -> Matrix:
    """Orthonormal weights that cancel every polynomial. The value at zero is as noisy as any."""
    return np.linalg.svd(np.vander((0.0, *places), degree + 1))[0][1:, degree + 1 :].T
