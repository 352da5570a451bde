"""The option ``workers`` as a ``map``."""

import math
import multiprocessing
import os
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import cloudpickle

from rsqp._validation import check_count
from rsqp.evaluation.differences import Map

_SHARES = 4  # for each process, so that one slow point does not hold up the others


@contextmanager
def worker_map(workers: Any, needed: bool) -> Iterator[Map | None]:
    """Yield the ``map`` that ``workers`` stands for. A pool that it starts ends with the block."""
    if callable(workers) or isinstance(workers, Executor):
        yield workers.map if isinstance(workers, Executor) else workers
        return
    check_count(workers, "workers", least=-1)
    if workers == 0:
        raise ValueError("workers must be a map, a number of processes, or -1 for all cores")
    if workers == 1 or not needed:
        yield None
        return
    # Forking a process that has threads can deadlock, so it happens only if the user chose it.
    safe = "forkserver" if "forkserver" in multiprocessing.get_all_start_methods() else "spawn"
    chosen = multiprocessing.get_start_method(allow_none=True)
    count = (os.cpu_count() or 1) if workers < 0 else workers
    try:
        with ProcessPoolExecutor(count, multiprocessing.get_context(chosen or safe)) as pool:
            yield partial(_map, pool, count)
    finally:  # starting a process fixes the default method, which would pass for a choice
        multiprocessing.set_start_method(chosen, force=True)


def _map(
    pool: Executor, count: int, function: Callable[[Any], Any], points: Iterable[Any]
) -> list[Any]:
    points, packed = list(points), cloudpickle.dumps(function)  # which also takes lambdas
    try:
        share = math.ceil(len(points) / (_SHARES * count)) or 1
        return list(pool.map(partial(_call, packed), points, chunksize=share))
    except BrokenExecutor as error:
        error.add_note(
            "A process of `workers` has died. Either a function crashed it, or the script does "
            'not keep its solve under `if __name__ == "__main__":`.'
        )
        raise


def _call(packed: bytes, point: Any) -> Any:
    return pickle.loads(packed)(point)
