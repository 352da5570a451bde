"""The outer functions h of a composite objective h(r(x)). They are known exactly, and cost nothing.

A smooth one gives its derivatives. One with kinks is convex and positively homogeneous, so that
``h(r) >= y @ r`` for each of its subgradients y, and it gives its epigraph as a cone.
"""

import math
from typing import ClassVar, TypeAlias

import attrs
import numpy as np
import scipy.sparse

from rsqp.kernels.arrays import Vector, inner, largest
from rsqp.norms import Cone, Epigraph, Norm
from rsqp.objectives.losses import Loss


@attrs.frozen(eq=False)
class Squared:
    """The sum of ``scale**2 * rho((r / scale)**2)``, or without a loss of ``r**2``."""

    loss: Loss | None
    scale: float
    kinked: ClassVar[bool] = False

    def __call__(self, r: Vector) -> float:
        return inner(r, r) if self.loss is None else self.scale**2 * float(self._rho(r)[0].sum())

    def slopes(self, r: Vector) -> Vector:
        return 2 * r if self.loss is None else np.asarray(2 * r * self._rho(r)[1])

    def bends(self, r: Vector) -> Vector:
        """The second derivatives, which are left out where a robust loss is concave."""
        if self.loss is None:
            return np.full(len(r), 2.0)
        _, first, second = self._rho(r)
        return np.asarray(2 * np.maximum(first + 2 * second * (r / self.scale) ** 2, 0.0))

    def _rho(self, r: Vector) -> Vector:
        assert self.loss is not None
        rho = np.asarray(self.loss((r / self.scale) ** 2), dtype=float)
        if rho.shape != (3, len(r)):
            raise ValueError(f"loss must return an array of shape {(3, len(r))}, not {rho.shape}")
        return rho


@attrs.frozen(eq=False)
class Linear:
    """``y @ r``: a plain function among the terms, or one facet of a kinked term."""

    y: Vector
    kinked: ClassVar[bool] = False

    def __call__(self, r: Vector) -> float:
        if len(r) != len(self.y):
            raise ValueError(f"a function in the objective must return one number, not {len(r)}")
        return inner(self.y, r)

    def slopes(self, r: Vector) -> Vector:
        return self.y

    def bends(self, r: Vector) -> Vector:
        return np.zeros(len(r))


@attrs.frozen(eq=False)
class Normed:
    """``norm(r)``."""

    norm: Norm
    kinked: ClassVar[bool] = True

    def __call__(self, r: Vector) -> float:
        return float(self.norm(r))

    def slopes(self, r: Vector) -> Vector:
        """A stand-in for a subgradient, until the first subproblem has found one."""
        unit = r / (largest(r) or 1.0)
        return unit * (self(unit) / (inner(unit, unit) or 1.0))

    def epigraph(self, size: int, /) -> Epigraph:
        return self.norm.epigraph(size)


@attrs.frozen(eq=False)
class Top:
    """The mean of the ``count`` largest entries, of which the last may count in part."""

    count: float
    kinked: ClassVar[bool] = True

    def __call__(self, r: Vector) -> float:
        return inner(self.slopes(r), r)

    def slopes(self, r: Vector) -> Vector:
        if self.count > len(r):
            raise ValueError(f"count is {self.count:g}, but the function has {len(r)} entries")
        y, top = np.zeros(len(r)), np.argsort(-r, kind="stable")[: math.ceil(self.count)]
        y[top] = np.minimum(self.count - np.arange(len(top)), 1.0) / self.count
        return y

    def epigraph(self, size: int, /) -> Epigraph:
        """Rockafellar and Uryasev's: each entry exceeds a threshold by at most its u >= 0."""
        eye, ones = scipy.sparse.eye_array(size), np.ones((size, 1))
        blocks = [[-eye, ones]]
        if self.count > 1:  # the columns are v, t, the threshold and u
            blocks = [
                [-eye, None, ones, eye],
                [None, None, None, eye],
                [None, np.ones((1, 1)), -np.ones((1, 1)), -ones.T / self.count],
            ]
        matrix = scipy.sparse.block_array(blocks, format="csr")
        return Epigraph(matrix, (Cone("nonnegative", matrix.shape[0]),))


Outer: TypeAlias = Squared | Linear | Normed | Top
