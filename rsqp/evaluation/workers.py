"""Work on an executor or a ``map``."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from functools import partial
from queue import SimpleQueue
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


def check_executor(executor: Any) -> None:
    if not (executor is None or isinstance(executor, Executor)):
        raise TypeError(
            "executor must be a concurrent.futures.Executor (for Dask, client.get_executor()), "
            f"not {executor!r:.80}"
        )


def as_finished(
    executor: Executor | None, function: Callable[[Any], Any], tasks: Sequence[Any]
) -> Iterator[tuple[int, Callable[[], Any]]]:
    """Each task's index, and a function that returns its value or raises its exception.

    After Ctrl-C it gives what has finished, cancels the rest, and then raises that again.
    """
    if executor is None:
        yield from ((k, partial(function, task)) for k, task in enumerate(tasks))
        return
    waiting: dict[Future[Any], int] = {}
    # Unlike `as_completed`, a callback also hears of a future that its executor has cancelled.
    done: SimpleQueue[Future[Any]] = SimpleQueue()
    try:
        for k, task in enumerate(tasks):
            waiting[future := _submit(executor, function, task)] = k
            future.add_done_callback(done.put)
        while waiting:
            if not (future := done.get()).cancelled() and isinstance(
                future.exception(), KeyboardInterrupt
            ):
                raise KeyboardInterrupt
            yield waiting.pop(future), future.result
    except KeyboardInterrupt:  # which may have reached the workers too
        for future, k in waiting.items():
            if not future.cancel() and future.done() and future.exception() is None:
                yield k, future.result
        raise
    finally:
        for future in waiting:
            future.cancel()


def _submit(executor: Executor, function: Callable[[Any], Any], task: Any) -> Future[Any]:
    try:
        return executor.submit(function, task)
    except RuntimeError as error:  # a worker has died, or the executor was shut down
        failed: Future[Any] = Future()
        failed.set_exception(error)
        return failed
