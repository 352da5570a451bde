"""Finite differences that never leave the bounds."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from functools import partial
from itertools import islice
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np
import scipy.sparse

from rsqp._validation import between, check_callable, real_array
from rsqp.evaluation.workers import Workers
from rsqp.kernels.arrays import EPSILON, Indices, Mask, Matrix, Vector, clip, read_only
from rsqp.kernels.differences import forward_weights, moved_singly, representable, weighted_changes
from rsqp.kernels.differences import towards_room as towards_room
from rsqp.kernels.matrices import (
    DENSE_LIMIT,
    added,
    all_finite_entries,
    check_fits,
    is_dense,
    row_of_entries,
    scaled,
    with_entries,
)

Evaluate: TypeAlias = Callable[[list[Any]], list[Any]]
"""Returns a function's values at each of some points."""

WAY_OUT = "give a sparse jacobian, or its sparsity pattern"
"""What to do about a Jacobian by differences that is too large."""

_BATCH = 2_000_000  # the most numbers in the points that exist at once
_SPACINGS = 4  # between neighbouring doubles; a shorter step might not change x at all
_RETRIES = (-1, 1.0), (1, 1.0), (1, 0.7), (-1, 0.7)  # sides, and shares of a step


def _steps(value: Any, name: str) -> Vector | None:
    if value is None:
        return None
    steps = np.abs(real_array(value, name).ravel())
    if not np.all((steps > 0) & (steps < np.inf)):
        raise ValueError(f"{name} must be finite and not zero, not {value!r:.80}")
    return read_only(steps)


@attrs.frozen(eq=False)
class Differences:
    """How to estimate the derivatives that a problem does not give.

    Attributes:
        scheme: "forward", "central" or "complex". The complex step is exact to rounding, for
            functions that accept complex x.
        absolute_step: The step, as one number for all variables or as one for each. By default
            it follows from the variable's length and the functions' noise. A step that you give
            is lengthened only if the values prove too noisy for it, or if it could not change x.
        relative_step: The step as a share of the variable's absolute value or of its length,
            whichever is larger. It is used only without ``absolute_step``.
        precision: The relative error of the functions' values, if you know it. More noise than
            this is found by measurement.
        workers: A ``concurrent.futures.Executor`` or a ``map`` that evaluates the points.
    """

    scheme: Literal["forward", "central", "complex"] = attrs.field(default="forward")
    absolute_step: Any = attrs.field(default=None, kw_only=True)
    relative_step: Any = attrs.field(default=None, kw_only=True)
    precision: float = attrs.field(default=EPSILON, kw_only=True, validator=between(0, 1))
    workers: Workers | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.scheme not in ("forward", "central", "complex"):
            raise ValueError(f"scheme must be forward, central or complex, not {self.scheme!r}")
        if not isinstance(self.workers, Executor):
            check_callable(self.workers, "workers")
        for name in ("absolute_step", "relative_step"):
            object.__setattr__(self, name, _steps(getattr(self, name), name))


@attrs.frozen(eq=False)
class Gauge:
    """What the steps of differences follow from.

    Attributes:
        lengths: Each variable's length.
        blur: The largest noise of a differenced function, as a share of that function's size.
        rough: Whether that noise was measured to be more than rounding.
        axes: A step for each variable, one a row, if differences are not along the variables.
    """

    lengths: Vector
    blur: float = EPSILON
    rough: bool = False
    axes: Matrix | None = None


def step_sizes(differences: Differences, gauge: Gauge, x: Vector) -> Vector:
    """The step in each variable, at which noise and truncation spoil a difference about equally.

    A step that the user chose is kept, unless the values have proved too rough for it.
    """
    power = 1 / 3 if differences.scheme == "central" else 1 / 2
    share, least = max(gauge.blur, differences.precision) ** power, _SPACINGS * EPSILON
    if differences.absolute_step is None and differences.relative_step is None:
        return representable(share, gauge.lengths, x, least)
    given = _given_steps(differences, gauge.lengths, x)
    return representable(1.0, np.maximum(given, share * gauge.lengths * gauge.rough), x, least)


