"""An affine change of a problem's variables and values, with its derivatives."""

from typing import Any

import attrs
import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spsolve

from rsqp.evaluation.layout import Layout
from rsqp.evaluation.path import SMALL
from rsqp.kernels.arrays import Vector
from rsqp.problem import Constraint, Problem, blocks_of


@attrs.frozen(eq=False)
class Change:
    """``z = units * x + origins``, ``factor * f + constant`` and ``factors * rows + constants``.

    With a ``price``, z has one more entry, which is at least 0 and costs that much. With a
    ``turn``, which comes alone, x is ``turn @ z``.
    """

    original: Problem
    layout: Layout
    units: Any = 1.0
    origins: Any = 0.0
    factor: float = 1.0
    constant: float = 0.0
    factors: Any = 1.0
    constants: Any = 0.0
    price: float | None = None
    turn: Any = None

    def moved(self, x: Vector, held: float) -> Vector:
        if self.turn is not None and np.isfinite(x).all():  # bounds stay: none is turned
            return np.asarray(spsolve(self.turn, x))
        z = self.units * x + self.origins
        return np.asarray(z if self.price is None else np.append(z, held))

    def restore(self, z: Vector) -> Vector:
        """x, within its bounds in spite of rounding. It may be complex, for the complex step."""
        lower, upper = self.layout.lower, self.layout.upper
        x = (np.asarray(z)[: len(lower)] - self.origins) / self.units
        x = x if self.turn is None else self.turn @ x
        if x.dtype.kind != "c":
            return np.asarray(np.minimum(np.maximum(x, lower), upper))
        return np.where(x.real < lower, lower, np.where(x.real > upper, upper, x))

    def problem(self) -> Problem:
        old, size = self.original, len(self.layout.lower)
        prices = np.array([] if self.price is None else [self.price])
        slopes = scipy.sparse.csr_array(  # of x with respect to z
            (np.ones(size) / self.units, (range(size), range(size))), (size, size + len(prices))
        )
        slopes = slopes if self.turn is None else self.turn.tocsr()
        slopes = slopes.toarray() if size <= SMALL else slopes  # which is many times faster
        factors = np.ones(len(self.layout.linear)) * self.factors

        def objective(z: Vector) -> Any:
            value = np.asarray(old.objective(self.restore(z)))
            return self.factor * value + self.constant + prices @ z[size:]

        def gradient(z: Vector) -> Any:
            assert old.gradient is not None
            given = self.factor * np.ravel(old.gradient(self.restore(z))) @ slopes
            return given + np.append(np.zeros(size), prices)

        def hessian(z: Vector) -> Any:
            assert old.hessian is not None
            return self.factor * _both_sides(old.hessian(self.restore(z)), slopes)

        def lagrangian_hessian(z: Vector, multipliers: Vector) -> Any:
            assert old.lagrangian_hessian is not None
            given = old.lagrangian_hessian(self.restore(z), multipliers * factors / self.factor)
            return self.factor * _both_sides(given, slopes)

        blocks = zip(blocks_of(old).values(), self.layout.blocks, strict=True)
        names = old.variable_names
        return Problem(
            objective,
            None if old.gradient is None else gradient,
            constraints=[self._block(block, place.rows, slopes) for block, place in blocks],
            lower=self.moved(self.layout.lower, 0.0),
            upper=self.moved(self.layout.upper, np.inf),
            hessian=None if old.hessian is None else hessian,
            lagrangian_hessian=None if old.lagrangian_hessian is None else lagrangian_hessian,
            variable_names=names and (*names, *["held"] * len(prices)),
        )

    def _block(self, old: Constraint, rows: slice, slopes: Any) -> Constraint:
        ones = np.ones(len(self.layout.linear))
        factors, constants = (ones * self.factors)[rows], (ones * self.constants)[rows]

        def function(z: Vector) -> Any:
            return factors * np.ravel(old.function(self.restore(z))) + constants

        def restated(matrix: Any) -> Any:
            if scipy.sparse.issparse(matrix):
                return scipy.sparse.csr_array(matrix).multiply(
                    factors[:, None]
                ) @ scipy.sparse.csr_array(slopes)
            return factors[:, None] * np.reshape(matrix, (len(factors), slopes.shape[0])) @ slopes

        def jacobian(z: Vector) -> Any:
            assert old.jacobian is not None
            return restated(old.jacobian(self.restore(z)))

        def hessian(z: Vector, multipliers: Vector) -> Any:
            assert old.hessian is not None
            return _both_sides(old.hessian(self.restore(z), multipliers * factors), slopes)

        return attrs.evolve(
            old,
            function=function,
            lower=factors * old.lower + constants,
            upper=factors * old.upper + constants,
            jacobian=None if old.jacobian is None else jacobian,
            hessian=None if old.hessian is None else hessian,
            sparsity=None if old.sparsity is None else restated(old.sparsity),
        )


def _both_sides(hessian: Any, slopes: Any) -> Any:
    """A Hessian in x as one in z, in the form in which it was given."""
    if isinstance(hessian, LinearOperator):
        slopes = aslinearoperator(slopes)
    elif scipy.sparse.issparse(hessian):
        slopes = scipy.sparse.csr_array(slopes)
    else:
        hessian = np.atleast_2d(np.asarray(hessian))
    return slopes.T @ hessian @ slopes
