"""The option ``workers`` as an executor or a ``map``."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from rsqp._validation import check_count
from rsqp.evaluation.workers import Workers


@contextmanager
def worker_map(workers: Any, needed: bool) -> Iterator[Workers | None]:
    """Yield what ``workers`` stands for. A pool that it starts ends with the block."""
    if callable(workers) or isinstance(workers, Executor):
        yield workers
        return
    check_count(workers, "workers", least=-1)
    if workers == 0:
        raise ValueError(
            "workers must be an executor, a map, a number of processes, or -1 for all cores"
        )
    if workers == 1 or not needed:
        yield None
        return
    # Forking a process that has threads can deadlock, so it happens only if the user chose it.
    safe = "forkserver" if "forkserver" in multiprocessing.get_all_start_methods() else "spawn"
    chosen = multiprocessing.get_start_method(allow_none=True)
    context = multiprocessing.get_context(chosen or safe)
    try:
        with ProcessPoolExecutor(None if workers < 0 else workers, context) as pool:
            yield pool
    except BrokenExecutor as error:
        error.add_note(
            "A process of `workers` has died. Either a function crashed it, or the script does "
            'not keep its solve under `if __name__ == "__main__":`.'
        )
        raise
    finally:  # starting a process fixes the default method, which would pass for a choice
        multiprocessing.set_start_method(chosen, force=True)
