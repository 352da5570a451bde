"""Runs tasks in other processes, so that a crash or a time-out costs only the task that had it.

A process is kept for the next task, since importing takes longer than most solves. It is started
as a program, because Dask's workers may not have children of `multiprocessing`, and forking beside
threads is unsafe.
"""

import atexit
import io
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle

_SERVE = """import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from rsqp.bench.isolation import serve
serve()"""
_ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_idle: list["subprocess.Popen[bytes]"] = []


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        """Code from a module that cannot be imported by its name has to travel whole."""
        module = (
            sys.modules.get(getattr(value, "__module__", None) or "") if callable(value) else None
        )
        if module is not None and hasattr(module, "__file__") and module.__name__ != "__main__":
            top = module.__name__.partition(".")[0]
            if not any(finder.find_spec(top, None) for finder in sys.meta_path):
                cloudpickle.register_pickle_by_value(module)
        return super().reducer_override(value)


def packed(value: Any, name: str) -> bytes:
    try:
        _Pickler(file := io.BytesIO()).dump(value)
    except (pickle.PicklingError, TypeError) as error:
        raise TypeError(f"{name} cannot be sent to another process: {error}") from error
    return file.getvalue()


def isolated(task: Callable[..., Any], parts: tuple[bytes, ...], seconds: float) -> Any:
    """What ``task(timed, *parts)`` returns. Each block ``with timed():`` may take so many seconds.

    Raises:
        TimeoutError: A block took longer.
        ChildProcessError: The task raised an exception, or its process died.
    """
    with suppress(IndexError, ChildProcessError):  # an earlier task may have corrupted its memory
        return _served(_idle.pop(), task, parts, seconds)
    return _served(_started(), task, parts, seconds)


def _served(process: "subprocess.Popen[bytes]", task: Any, parts: Any, seconds: float) -> Any:
    late, timer = threading.Event(), None
    assert process.stdin and process.stdout

    def stop() -> None:
        late.set()
        process.kill()

    try:
        pickle.dump((task, parts), process.stdin)
        process.stdin.flush()
        while (message := pickle.load(process.stdout))[0] in ("start", "stop"):
            if timer is not None:
                timer.cancel()
            if message[0] == "start":
                (timer := threading.Timer(min(seconds, threading.TIMEOUT_MAX), stop)).start()
    except BaseException as error:
        _end(process)
        if not isinstance(error, EOFError | OSError | pickle.UnpicklingError):
            raise
        died = ChildProcessError(f"its process ended with the code {process.returncode}")
        raise TimeoutError if late.is_set() else died from None
    finally:
        if timer is not None:
            timer.cancel()
    _end(process) if late.is_set() or message[0] == "error" else _idle.append(process)
    if message[0] == "error":
        raise ChildProcessError(message[1])
    return message[1]


def _started() -> "subprocess.Popen[bytes]":
    pipes: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.DEVNULL,
    }
    process = subprocess.Popen(
        [sys.executable, "-c", _SERVE], env=_ONE_CORE | dict(os.environ), **pipes
    )
    assert process.stdin
    pickle.dump(sys.path, process.stdin)
    return process


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(OSError):
        process.communicate()


@atexit.register
def end_idle() -> None:
    """End the processes that wait for a task. The next ones will import the code as it then is."""
    with suppress(IndexError):
        while True:
            _end(_idle.pop())


def serve() -> None:
    """The loop of such a process. It ends when its parent closes the pipe."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that what a solver prints stays out of the channel

    def send(*message: Any) -> None:
        pickle.dump(message, channel)
        channel.flush()

    @contextmanager
    def timed() -> Iterator[None]:
        send("start")
        try:
            yield
        finally:
            send("stop")

    while True:
        task, parts = pickle.load(sys.stdin.buffer)
        try:
            send("done", task(timed, *parts))
        except Exception as error:
            send("error", repr(error)[:200])