def _given_steps(differences: Differences, lengths: Vector, x: Vector) -> Vector:
    """The steps that the user chose, of which an absolute one wins."""
    absolute = differences.absolute_step is not None
    given: Vector = differences.absolute_step if absolute else differences.relative_step
    if len(given) not in (1, len(x)):
        name = "absolute_step (eps)" if absolute else "relative_step (finite_diff_rel_step)"
        raise ValueError(f"{name} has {len(given)} entries, but x0 has {len(x)}")
    return given if absolute else given * np.maximum(np.abs(x), lengths)


@attrs.frozen(eq=False)
class Stencil:
    """The derivative in variable j is the sum of ``weight[j] * (F(x with target[j]) - F(x))``."""

    x: Vector
    targets: tuple[Any, ...]
    weights: tuple[Any, ...]


def stencil(scheme: str, x: Vector, steps: Vector, lower: Vector, upper: Vector) -> Stencil:
    """Where to evaluate. A fixed variable gets no weight, and so no evaluation."""
    if scheme == "complex":
        return Stencil(
            x, (x + 1e-20j * steps * (lower < upper),), (-1j * (lower < upper) / (1e-20 * steps),)
        )
    if scheme == "forward":
        target = towards_room(x, steps, lower, upper)
        return Stencil(x, (target,), (forward_weights(x, target),))
    two_sided = (x - steps >= lower) & (x + steps <= upper)
    far = np.where(two_sided, x - steps, towards_room(x, 2 * steps, lower, upper))
    near = np.where(two_sided, x + steps, (x + far) / 2)
    a, b = near - x, far - x  # the slope at 0 of the parabola through 0, a and b
    return Stencil(x, (near, far), (_ratio(b, a * (b - a)), _ratio(a, b * (a - b))))


def _ratio(above: Vector, below: Vector) -> Vector:
    if np.count_nonzero(below) < len(below):
        below = np.where(below == 0, np.inf, below)
    return above / below


def where_finite(
    estimate: Callable[[Stencil], Matrix],
    scheme: str,
    x: Vector,
    steps: Vector,
    lower: Vector,
    upper: Vector,
) -> Matrix:
    """The estimate, taken again in each variable whose step meets NaN or inf.

    Each side is tried alone, since x may be at the edge of a domain. Other steps follow, since a
    simulation may fail at points that differ in no way from their neighbours.
    """
    matrix = estimate(stencil(scheme, x, steps, lower, upper))
    if all_finite_entries(matrix) or scheme == "complex":
        return matrix
    for side, share in _RETRIES:
        again = _undefined(matrix) & ((lower < x) if side < 0 else (x < upper))
        if again.any() and (side, share, scheme) != (1, 1.0, "forward"):
            limits = np.where(again & (side < 0), lower, x), np.where(again & (side > 0), upper, x)
            matrix = added(
                _without(matrix, again), estimate(stencil(scheme, x, share * steps, *limits))
            )
    return matrix


def _without(matrix: Matrix, columns: Mask) -> Matrix:
    if is_dense(matrix):
        return np.where(columns, 0.0, matrix)
    return with_entries(matrix, np.where(columns[matrix.indices], 0.0, matrix.data))


def along_axes(
    evaluate: Evaluate, base: Vector, x: Vector, axes: Matrix, lower: Vector, upper: Vector
) -> Matrix | None:
    """The dense Jacobian from central differences along oblique axes, or None without room."""
    ends = np.array([(lower - x) / axes, (upper - x) / axes])
    least = np.where(axes != 0, ends.min(axis=0), -np.inf).max(axis=1)
    most = np.where(axes != 0, ends.max(axis=0), np.inf).min(axis=1)
    if np.any((most - least < 1) & (axes[:, lower < upper].any(axis=1))):
        return None

    def on_axes(points: list[Any]) -> list[Any]:
        return evaluate(list(clip(x + np.array(points) @ axes, lower, upper)))

    size, estimate = len(x), partial(dense_jacobian, on_axes, base)
    changes = where_finite(estimate, "central", np.zeros(size), np.ones(size), least, most)
    widths = np.abs(axes).max(axis=0)
    return np.ascontiguousarray(np.linalg.solve(axes / widths, changes.T).T / widths)


