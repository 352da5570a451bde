"""Finite differences that never leave the bounds."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np

from rsqp._arrays import EPSILON, Indices, Matrix, Vector, clip, read_only
from rsqp._matrices import row_of_entries, with_entries
from rsqp._validation import between, check_callable, real_array

Map: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def _steps(value: Any, field: Any) -> Vector | None:
    if value is None:
        return None
    steps = np.abs(real_array(value, field.name).ravel())
    if not np.all((steps > 0) & (steps < np.inf)):
        raise ValueError(f"{field.name} must be finite and not zero, not {value!r:.80}")
    return read_only(steps)


_STEPS = attrs.Converter(_steps, takes_field=True)  # type: ignore[call-overload]


@attrs.frozen(eq=False)
class Differences:
    """How to estimate the derivatives that a problem does not give.

    Attributes:
        scheme: "forward", "central" or "complex". The complex step is exact to rounding, for
            functions that accept complex x.
        absolute_step, relative_step: The step, for all variables or for each. By default it
            follows from ``precision``.
        precision: The relative error of the functions' values.
        workers: A ``map`` that evaluates the points, such as that of a process pool.
    """

    scheme: Literal["forward", "central", "complex"] = attrs.field(default="forward")
    absolute_step: Any = attrs.field(default=None, kw_only=True, converter=_STEPS)
    relative_step: Any = attrs.field(default=None, kw_only=True, converter=_STEPS)
    precision: float = attrs.field(default=EPSILON, kw_only=True, validator=between(0, 1))
    workers: Map | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.scheme not in ("forward", "central", "complex"):
            raise ValueError(f"scheme must be forward, central or complex, not {self.scheme!r}")
        check_callable(self.workers, "workers")


def step_sizes(differences: Differences, sizes: Vector) -> Vector:
    """The step in each variable, given the variables' sizes."""
    for name in ("absolute_step", "relative_step"):
        if (given := getattr(differences, name)) is not None:
            if len(given) not in (1, len(sizes)):
                raise ValueError(f"{name} has {len(given)} entries, but x0 has {len(sizes)}")
            steps = given * sizes if name == "relative_step" else given
            return np.asarray(np.maximum(steps, 4 * EPSILON * sizes))
    power = 1 / 3 if differences.scheme == "central" else 1 / 2
    return np.asarray(differences.precision**power * sizes)


def towards_room(x: Vector, steps: Vector, lower: Vector, upper: Vector) -> Vector:
    """x moved by ``steps``: forwards if there is room, and otherwise to the roomier side."""
    above = upper - x
    return clip(
        np.where((steps <= above) | (above >= x - lower), x + steps, x - steps), lower, upper
    )


@attrs.frozen(eq=False)
class Stencil:
    """The derivative in variable j is the sum of ``weight[j] * (F(x with target[j]) - F(x))``."""

    x: Vector
    targets: tuple[Any, ...]
    weights: tuple[Any, ...]


def stencil(scheme: str, x: Vector, steps: Vector, lower: Vector, upper: Vector) -> Stencil:
    """Where to evaluate. A fixed variable gets no weight, and so no evaluation."""
    if scheme == "complex":
        return Stencil(x, (x + 1e-20j * steps,), (-1j * (lower < upper) / (1e-20 * steps),))
    if scheme == "forward":
        target = towards_room(x, steps, lower, upper)
        return Stencil(x, (target,), (_ratio(1.0, target - x),))
    two_sided = (x - steps >= lower) & (x + steps <= upper)
    far = np.where(two_sided, x - steps, towards_room(x, 2 * steps, lower, upper))
    near = np.where(two_sided, x + steps, (x + far) / 2)
    a, b = near - x, far - x  # the slope at 0 of the parabola through 0, a and b
    return Stencil(x, (near, far), (_ratio(b, a * (b - a)), _ratio(a, b * (a - b))))


def _ratio(above: Vector | float, below: Vector) -> Vector:
    return np.asarray(above / np.where(below == 0, np.inf, below))


def dense_jacobian(function: Callable[[Any], Any], base: Vector, at: Stencil, each: Map) -> Matrix:
    """The Jacobian of ``function``, whose value at x is ``base``, one variable at a time."""
    transposed = np.zeros((len(at.x), len(base)))
    for target, weight in zip(at.targets, at.weights, strict=True):
        free = weight.nonzero()[0]
        points = (_moved(at.x, target, j) for j in free.tolist())
        if len(free):
            changes = np.array(list(each(function, points))) - base
            transposed[free] += (changes * weight[free, None]).real
    return transposed.T


def grouped_jacobian(
    function: Callable[[Any], Any],
    base: Vector,
    at: Stencil,
    each: Map,
    pattern: Matrix,
    groups: Indices,
) -> Matrix:
    """The same for a Jacobian with a known CSR pattern, one group of variables at a time."""
    rows, columns = row_of_entries(pattern), pattern.indices
    order = np.argsort(groups[columns], kind="stable")
    count = int(groups.max()) + 1
    members = np.split(order, np.searchsorted(groups[columns[order]], np.arange(1, count)))
    data = np.zeros(len(columns))
    for target, weight in zip(at.targets, at.weights, strict=True):
        points = (_moved(at.x, target, groups == group) for group in range(count))
        for own, value in zip(members, each(function, points), strict=True):
            data[own] += ((value[rows[own]] - base[rows[own]]) * weight[columns[own]]).real
    return with_entries(pattern, data)


def _moved(x: Vector, target: Any, which: Any) -> Any:
    point = x.astype(target.dtype)
    point[which] = target[which]
    return point
