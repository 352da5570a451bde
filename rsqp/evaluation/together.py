"""Several functions as one, so that they share each point of a finite difference."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from rsqp.evaluation.differences import Map
from rsqp.evaluation.returned import as_vector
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
        values = np.empty(self.size, x.dtype)
        for name, function, start, stop in self.parts:
            value = function(x.copy())
            if isinstance(value, float) and stop - start == 1:
                values[start] = value
            elif (
                type(value) is np.ndarray and value.dtype is x.dtype and value.size == stop - start
            ):
                values[start:stop] = value if value.ndim == 1 else value.ravel()
            else:
                values[start:stop] = _checked(value, name, stop - start, x.dtype.kind == "c")
        return values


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
        return [call(function, point) for point in points]
    values: list[Any] = call(lambda: list(workers(function, points)))
    if len(values) != len(points):
        raise ValueError(f"workers returned {len(values)} values for {len(points)} points")
    return values
