"""One problem from many starting points, on one core or on any executor."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from numbers import Integral
from typing import Any, TypeAlias, overload

import attrs
import numpy as np
from tqdm import tqdm

from rsqp._validation import check_count, check_number, real_array
from rsqp.driver import solve
from rsqp.evaluation.formed import form_of, in_form, start_vector
from rsqp.evaluation.names import titled, variable_names
from rsqp.evaluation.workers import as_finished, check_executor
from rsqp.form import Form, Labels, labels_of
from rsqp.kernels.arrays import Matrix, clip, read_only
from rsqp.outcome import Outcome
from rsqp.problem import Problem
from rsqp.report.result import Result, flat
from rsqp.solver import Solver

__all__ = ["Findings", "solve_many"]

_Finished: TypeAlias = dict[int, Result | Exception]
_UNDECIDED = (
    Outcome.stalled,
    Outcome.iteration_limit,
    Outcome.time_limit,
    Outcome.evaluation_limit,
)


@attrs.frozen(eq=False, kw_only=True)
class Findings(Sequence[Result]):
    """The distinct results of `solve_many`, as a sequence with the best first.

    The feasible results come first, in order of objective. The others follow in order of violation.

    Attributes:
        results: The same sequence, as a tuple.
        starts: The starting points, one in each row.
        reached_from: For each result, the indices of the starts that led to it.
        failures: The exception of each start that raised one, by the index of that start.
        interrupted: Whether Ctrl-C ended the search before every start had finished.
    """

    results: tuple[Result, ...]
    starts: Matrix = attrs.field(repr=False)
    reached_from: tuple[tuple[int, ...], ...] = attrs.field(repr=False)
    failures: Mapping[int, Exception]
    interrupted: bool

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | Sequence[Result]:
        return self.results[index]

    def __len__(self) -> int:
        return len(self.results)


def solve_many(
    problem: Problem,
    solver: Solver,
    starts: Any,
    *,
    size: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool = True,
    tolerance: float = 1e-3,
    max_iterations: int = 1000,
    max_evaluations: int | None = None,
    time_limit: float | None = None,
) -> Findings:
    """Solve a problem from many starting points, and return the distinct results, best first.

    If some starts raise an exception, there is one warning and the other starts go on. If all of
    them do, the first exception is raised. After Ctrl-C, the results so far are returned.

    Args:
        problem: The problem to solve.
        solver: The solver to use for every start.
        starts: The starting points, as the rows of a matrix or a table, or as a list of
            dictionaries. Or a count: that many points are then spread as a Latin hypercube over
            the bounds, which must be finite. Bounds that are dictionaries then give the form.
        size: The number of variables. It is needed only when ``starts`` is a count and each bound
            is a single number.
        seed: The seed of the Latin hypercube.
        executor: A ``concurrent.futures.Executor`` that runs the starts, and is left open. By
            default they run one after another in this process.
        progress: Whether to show a progress bar on standard error.
        tolerance: Two results count as one if every variable agrees to this fraction of its size.
            That size is its absolute value or 1, whichever is larger, but no more than the range
            that the variable covers among the starts.
        max_iterations: The most iterations for each start.
        max_evaluations: The most evaluations for each start.
        time_limit: The most seconds for each start.

    Returns:
        The distinct results, with the starts that led to each.
    """
    for name, value, kind in (("problem", problem, Problem), ("solver", solver, Solver)):
        if not isinstance(value, kind):
            raise TypeError(f"{name} must be an rsqp.{kind.__name__}, not {value!r:.80}")
    check_executor(executor)
    check_number(tolerance, "tolerance", 0, 1, closed=True)
    is_count = isinstance(starts, Integral)
    form = problem.form or (_form_of_bounds(problem) if is_count else _form_of_starts(starts))
    problem = in_form(problem, form)
    points = read_only(_spread(problem, starts, size, seed) if is_count else _given(starts, form))
    limits: dict[str, Any] = {"max_evaluations": max_evaluations, "time_limit": time_limit}
    run = partial(solve, problem, solver, max_iterations=max_iterations, **limits)

    finished: _Finished = {}
    bar = tqdm(total=len(points), desc="starts", unit="start", disable=not progress)
    with bar, suppress(KeyboardInterrupt):
        for index, answer in as_finished(executor, run, points):
            try:
                finished[index] = answer()
            except Exception as error:
                finished[index] = error
            bar.update()
    return _gather(points, dict(sorted(finished.items())), tolerance)


def _form_of_starts(starts: Any) -> Form | None:
    if len(labels := labels_of(starts) or ()) == 2:
        return Labels(tuple(labels[1]))
    return form_of(starts[0], "starts[0]") if isinstance(starts, list | tuple) and starts else None


def _form_of_bounds(problem: Problem) -> Form | None:
    """The form of the side that spells out more variables."""
    forms = [form for side in (problem.lower, problem.upper) if (form := form_of(side, "bounds"))]
    return max(forms, key=lambda form: len(form.names), default=None)


def _given(starts: Any, form: Form | None) -> Matrix:
    if form is not None and isinstance(starts, list | tuple):
        starts = [start_vector(form, start, f"starts[{i}]") for i, start in enumerate(starts)]
    points = real_array(starts, "starts")
    if points.ndim != 2 or not points.size:
        raise ValueError(
            f"starts must be a count, or a matrix with one point a row, not of shape {points.shape}"
        )
    return points


def _spread(problem: Problem, count: Any, size: int | None, seed: int) -> Matrix:
    check_count(count, "starts", 1)
    check_count(seed, "seed")
    lower, upper = problem.lower, problem.upper
    if len(unbounded := np.flatnonzero(np.isinf(lower) | np.isinf(upper))):
        raise ValueError(
            f"starts cannot be spread over the bounds, as "
            f"{titled(*variable_names(problem, unbounded[0]))} lacks one: "
            "bound it on both sides, or give the points"
        )
    if size is None:
        if len(lower) == 1 and problem.form is None:
            raise ValueError("size is needed: one pair of bounds fits any number of variables")
        size = len(lower)
    check_count(size, "size", 1)
    if len(lower) not in (1, size):
        raise ValueError(f"size is {size}, but the bounds have {len(lower)} entries")
    rng = np.random.default_rng(seed)
    cells = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    shares = (cells + rng.random(cells.shape)) / count
    return clip(lower * (1 - shares) + upper * shares, lower, upper)


def _gather(points: Matrix, finished: _Finished, tolerance: float) -> Findings:
    results = {i: answer for i, answer in finished.items() if isinstance(answer, Result)}
    failures = {i: answer for i, answer in finished.items() if isinstance(answer, Exception)}
    if failures:
        index, error = next(iter(failures.items()))
        if len(failures) == len(points):
            error.add_note(f"All {len(points)} starts failed; this is the first one's error.")
            raise error
        warnings.warn(
            f"{len(failures)} of {len(points)} starts failed, and are listed in `failures`; "
            f"start {index} raised {error!r:.200}",
            RuntimeWarning,
            stacklevel=3,
        )
    groups = sorted(_groups(points, results, tolerance), key=lambda g: _rank(results[g[0]]))
    return Findings(
        results=tuple(results[group[0]] for group in groups),
        starts=points,
        reached_from=tuple(tuple(sorted(group)) for group in groups),
        failures=failures,
        interrupted=len(finished) < len(points),
    )


def _rank(result: Result) -> tuple[bool, float]:
    return not result.feasible, result.objective if result.feasible else result.violation


def _groups(points: Matrix, results: dict[int, Result], tolerance: float) -> Iterator[list[int]]:
    """The starts that ended at one point. The first has a verdict, if any has, and is the best."""
    order = sorted(results, key=lambda i: (results[i].outcome in _UNDECIDED, _rank(results[i])))
    left = np.array(order, dtype=int)
    ends = np.array([flat(results[i]).x for i in order])
    feasible = np.array([results[i].feasible for i in order])
    # The starts' own spread shows which variables live on a small scale.
    spread = np.ptp(points[order], axis=0) if order else np.zeros(0)
    ceiling = np.where(spread > 0, spread, np.inf)
    while len(left):
        reach = tolerance * np.minimum(np.maximum(np.abs(ends[0]), 1.0), ceiling)
        same = (np.abs(ends - ends[0]) <= reach).all(axis=1) & (feasible == feasible[0])
        yield left[same].tolist()
        left, ends, feasible = left[~same], ends[~same], feasible[~same]
