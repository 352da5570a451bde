"""Measures the curvature of one function on a subspace, along axes that are made conjugate.

Along any fixed axes, a narrow valley shows only its walls. So the axes are turned to the
eigenvectors that were found, and measured again, until they are nearly conjugate. No valley can
hide between them then. Minuit's HESSE measures once; Brent's PRAXIS turns its axes in this way.
"""

import math
from collections.abc import Callable
from typing import Protocol

import attrs
import numpy as np

from rsqp.kernels.arrays import Matrix, Vector
from rsqp.probes.line import Curve, tabulate

_CONJUGATE = 0.1  # the least eigenvalue of the axes' correlations at which they are not turned
_RESOLVED = 1e-3  # the least eigenvalue that one measurement tells from zero
_WALL = 1e6  # a larger correlation says only that a pair of steps has met a wall
_SWEEPS = 6  # which together resolve any condition that doubles can hold
_NEAR = 10.0  # a bend within this factor of the target will do
_RUNG, _RUNGS = 1e2, 15  # the largest factor between two steps along an axis, and the most tries
_DOUBLINGS = 2.0, 4.0, 8.0, 16.0, 32.0
_AGREES = 2.0  # standard deviations
_SPANNED = 0.2  # a direction whose curvature differs by a smaller share is not looked for


class Surface(Protocol):
    """A function around a point."""

    gradient: Vector

    def change(self, step: Vector) -> float:
        """Its change over a step, or inf if it is not finite there."""

    def slope_change(self, step: Vector) -> Vector | None:
        """The change of its gradient over a step, or None if that is not finite."""

    def room(self, step: Vector) -> float:
        """The largest multiple of a step that may be probed on both sides."""


@attrs.frozen(eq=False)
class Quadratic:
    """A function changes by ``slopes @ u + u @ matrix @ u / 2`` over the step ``u @ axes``."""

    axes: Matrix
    slopes: Vector
    matrix: Matrix

    def diagonal(self, floor: float) -> "Quadratic":
        """The same on conjugate axes that are about as long. Less bend than ``floor`` is none."""
        sizes = np.sqrt(np.maximum(np.abs(self.matrix.diagonal()), floor))
        matrix = np.clip(self.matrix / np.outer(sizes, sizes), -(_WALL**2), _WALL**2)
        # An axis without a bend stays as it is, unless it is coupled as in x * y.
        flat = (np.abs(self.matrix.diagonal()) <= floor) & (np.abs(matrix).max(axis=1) <= 1)
        matrix[flat], matrix[:, flat] = 0.0, 0.0
        values, vectors = np.zeros(len(sizes)), np.eye(len(sizes))
        values[~flat], vectors[np.ix_(~flat, ~flat)] = np.linalg.eigh(matrix[np.ix_(~flat, ~flat)])
        turn = vectors.T / sizes
        longest = np.abs(turn).max(axis=1)
        turn /= longest[:, None]
        return Quadratic(turn @ self.axes, turn @ self.slopes, np.diag(values / longest**2))


def by_values(surface: Surface, axes: Matrix, coupled: int | None = None) -> Quadratic:
    """Second differences. Only the first ``coupled`` axes are taken in pairs, or else all."""
    return _from_values(surface, axes, np.array([_both_sides(surface, a) for a in axes]), coupled)


def krylov(
    product: Callable[[Vector], Vector | None], start: Vector, most: int
) -> tuple[Matrix, Matrix] | None:
    """Lanczos's orthonormal basis, as rows, and a symmetric operator's matrix in that basis.

    The basis finds the extreme curvatures first. The answer is None if a product is.
    """
    basis, images, vector = [], [], start
    least = _SPANNED / math.sqrt(len(start))  # a generic start has only that much of a direction
    for _ in range(most):
        basis.append(vector / np.linalg.norm(vector))
        if (image := product(basis[-1])) is None:
            return None
        images.append(image)
        known = np.array(basis)
        vector = image - (known @ image) @ known
        if not np.linalg.norm(vector) > least * abs(image @ basis[-1]):
            break
    small = known @ np.array(images).T
    return known, (small + small.T) / 2


