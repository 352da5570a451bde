"""The problems of a comparison, from the forms in which users have them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from rsqp.evaluation.returned import as_number
from rsqp.problem import Problem


@attrs.frozen(eq=False)
class Case:
    """A problem with a start.

    Attributes:
        name: What the table calls it.
        problem: The problem. The judge uses its first derivatives, or else central differences.
        start: The starting point.
        best: The least feasible objective that is known. Without one, the case counts as
            infeasible unless some solver finds a feasible point.
        derivatives: The highest order of the problem's derivatives that the solvers are given.
    """

    name: str = attrs.field(converter=str)
    problem: Problem = attrs.field(validator=attrs.validators.instance_of(Problem), repr=False)
    start: Any = attrs.field(repr=False)
    best: float | None = None
    derivatives: int = attrs.field(default=2, validator=attrs.validators.in_((0, 1, 2)))


def cases_from(given: Any) -> list[Any]:
    """Each has the attributes of a `Case`, and a name of its own."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"cases must be a list or a dictionary of cases, not {given!r:.80}")
    keyed = isinstance(given, Mapping)
    pairs = given.items() if isinstance(given, Mapping) else enumerate(given)
    cases = [_case(key, each, keyed) for key, each in pairs]
    if not cases:
        raise ValueError("cases is empty")
    if repeated := [name for name, count in Counter(c.name for c in cases).items() if count > 1]:
        raise ValueError(f"cases has the name {repeated[0]!r} more than once")
    return cases


def _case(key: Any, given: Any, keyed: bool) -> Any:
    name = key if keyed else getattr(given, "name", f"{getattr(given, 'kind', 'case')} {key}")
    if hasattr(given, "derivatives") and name == given.name:
        return given  # which leaves one of CUTEst's unbuilt
    if isinstance(given, tuple) and len(given) == 2 and isinstance(given[0], Problem):
        return Case(name, *given)
    if not (isinstance(getattr(given, "problem", None), Problem) and hasattr(given, "start")):
        raise TypeError(f"cases[{key!r}] must be a Case or a (problem, start), not {given!r:.80}")
    best = getattr(given, "best", None)
    if (solution := getattr(given, "solution", None)) is not None:
        best = as_number(given.problem.objective(solution), "the objective")
    return Case(name, given.problem, given.start, best, getattr(given, "derivatives", 2))