def _undefined(matrix: Matrix) -> Mask:
    """The columns that hold NaN or inf."""
    if is_dense(matrix):
        return np.asarray(~np.isfinite(matrix).all(axis=0))
    return np.isin(np.arange(matrix.shape[1]), matrix.indices[~np.isfinite(matrix.data)])


def dense_jacobian(evaluate: Evaluate, base: Vector, at: Stencil) -> Matrix:
    """The Jacobian of a function whose value at x is ``base``, one variable at a time."""
    parts = [
        _weighted_changes(evaluate, base, at.x, target, weight)
        for target, weight in zip(at.targets, at.weights, strict=True)
    ]
    return sum(parts[1:], parts[0]).T


def _weighted_changes(
    evaluate: Evaluate, base: Vector, x: Vector, target: Any, weight: Any
) -> Matrix:
    """A row for each variable: its weight times the change as it alone moves to its target."""
    free = weight.nonzero()[0]
    if len(free) == len(x) and len(x) ** 2 <= _BATCH:  # the usual case, which needs no batches
        return weighted_changes(np.array(evaluate(list(moved_singly(x, target)))), base, weight)
    changes, done = np.zeros((len(x), len(base))), 0
    for points in moved(x, target, free, 0):
        own = free[done : (done := done + len(points))]
        changes[own] = weighted_changes(np.array(evaluate(points)), base, weight[own])
    return changes


def thinned_jacobian(evaluate: Evaluate, base: Vector, at: Stencil) -> Matrix:
    """The same as a CSR matrix of its nonzeros, which is never whole in memory."""
    size, count, pieces = len(at.x), 0, []
    batch = _BATCH // (size + len(base)) + 1
    for start in range(0, size, batch):
        piece = np.zeros((min(batch, size - start), len(base)))
        for target, weight in zip(at.targets, at.weights, strict=True):
            own = weight[start : start + batch].nonzero()[0]
            for points in moved(at.x, target, start + own, len(base)):
                piece[own] += ((np.array(evaluate(points)) - base) * weight[start + own, None]).real
        pieces.append(scipy.sparse.csr_array(piece))
        if (count := count + pieces[-1].nnz) > DENSE_LIMIT:
            check_fits(len(base), size, "the finite-difference Jacobian", WAY_OUT)
    return scipy.sparse.csr_array(scipy.sparse.vstack(pieces).T)


def with_constant_rows(
    constant: Matrix, method: Callable[..., Matrix], evaluate: Evaluate, base: Vector, at: Stencil
) -> Matrix:
    """The method's CSR matrix, plus what the stencil gives for linear rows with known slopes."""
    pairs = zip(at.targets, at.weights, strict=True)
    gains = np.sum([(weight * (target - at.x)).real for target, weight in pairs], axis=0)
    return added(method(evaluate, base, at), scaled(constant, np.ones(len(base)), gains))


def moved(x: Vector, target: Any, sets: Iterable[Any], values: int) -> Iterator[list[Any]]:
    """x with each set of variables at its target, in batches that fit with so many values each."""
    sets, x = iter(sets), x.astype(target.dtype)
    while batch := list(islice(sets, _BATCH // (len(x) + values) + 1)):
        points = [x.copy() for _ in batch]
        for point, chosen in zip(points, batch, strict=True):
            point[chosen] = target[chosen]
        yield points


def grouped_jacobian(
    pattern: Matrix, groups: Indices, evaluate: Evaluate, base: Vector, at: Stencil
) -> Matrix:
    """The same for a Jacobian with a known CSR pattern, one group of variables at a time."""
    rows, columns = row_of_entries(pattern), pattern.indices
    order = np.argsort(groups[columns], kind="stable")
    members = np.split(order, np.searchsorted(groups[columns[order]], range(1, groups.max() + 1)))
    data, batch = np.zeros(len(columns)), _BATCH // (len(at.x) + len(base)) + 1
    for target, weight in zip(at.targets, at.weights, strict=True):
        needed = np.unique(groups[columns[weight[columns] != 0]])
        for start in range(0, len(needed), batch):
            some = needed[start : start + batch]
            points = [np.where(groups == group, target, at.x) for group in some]
            for group, value in zip(some, evaluate(points), strict=True):
                own = members[group]
                data[own] += ((value[rows[own]] - base[rows[own]]) * weight[columns[own]]).real
    return with_entries(pattern, data)
