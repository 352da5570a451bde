"""The Lagrangian around a point, on the directions that keep the active limits."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from rsqp.backends.kkt import System
from rsqp.evaluation.noise import HIDDEN, Noise
from rsqp.evaluation.oracle import Derivatives, Point
from rsqp.examiners.protocol import Inquiry
from rsqp.kernels.arrays import (
    EPSILON,
    Mask,
    Matrix,
    Vector,
    absolute_inner,
    clip,
    inner,
    largest_ratio,
)
from rsqp.kernels.matrices import diagonal, row_sizes, scaled, to_path
from rsqp.kernels.models import lagrangian_gradient
from rsqp.outcome import Outcome
from rsqp.state import State

FURTHEST = 1e3
"""Lengths. Further out, the rounding of x itself would pass for a change."""

_FEW = 200  # variables, up to which a basis costs less than an iteration or two
_ON_BOUND = 1e-7  # lengths; less room than this leaves nothing to probe in
_RANK = 1e-7  # of a row; differences leave less than this of one that the others span
_ASTRAY = 1e-2  # of its size; beyond this from an active row, its multiplier no longer prices it


def is_small(state: State) -> bool:
    """Whether every direction can be examined. A pattern makes gradients far cheaper than that."""
    return len(state.x) <= _FEW and state.frame.layout.detected is None


class Lagrangian:
    """The Lagrangian's changes from x. It remembers the lowest point that it was asked about.

    Attributes:
        active: The rows that hold x.
        free: The variables that are on no bound.
        noise: That of one value.
        blur: The noise that a probe has to allow for, which may be more.
        lowest, lowest_x: The lowest change at a point that keeps to the rows, and that point.
    """

    def __init__(self, inquiry: Inquiry, noise: Noise) -> None:
        self.state = state = inquiry.state
        self.oracle, self.lengths, self._row_noise = inquiry.functions, inquiry.lengths, noise.rows
        layout = state.frame.layout
        self._room = np.minimum(state.x - layout.lower, layout.upper - state.x)
        self.free: Mask = self._room > _ON_BOUND * self.lengths
        self.multipliers, equal = inquiry.multipliers, layout.row_lower == layout.row_upper
        self.active: Mask = equal | (self.multipliers != 0)
        if inquiry.proposal is not Outcome.optimal and is_small(state):
            limits = np.where(self.multipliers > 0, layout.row_upper, layout.row_lower)
            gaps = np.abs(state.point.rows - limits) - HIDDEN * noise.rows
            self.active &= equal | (np.abs(self.multipliers) * gaps <= inquiry.negligible)
            self.multipliers = self.multipliers * self.active
            self._fit_multipliers(equal)
        self.gradient = self.slopes(state.derivatives)
        self.noise = noise.objective + absolute_inner(self.multipliers, noise.rows)
        # At a minimum the slopes hide how large the terms are that cancel, as in a sum of squares.
        terms = math.sqrt(2 * abs(state.objective) * inner(state.trail.curvature, state.x**2))
        self.blur = max(self.noise, min(EPSILON * terms, inquiry.negligible))
        self.lowest, self.lowest_x = 0.0, state.x

    def _fit_multipliers(self, equal: Mask) -> None:
        """Q's multipliers hold its H, which is not to be trusted if the iteration is not."""
        derivatives, units = self.state.derivatives, self.lengths * self.free
        while self.active.any():
            normals, sizes = self._normals(units)
            left = self.slopes(derivatives) * units
            fitted = self.multipliers.copy()
            fitted[self.active] -= (
                np.linalg.lstsq(to_path(normals, False).T, left, _RANK)[0] / sizes
            )
            if not (pulling := (fitted * self.multipliers < 0) & ~equal).any():
                self.multipliers = fitted
                return
            self.active, self.multipliers = self.active & ~pulling, self.multipliers * ~pulling

    def _normals(self, units: Vector) -> tuple[Matrix, Vector]:
        """The active rows' gradients in these units, each over its size; and those sizes."""
        rows = self.state.derivatives.jacobian[self.active]
        sizes = row_sizes(rows, units)
        sizes = sizes + (sizes == 0)
        return scaled(rows, 1 / sizes, units), sizes

    @cached_property
    def basis(self) -> Matrix:
        """Tangent steps, one a row, that are orthonormal in lengths. It is for few variables."""
        units = self.lengths * self.free
        basis = np.diag(units)[self.free]
        if not (len(basis) and self.active.any()):
            return basis
        normals = to_path(self._normals(units)[0], False)[:, self.free]
        _, values, vectors = np.linalg.svd(normals, full_matrices=len(normals) < len(basis))
        return vectors[np.count_nonzero(values > _RANK * values[0]) :] @ basis

    def projector(self, moving: Mask) -> Callable[[Vector], Vector]:
        """Projects a step, in lengths, on those that move only these and keep the active rows."""
        if not self.active.any():
            return lambda v: v * moving
        normals = to_path(self._normals(self.lengths * moving)[0], True)
        system, rest = System(diagonal(np.ones(len(moving)), True), normals), normals.shape[0]
        if not system.factorise(np.append(moving, np.ones(rest, bool)), 0.0, np.zeros(rest)):
            return np.zeros_like

        def project(v: Vector) -> Vector:
            right = np.append(v * moving, np.zeros(rest))
            return system.refine(right, system.solve(right), False)[: len(v)]

        return project

    def slopes(self, derivatives: Derivatives) -> Vector:
        """The Lagrangian's gradient where the functions have these derivatives."""
        return lagrangian_gradient(derivatives.gradient, derivatives.jacobian, self.multipliers)

    def change(self, step: Vector) -> float:
        here = self.state.point
        if (there := self.oracle.point(self._moved(step))) is None:
            return math.inf
        change = there.objective - here.objective + inner(self.multipliers, there.rows - here.rows)
        if change < self.lowest and self._keeps_to_the_rows(there):
            # Rounding grows with the terms, so a far point has more of it.
            terms = absolute_inner(self._terms, step)
            sure = change + HIDDEN * self.oracle.differences.precision * terms
            if sure < self.lowest:
                self.lowest, self.lowest_x = sure, there.x
        return change

    def slope_change(self, step: Vector) -> Vector | None:
        there = self.oracle.derivatives_near(self._moved(step))
        return None if there is None else self.slopes(there) - self.gradient

    def room(self, step: Vector) -> float:
        """Half of the way to a bound, so that the sum of two steps has room too."""
        return 1 / (largest_ratio(step, self._limits) or math.inf)

    @cached_property
    def _terms(self) -> Vector:
        gradient, jacobian = self.state.derivatives.gradient, self.state.derivatives.jacobian
        return np.asarray(np.abs(gradient) + np.abs(self.multipliers) @ abs(jacobian))

    @cached_property
    def _limits(self) -> Vector:
        return np.where(self.free, np.minimum(self._room / 2, FURTHEST * self.lengths), np.inf)

    def ahead(self, step: Vector) -> float:
        """The multiple of a step at which it meets a bound, or the linear model of another row."""
        point, layout = self.state.point, self.state.frame.layout
        rates = np.append(step, self.state.derivatives.jacobian @ step * ~self.active)
        above = np.append(layout.upper - point.x, layout.row_upper - point.rows)
        below = np.append(layout.lower - point.x, layout.row_lower - point.rows)
        multiples = np.where(rates > 0, above, below)[rates != 0] / rates[rates != 0]
        return max(float(multiples.min(initial=math.inf)), 0.0)

    def _moved(self, step: Vector) -> Vector:
        layout = self.state.frame.layout
        return clip(self.state.x + step, layout.lower, layout.upper)

    def _keeps_to_the_rows(self, there: Point) -> bool:
        allowed = np.where(self.active, _ASTRAY * self.state.frame.sizes.rows, self._row_noise)
        return bool(np.all(np.abs(there.excess) <= np.abs(self.state.point.excess) + allowed))
