"""The Hessian of the Lagrangian, scaled: as the problem gives it, or from differences."""

from collections.abc import Callable

import attrs
import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from rsqp.hessians.pattern import find_plan, read
from rsqp.kernels.arrays import EPSILON, Matrix, Vector, generic_vector, largest
from rsqp.kernels.matrices import all_finite, entries, is_dense, scaled, to_path
from rsqp.sensitivities.functions import UndefinedError, or_none
from rsqp.sensitivities.local import Local, generic_direction
from rsqp.sensitivities.slopes import Search, find_slope, shortest_step

# The first step in lengths and the relative error that suffices, for gradients given and estimated.
_GIVEN, _ESTIMATED = (2.0**-13, 1e-9), (2.0**-8, 1e-7)
_LONGEST = 2.0**10
_PATTERN_STEP = 2.0**-10
_MOST_PRODUCTS = 200
_MARGIN = 10.0  # times an estimated error: a smaller difference proves nothing
_CLOSE = 1e-7  # a relative change of the Hessian that is not worth a new estimate
_WRONG = 1e-6  # a relative error that rules out a given Hessian


@attrs.frozen(eq=False)
class Curvature:
    """A symmetric matrix, whose rows and columns of fixed variables mean nothing.

    Attributes:
        error: That of each row's product with a vector whose entries are at most 1.
        given: Whether it is the problem's own.
        contradicted: Whether the problem gives one, which differences of its gradients rule out.
    """

    matrix: Matrix
    error: Vector
    given: bool = False
    contradicted: bool = False


def curvature_at(local: Local, multipliers: Vector, last: Curvature | None = None) -> Curvature:
    """The Hessian, checked against one more difference. An estimate is kept while it holds."""
    given = None if last is not None and last.contradicted else _given(local, multipliers)
    direction = generic_direction(local)
    if given is not None:
        rounding = EPSILON * (abs(given) @ (direction != 0) + local.terms(multipliers))
        if last is not None and last.given:
            return Curvature(given, rounding, given=True)  # it has passed the check close by
    movable, contradicted = direction != 0, last is not None and last.contradicted
    wanted, doubt = _Products(_with_longer_steps(local), multipliers).along(direction)

    def misses(matrix: Matrix, share: float, error: Vector | float) -> tuple[Vector, bool]:
        miss = np.abs(matrix @ direction - wanted) * movable
        allowed = share * (abs(matrix) @ np.abs(direction)) + _MARGIN * (doubt + error)
        return miss, not np.all(miss <= allowed)

    if given is not None:
        # An estimated gradient's own truncation shows in its differences.
        bias = rounding + _MARGIN * local.steps.truncation + _CLOSE * largest(wanted) / _MARGIN
        if not (contradicted := misses(given, _WRONG, bias)[1]):
            return Curvature(given, rounding, given=True)
    if last is not None and not last.given:
        miss, outdated = misses(last.matrix, _CLOSE, last.error)
        if not outdated:
            return attrs.evolve(last, error=np.maximum(last.error, miss))
    matrix = (products := _Products(local, multipliers)).matrix()
    error = np.maximum(products.error, misses(matrix, 0.0, 0.0)[0] - doubt)
    error += local.steps.truncation * (abs(matrix) @ movable)
    return Curvature(matrix, error * movable, contradicted=contradicted)


def _with_longer_steps(local: Local) -> Local:
    """A check with the estimate's own stencil would share its truncation error."""
    return attrs.evolve(local, stencil=local.functions.stencil(local.x, 2 * local.steps.steps))


def _given(local: Local, multipliers: Vector) -> Matrix | None:
    units = local.units
    matrix = local.functions.hessian(local.x, multipliers * units.objective / units.rows)
    left, right = units.variables / units.objective, units.variables
    if matrix is None:
        return None
    if isinstance(matrix, LinearOperator):

        def product(v: Vector, start: int = 0) -> Vector:
            return np.asarray(left * (matrix @ (right * v)))

        found = _from_products(product, product, np.ones(len(left)), not is_dense(local.jacobian))
    else:
        found = scaled(matrix, left, right)
    return (found + found.T) / 2 if all_finite(entries(found)) else None


class _Products:
    """The Hessian's products, as differences of the Lagrangian's gradient."""

    def __init__(self, local: Local, multipliers: Vector) -> None:
        self._local, self._multipliers = local, multipliers
        self._base = local.lagrangian_gradient(local.functions, local.x, multipliers)
        self._noise, self._terms = local.gradient_noise(multipliers), local.terms(multipliers)
        self._estimated = bool(local.functions.missing.any())
        self.error = np.zeros(len(local.x))

    def matrix(self) -> Matrix:
        local = self._local
        inwards, sparse = local.functions.inwards(local.x), not is_dense(local.jacobian)
        return _from_products(self._product, self._felt, inwards, sparse)

    def along(self, direction: Vector, start: int = 0) -> tuple[Vector, Vector]:
        """The product and its error. Entries before ``start`` are left at zero."""
        local, moved = self._local, direction != 0
        value, error = np.zeros((2, len(direction)))
        if not moved.any():
            return value, error
        first, target = _ESTIMATED if self._estimated else _GIVEN
        search = Search(
            first=first,
            shortest=shortest_step(largest(local.x * moved / local.units.variables)),
            longest=_LONGEST,
            noise=self._noise[start:],
            target=target,
            floor=largest(self._terms * direction),
        )
        slope = find_slope(lambda t: or_none(self._change)(t * direction, start), search)
        if slope is None:
            raise UndefinedError("the functions are not finite on either side of x")
        value[start:], error[start:] = slope.value, slope.error
        return value, error

    def _change(self, move: Vector, start: int = 0) -> Vector:
        local = self._local
        there = local.x + move * local.units.variables
        gradient = local.lagrangian_gradient(local.functions, there, self._multipliers, start)
        return np.asarray(gradient - self._base)[start:]

    def _product(self, direction: Vector, start: int = 0) -> Vector:
        value, error = self.along(direction, start)
        self.error = np.maximum(self.error, error)
        if np.count_nonzero(direction) == 1:  # the column is also a row
            self.error = np.maximum(self.error, largest(error) * np.abs(direction))
        return value

    def _felt(self, direction: Vector) -> Vector:
        """A rough product, whose entries are exactly zero where noise explains them."""
        room = np.abs(generic_direction(self._local))
        change = self._change(_PATTERN_STEP * direction * room)
        return np.where(np.abs(change) > _MARGIN * self._noise, change, 0.0)


def _from_products(
    product: Callable[..., Vector], felt: Callable[[Vector], Vector], signs: Vector, sparse: bool
) -> Matrix:
    """The symmetric matrix, from few products if it is sparse.

    Args:
        product: ``product(v, start)`` need only be right from entry ``start`` on.
        felt: A product that shows the pattern.
        signs: The direction in which each variable can move, or 0.
    """
    size, generic = len(signs), signs * np.abs(generic_vector(len(signs), 1))
    if sparse and (plan := or_none(find_plan)(felt, generic, _MOST_PRODUCTS, None)) is not None:
        return read(plan, product, signs) if plan.pattern.nnz else plan.pattern.astype(float)
    rows = []
    for j in range(size):
        row = signs[j] * product(signs * (np.arange(size) == j), j) if signs[j] else np.zeros(size)
        row[:j] = 0.0
        row[j] /= 2
        rows.append(to_path(row[None], sparse))
    upper = scipy.sparse.vstack(rows, format="csr") if sparse else np.concatenate(rows)
    return upper + upper.T
