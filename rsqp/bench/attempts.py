"""One solver on one case: run, timed and judged in a process of its own."""

import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import attrs
import numpy as np

from rsqp.bench import judge
from rsqp.bench.disguises import Shown, disguised, shown
from rsqp.bench.isolation import end_idle, isolated, packed
from rsqp.bench.judge import Row
from rsqp.bench.peers import Answer, Tally, answer_of, run, with_derivatives
from rsqp.evaluation.formed import flattened
from rsqp.evaluation.workers import as_finished

_SHORT = 0.2  # seconds; the time of a shorter run is much disturbed by whatever else happens
_used: set[int] = set()  # the solvers that have paid for their first use in this process


@attrs.frozen
class Conditions:
    """What all attempts of one comparison have in common, as `compare` describes it."""

    seconds: float
    disguise: str
    seed: int


def run_all(
    solvers: Mapping[str, Any],
    pairs: Sequence[tuple[Any, str]],
    conditions: Conditions,
    executor: Executor | None,
) -> Iterator[Row]:
    """A row for each pair of a case and a solver's name, as it finishes."""
    sent = {name: packed(solver, f"solvers[{name!r}]") for name, solver in solvers.items()}
    cases = {case.name: case for case, _ in pairs}
    sent_cases = {name: packed(case, f"the case {name!r}") for name, case in cases.items()}
    tasks = [(sent_cases[case.name], sent[name]) for case, name in pairs]
    try:
        for k, answer in as_finished(executor, partial(_guarded, conditions), tasks):
            try:
                row = answer()
            except Exception as error:  # the executor has lost its worker
                row = {"claim": "error", "error": repr(error)[:200]}
            yield {"problem": pairs[k][0].name, "solver": pairs[k][1]} | row
    finally:
        end_idle()


def _guarded(conditions: Conditions, task: tuple[bytes, bytes]) -> Row:
    try:
        row: Row = isolated(partial(_attempt, conditions), task, conditions.seconds)
    except TimeoutError:
        return {"claim": "timeout"}
    except ChildProcessError as error:
        return {"claim": "error", "error": str(error)}
    return row


def _attempt(
    conditions: Conditions, timed: Callable[[], Any], sent_case: bytes, sent: bytes
) -> Row:
    warnings.simplefilter("ignore")
    case, solver = pickle.loads(sent_case), pickle.loads(sent)
    original = shown(*flattened(case.problem, case.start))
    given = attrs.evolve(original, problem=with_derivatives(original.problem, case.derivatives))
    given = disguised(given, conditions.disguise, case.name, conditions.seed)

    first = hash(sent) not in _used
    _used.add(hash(sent))
    answer, seconds = _timed_run(solver, case, given, timed)
    if seconds < _SHORT or (first and seconds < conditions.seconds / 2):
        seconds = min(seconds, _timed_run(solver, case, given, timed)[1])

    if len(answer.x) != len(given.start):
        raise ValueError(f"the solver's x has {len(answer.x)} entries, not {len(given.start)}")
    functions, x, claim = (
        judge.Functions(original.problem, original.start),
        given.restore(answer.x),
        answer.claim,
    )
    weights = np.ones(functions.m)
    for change in given.changes:
        weights = weights * change.factors
    if claim == "infeasible" and judge.improvable(functions, x, weights):
        claim = "unproved"
    costs = {"values": answer.values, "gradients": answer.gradients, "seconds": seconds}
    return {"claim": claim, "variables": len(x)} | costs | judge.measure(functions, x)


def _timed_run(
    solver: Any, case: Any, given: Shown, timed: Callable[[], Any]
) -> tuple[Answer, float]:
    tally, start = Tally(given.problem), given.start.copy()
    call = partial(run, solver, tally.problem, start)
    if hasattr(solver, "prepare"):  # a peer that builds its own model from the case, untimed
        call = solver.prepare(case, given)
    with timed():
        began = time.perf_counter()
        answer = answer_of(call())
        seconds = time.perf_counter() - began
    if answer.values is None:
        answer = attrs.evolve(answer, values=tally.values, gradients=tally.gradients)
    return answer, seconds
