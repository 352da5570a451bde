"""One process an attempt, so that a crash or a time-out costs only that attempt."""

import multiprocessing
import os
import signal
import time
import warnings
import zlib
from collections.abc import Iterator
from multiprocessing.connection import Connection, wait

import attrs
import numpy as np

from benchmarks import judge
from benchmarks.cutest import Problem
from benchmarks.disguises import DISGUISES
from benchmarks.judge import Row
from benchmarks.solvers import DENSE_ONLY, SOLVERS

SPARSE_FROM = 101  # variables from which derivatives are handed over as sparse matrices


@attrs.frozen
class Conditions:
    """What every attempt of one run has in common.

    Attributes:
        seconds: The time limit of an attempt.
        shake: The seed of a random move of the start, or 0 for the standard start.
        disguise: The name of the way in which the problem is restated.
        seed: The seed of the disguise.
    """

    seconds: int = 10
    shake: int = 0
    disguise: str = "none"
    seed: int = 0


def run_all(pairs: list[tuple[str, str]], jobs: int, conditions: Conditions) -> Iterator[Row]:
    """A row for each pair of problem and solver, as it finishes."""
    waiting, running, context = pairs[::-1], {}, multiprocessing.get_context("fork")
    while waiting or running:
        while waiting and len(running) < jobs:
            label, solver = waiting.pop()
            ours, theirs = context.Pipe(duplex=False)
            process = context.Process(target=_child, args=(theirs, label, solver, conditions))
            process.start()
            theirs.close()
            running[ours] = (process, label, solver)
        for pipe in wait(list(running)):
            process, label, solver = running.pop(pipe)
            try:
                row = pipe.recv()
            except EOFError:
                process.join()
                row = {"claim": "timeout" if process.exitcode == -signal.SIGALRM else "error"}
            process.join()
            yield {"problem": label, "solver": solver} | row


def _child(pipe: Connection, label: str, solver: str, conditions: Conditions) -> None:
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    warnings.simplefilter("ignore")
    try:
        pipe.send(_attempt(label, solver, conditions))
    except Exception as error:
        pipe.send({"claim": "error", "error": repr(error)[:200]})


def _attempt(label: str, solver: str, conditions: Conditions) -> Row:
    """Solve one problem in this process, and judge the answer on the original problem."""
    p = Problem(label, sparse_from=np.inf if solver in DENSE_ONLY else SPARSE_FROM)
    if conditions.shake:
        rng = _generator(label, conditions.shake)
        p.x0 = np.clip(p.x0 + rng.normal(size=p.n) * np.maximum(1, np.abs(p.x0)), p.xl, p.xu)
    shown, back = DISGUISES[conditions.disguise](p, _generator(label, conditions.seed))
    run = SOLVERS[solver](shown)
    signal.alarm(conditions.seconds)
    start = time.perf_counter()
    answer = run()
    seconds = time.perf_counter() - start
    if seconds < 0.2:  # a fresh process pays for first use, so time a short run again
        start = time.perf_counter()
        run()
        seconds = min(seconds, time.perf_counter() - start)
    signal.alarm(0)
    answer = answer._replace(x=back(answer.x))
    row = answer._asdict() | judge.measure(p, answer.x) | {"seconds": seconds}
    del row["x"]
    if answer.claim == "infeasible" and judge.improvable(p, answer.x, shown.row_factors):
        row["claim"] = "unproved"
    return {k: v.item() if isinstance(v, np.generic) else v for k, v in row.items()}


def _generator(label: str, seed: int) -> np.random.Generator:
    """Each problem has its own draws, whatever else is in the run."""
    return np.random.default_rng([zlib.crc32(label.encode()), seed])
