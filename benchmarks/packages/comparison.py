"""Sends each of SciPy's calls of SLSQP to both solvers, and judges their answers."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy.optimize import OptimizeResult, _minimize, _slsqp_py

from rsqp.interfaces.scipy.as_slsqp import as_slsqp

FEASIBLE = 1e-5  # SLSQP itself settles for ten times its default tolerance
DEFAULT_TOLERANCE = 1e-6
ROUNDING = 1e-9  # of an objective that sums thousands of terms, relative to its value


class Attempt(NamedTuple):
    """One solver's answer to one call. ``value`` and ``violation`` are measured, not claimed."""

    result: OptimizeResult
    calls: Counter[str]
    seconds: float
    value: float
    violation: float

    @property
    def completed(self) -> bool:
        return bool(self.result.success) and self.violation <= FEASIBLE


class Pair(NamedTuple):
    """Both answers to one call, and the options that the package passed."""

    slsqp: Attempt
    rsqp: Attempt
    options: dict[str, Any]

    @property
    def both_completed(self) -> bool:
        return self.slsqp.completed and self.rsqp.completed

    def is_worse(self, attempt: Attempt, other: Attempt) -> bool:
        """Whether a value exceeds the other by more than the tolerance and rounding allow.

        What the other answer gains by missing its constraints is not held against this one.
        """
        gained = other.violation * np.abs(other.result.multipliers).sum()
        allowed = self.options.get("ftol", DEFAULT_TOLERANCE) + ROUNDING * abs(other.value)
        return self.both_completed and bool(attempt.value - other.value > allowed + gained)


@contextmanager
def comparing() -> Iterator[list[Pair]]:
    """Yield a list that gains a pair at each call of SLSQP.

    SLSQP runs first and the package gets its answer, so the calls do not depend on rsqp.
    """
    pairs: list[Pair] = []
    slsqp = _slsqp_py._minimize_slsqp

    def both(func, x0, args=(), jac=None, bounds=None, constraints=(), **options):
        problem = func, x0, args, jac, bounds, constraints, options
        theirs = _attempt(slsqp, *problem)
        pairs.append(Pair(theirs, _attempt(_rsqp, *problem), options))
        return OptimizeResult(theirs.result)

    with (
        mock.patch.object(_minimize, "_minimize_slsqp", both),
        mock.patch.object(_slsqp_py, "_minimize_slsqp", both),
    ):
        yield pairs


def _rsqp(func, x0, *arguments, **options) -> OptimizeResult:
    """An exception, such as a model's at a point that SLSQP never tried, is a failed call."""
    try:
        return as_slsqp(None, func, x0, *arguments, **options)
    except Exception as error:
        return OptimizeResult(x=x0, success=False, outcome=repr(error), nit=0, multipliers=[])


def _attempt(solver, func, x0, args, jac, bounds, constraints, options) -> Attempt:
    calls: Counter[str] = Counter()

    def counted(function: Any, kind: str) -> Any:
        def call(*arguments: Any) -> Any:
            calls[kind] += 1
            return function(*arguments)

        return call if callable(function) else function

    rows = [
        row | {"fun": counted(row["fun"], "rows"), "jac": counted(row.get("jac"), "jacobians")}
        for row in constraints
    ]
    objective, gradient = counted(func, "objective"), counted(jac, "gradient")
    began = time.process_time()
    result = solver(objective, np.array(x0), args, gradient, bounds, rows, **options)
    seconds = time.process_time() - began
    return Attempt(result, calls, seconds, *_measure(result.x, func, args, constraints))


def _measure(x: np.ndarray, func: Callable, args: Any, constraints: Any) -> tuple[float, float]:
    """The objective goes first, since it may be what runs the model."""
    value, missed = np.asarray(func(x.copy(), *args)).item(), [np.zeros(1)]
    for row in constraints:
        values = np.ravel(row["fun"](x.copy(), *row.get("args", ())))
        missed.append(np.abs(values) if row["type"] == "eq" else -values)
    return value, float(np.concatenate(missed).max())
