"""What one call of `solve` may spend, what it has spent, and the best points that it has seen."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from rsqp._validation import check_count, check_number
from rsqp.kernels.arrays import largest
from rsqp.outcome import Outcome

_FAILURES = 50  # more than a line search makes as it backs away from an overflow


def most_failures(size: int) -> int:
    """The failed evaluations that end a run. At a domain's edge, many differences fail."""
    return _FAILURES + 2 * size


class LimitReached(BaseException):
    """Ends a step in the middle. It is no `Exception`, so that no part of a solver swallows it."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class Budget:
    """Counts the points at which the functions are evaluated. The first is always allowed.

    Attributes:
        spent: The evaluations so far. ``failed`` counts those whose values were not finite.
        problem: The problem whose points are kept.
        start: The oracle and the values at the start, once they are known.
        points: The points seen, less those that another beats in both objective and violation.
        tick: A function that hears of evaluations as they finish.
    """

    def __init__(self, max_evaluations: int | None = None, time_limit: float | None = None) -> None:
        if max_evaluations is not None:
            check_count(max_evaluations, "max_evaluations", least=1)
        if time_limit is not None:
            check_number(time_limit, "time_limit", 0, math.inf, closed=True)
        self.most = math.inf if max_evaluations is None else max_evaluations
        self._deadline = None if time_limit is None else time.monotonic() + time_limit
        self.spent = self.failed = self._streak = 0
        self._longest_streak = math.inf
        self.problem: Any = None
        self.start: Any = None
        self.points: list[tuple[float, float, Any]] = []
        self.tick: Callable[[], Any] | None = None

    def left(self) -> int | None:
        return None if self.most == math.inf else max(int(self.most) - self.spent, 0)

    def allow(self, count: int = 0) -> None:
        """Raise unless there is time left, and room for so many more evaluations."""
        if self.spent and self.spent + count > self.most:
            raise LimitReached(Outcome.evaluation_limit)
        if self.spent and self._deadline is not None and time.monotonic() >= self._deadline:
            raise LimitReached(Outcome.time_limit)

    def spend(self, count: int = 1) -> None:
        """Count evaluations that are about to be made."""
        self.allow(count)
        self.spent += count
        if self.tick is not None:
            self.tick()

    def note(self, failed: bool) -> None:
        """Hear how an evaluation went, and raise if too many in a row have failed."""
        self.failed += failed
        self._streak = self._streak + 1 if failed else 0
        if self._streak >= self._longest_streak:
            raise LimitReached(Outcome.stalled)

    def limit_failures(self, size: int) -> None:
        """From now on, give up on functions that only fail."""
        if self.problem is not None:  # only `solve` can catch what that raises
            self._longest_streak = most_failures(size)

    def set_aside(self) -> None:
        """Leave room for one evaluation that the solver does not make itself."""
        self.allow(1)
        self.most -= 1

    def saw(self, point: Any) -> None:
        """Keep a point if it may prove the best, whatever tolerance the rows are judged by."""
        value, miss = point.objective, largest(point.excess)
        if not any(f <= value and v <= miss for f, v, _ in self.points):
            kept = [each for each in self.points if each[0] < value or each[1] < miss]
            self.points = [*kept, (value, miss, point)]


# The user's functions run in their own context, so a solve inside one has a budget of its own.
_IN_FORCE: ContextVar[Budget | None] = ContextVar("rsqp_budget", default=None)


def budget_in_force() -> Budget:
    """That of the running `solve`, or one without limits for a step taken by hand."""
    return _IN_FORCE.get() or Budget()


@contextmanager
def in_force(budget: Budget) -> Iterator[None]:
    token = _IN_FORCE.set(budget)
    try:
        yield
    finally:
        _IN_FORCE.reset(token)
