"""The points of finite differences on an executor or a ``map``."""

import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any, TypeAlias

import cloudpickle

from rsqp.evaluation.shared import shared_map

Map: TypeAlias = Callable[[Callable[[Any], Any], Any], Any]
Workers: TypeAlias = Map | Executor


def results_of(
    workers: Workers, function: Callable[[Any], Any], points: list[Any]
) -> Iterator[Any]:
    """The values in order, as they come. Closing the iterator cancels what has not begun."""
    if not isinstance(workers, Executor):
        return shared_map(workers, function, points)
    pack = _Packed if isinstance(workers, ProcessPoolExecutor) else lambda each: each
    return shared_map(lambda each, items: workers.map(pack(each), items), function, points)


class _Packed:
    """A function that is pickled once, and in a way that also takes lambdas."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._bytes = cloudpickle.dumps(function)

    def __call__(self, point: Any) -> Any:
        return pickle.loads(self._bytes)(point)
