"""Carries the runs of simulations between their caches here and the workers elsewhere.

A worker is told what the caches know of its point, and answers with the runs that it made. So the
user's functions may reach a simulation in any way, and need not be known to hold one.
"""

from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple, Protocol
from weakref import WeakValueDictionary

import attrs


class Cache(Protocol):
    """A simulation, as its workers' parent sees it."""

    def recall(self, x: Any, /) -> Any:
        """The run at a point, or None."""

    def adopt(self, run: Any, /) -> None:
        """Keep a run that a worker made."""


class Luggage(NamedTuple):
    """The runs that a worker was told of, and those that it has made, with their caches' tokens."""

    known: dict[str, Any]
    made: list[tuple[str, Any]]


CACHES: WeakValueDictionary[str, Cache] = WeakValueDictionary()
LUGGAGE: ContextVar[Luggage | None] = ContextVar("rsqp_luggage", default=None)


@attrs.frozen
class _Errand:
    function: Callable[[Any], Any]

    def __call__(self, task: tuple[Any, dict[str, Any]]) -> tuple[Any, list[tuple[str, Any]]]:
        token = LUGGAGE.set(luggage := Luggage(task[1], []))
        try:
            return self.function(task[0]), luggage.made
        finally:
            LUGGAGE.reset(token)


def shared_map(
    each: Callable[..., Any], function: Callable[[Any], Any], points: list[Any]
) -> Iterator[Any]:
    """What ``each(function, points)`` gives, with the caches kept up to date."""
    if not (caches := dict(CACHES)):
        yield from each(function, points)
        return
    tasks = [(x, {token: cache.recall(x) for token, cache in caches.items()}) for x in points]
    for value, made in each(_Errand(function), tasks):
        for token, run in made:
            if token in caches:
                caches[token].adopt(run)
        yield value
