"""Several functions as one, so that they share each point of a finite difference."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from rsqp.evaluation.differences import Map
from rsqp.evaluation.returned import as_vector
from rsqp.kernels.differences import joined_values
from rsqp.problem import Function


@attrs.frozen
class Together:
    """A process pool can pickle it.

    Attributes:
        parts: Each function's name, the function, and where its values lie among ``size``.
    """

    parts: Sequence[tuple[str, Function, int, int]]
    size: int

    def __call__(self, x: Any) -> Any:
        return joined_values(self.parts, x, self.size, _checked)


def _checked(value: Any, name: str, size: int, complex_step: bool) -> Any:
    if not complex_step:
        return as_vector(value, name, size)
    value = np.asarray(value)
    return as_vector(value.real, name, size) + 1j * value.imag.ravel()


def at_each(
    function: Together, workers: Map | None, call: Callable[..., Any], points: list[Any]
) -> list[Any]:
    """The values at the points. ``call`` is that of `user_call`."""
    if workers is None:
        return list(call(lambda: [function(point) for point in points]))
    values: list[Any] = call(lambda: list(workers(function, points)))
    if len(values) != len(points):
        raise ValueError(f"workers returned {len(values)} values for {len(points)} points")
    return values
