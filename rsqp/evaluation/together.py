"""Several functions as one, so that they share each point of a finite difference."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from rsqp.evaluation.budget import Budget
from rsqp.evaluation.returned import as_vector
from rsqp.evaluation.workers import Workers, results_of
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
    function: Together,
    workers: Workers | None,
    call: Callable[..., Any],
    points: list[Any],
    budget: Budget,
) -> list[Any]:
    """The values at the points. ``call`` is that of `user_call`."""
    budget.allow(len(points))  # a part of them would be of no use
    values: list[Any] = []

    def in_turn() -> None:
        for point in points:
            budget.spend()
            values.append(function(point))

    def together(workers: Workers) -> None:
        budget.spend(len(points))
        try:
            for value in results_of(workers, function, points):
                values.append(value)
                if len(values) < len(points):
                    budget.allow()
        except BaseException:
            budget.spent -= len(points) - len(values)  # those are cancelled
            raise

    call(in_turn) if workers is None else call(together, workers)
    if len(values) != len(points):
        raise ValueError(f"workers returned {len(values)} values for {len(points)} points")
    finite = np.isfinite(values)
    for good in [True] if finite.all() else map(np.all, finite):
        budget.note(failed=not good)
    return values