def conjugated(
    surface: Surface, axes: Matrix, target: float, noise: float, values: bool
) -> tuple[Quadratic, bool]:
    """The function on the span of these axes, and whether they were made conjugate.

    Args:
        target: The bend that each axis is stretched to. It must be well above the ``noise``.
        values: Whether to measure by values alone, and not by gradients.
    """
    for _ in range(_SWEEPS):
        found = _sweep(surface, axes, target, noise, values)
        sizes = np.sqrt(np.maximum(np.abs(found.matrix.diagonal()), target / _NEAR))
        correlations = found.matrix / np.outer(sizes, sizes)
        np.fill_diagonal(correlations, np.where(found.matrix.diagonal() < -target / _NEAR, -1, 1))
        spread, vectors = np.linalg.eigh(np.clip(correlations, -_WALL, _WALL))
        if np.abs(spread).min() > _CONJUGATE and np.abs(spread).max() < len(axes) / _CONJUGATE:
            return found, True
        turn = vectors / np.sqrt(np.maximum(np.abs(spread), _RESOLVED))
        axes = turn.T * (math.sqrt(target) / sizes) @ found.axes
    return found, False


def _sweep(surface: Surface, axes: Matrix, target: float, noise: float, values: bool) -> Quadratic:
    def bend(step: Vector) -> tuple[float, Vector]:
        if values:
            terms = _both_sides(surface, step)
            return 2 * terms[1], terms
        image = surface.slope_change(step)
        return (math.inf, 0 * step) if image is None else (float(image @ step), image)

    found = [_stretched(bend, axis, surface.room(axis), target, noise) for axis in axes]
    axes, seen = np.array([axis for axis, _ in found]), np.array([seen for _, seen in found])
    if values:
        return _from_values(surface, axes, seen, None)
    # Each coupling is read twice. Higher derivatives spoil the reading over the longer step more.
    matrix, lengths = seen @ axes.T, np.array([-surface.room(axis) for axis in axes])
    shorter = np.less.outer(*[lengths.argsort().argsort()] * 2)
    return Quadratic(axes, axes @ surface.gradient, np.where(shorter, matrix, matrix.T))


def _stretched(
    bend: Callable[[Vector], tuple[float, Vector]],
    axis: Vector,
    longest: float,
    target: float,
    noise: float,
) -> tuple[Vector, Vector]:
    """The multiple of an axis that bends by about ``target``, or else less; and what it showed."""
    length, short, long, kept = min(1.0, longest), 0.0, math.inf, None
    for _ in range(_RUNGS):
        size, seen = bend(length * axis)
        if abs(size) <= _NEAR * target:
            short, kept = length, (length * axis, seen)
            if _NEAR * abs(size) >= target or length >= longest:
                break
        else:
            long = length
        factor = math.sqrt(target / max(abs(size), noise)) if size else _RUNG
        length = min(length * min(max(factor, 1 / _RUNG), _RUNG), longest)
        if not short < length < long:  # no parabola: a wall rises beside flat ground
            length = math.sqrt(short * long)
        if long < _NEAR * short:
            break
    return kept or (length * axis, np.zeros_like(seen))


def fine_slope(surface: Surface, step: Vector, noise: float) -> float:
    """The slope over a step, from the longest table that agrees with the shorter ones.

    Each table has four places, so that it cancels the cubic term. Its noise halves as it doubles.
    """
    slope, error, begun = 0.0, math.inf, tabulate(_curve(surface, step), (1.0, -1.0))
    for length in _DOUBLINGS:
        if begun is None or length > surface.room(step):
            break
        if (table := tabulate(_curve(surface, step), (length, -length), begun)) is None:
            break
        if abs(table.terms()[0, 0] - slope) > _AGREES * error:
            break
        slope, error, begun = table.terms()[0, 0], table.gain() * noise, table.part(slice(2, 4))
    return slope


def _curve(surface: Surface, step: Vector) -> Curve:
    def curve(place: float) -> Vector | None:
        return np.array([change]) if (change := surface.change(place * step)) < math.inf else None

    return curve


def _both_sides(surface: Surface, step: Vector) -> Vector:
    """The slope and the bend over a step, which are infinite where the function is."""
    table = tabulate(_curve(surface, step), (1.0, -1.0))
    return np.full(2, math.inf) if table is None else table.terms()[:, 0]


def _from_values(surface: Surface, axes: Matrix, terms: Matrix, coupled: int | None) -> Quadratic:
    matrix, ahead = np.diag(2 * terms[:, 1]), terms.sum(axis=1)
    for i in range(len(axes) if coupled is None else coupled):
        for j in range(i):
            both = surface.change(axes[i] + axes[j])
            matrix[i, j] = matrix[j, i] = both - ahead[i] - ahead[j] if both < math.inf else 0.0
    return Quadratic(axes, terms[:, 0], matrix)
