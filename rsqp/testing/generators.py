"""Hypothesis strategies for linearisations and problems.

Entries lie on a grid of quarters, so that zeros, ties and exactly dependent rows are common.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from rsqp._validation import check_count, require
from rsqp.kernels.arrays import Matrix, Vector, clip, read_only
from rsqp.model import Linearisation
from rsqp.problem import Constraint, Problem
from rsqp.testing.cases import Case, Objective, Quadratics

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

_Draw: TypeAlias = Callable[[Any], Any]

_LINEARISATIONS = ("general", "feasible", "dependent", "inconsistent", "stationary", "flat")
_PROBLEMS = ("convex", "curved", "dependent", "infeasible")


def linearisations(
    kind: str | None = None,
    *,
    variables: int | None = None,
    rows: int | None = None,
    bounds: bool = True,
) -> "SearchStrategy[Linearisation]":
    """Generate what a subproblem sees at one point, with one-sided, two-sided and equality rows.

    Args:
        kind: One of the following, or None for all of them. A ``general`` one has no special
            structure. A ``feasible`` one meets every row, some of them exactly at a limit. A
            ``dependent`` one can be met, and has a row that is a multiple of another. An
            ``inconsistent`` one has two rows that no step meets together. A ``stationary`` one is
            infeasible, and no step lowers its violation in any lp norm. A ``flat`` one is
            infeasible and has a zero Jacobian.
        variables: The number of variables. By default it is drawn from 1 to 5.
        rows: The number of rows, at least 2. By default it is drawn from 2 to 5. Fix it for a norm
            that has a size of its own, such as a weighted one.
        bounds: Whether the variables may have bounds.

    Returns:
        A Hypothesis strategy.
    """
    st = _strategies(kind, _LINEARISATIONS, variables, rows)

    def build(draw: _Draw) -> Linearisation:
        chosen = kind or draw(st.sampled_from(_LINEARISATIONS))
        size, count = variables or draw(st.integers(1, 5)), rows or draw(st.integers(2, 5))
        return _linearisation(_Source(draw, st), chosen, size, count, bounds)

    return st.composite(build)()  # type: ignore[no-any-return]


def problems(
    kind: str | None = None,
    *,
    variables: int | None = None,
    rows: int | None = None,
    bounds: bool = True,
    hessians: bool = False,
) -> "SearchStrategy[Case]":
    """Generate quadratic problems with a known solution. The problems can be pickled.

    Args:
        kind: One of the following, or None for all of them. A ``convex`` problem has convex
            inequalities and linear equalities, and its active gradients are independent. A
            ``curved`` one has nonlinear equalities too. A ``dependent`` one is convex, with an
            active row given twice. An ``infeasible`` one is convex, with two rows that contradict
            each other.
        variables: The number of variables. By default it is drawn from 1 to 5.
        rows: The number of rows, at least 2. By default it is drawn from 2 to 5. Fix it for a norm
            that has a size of its own, such as a weighted one.
        bounds: Whether the variables may have bounds.
        hessians: Whether the problems give second derivatives.

    Returns:
        A Hypothesis strategy.
    """
    st = _strategies(kind, _PROBLEMS, variables, rows)

    def build(draw: _Draw) -> Case:
        chosen = kind or draw(st.sampled_from(_PROBLEMS))
        size, count = variables or draw(st.integers(1, 5)), rows or draw(st.integers(2, 5))
        return _case(_Source(draw, st), chosen, size, count, bounds, hessians)

    return st.composite(build)()  # type: ignore[no-any-return]


def _strategies(kind: Any, kinds: tuple[str, ...], variables: Any, rows: Any) -> Any:
    if kind is not None and kind not in kinds:
        raise ValueError(f"kind must be one of {', '.join(kinds)}, not {kind!r}")
    for name, value, least in (("variables", variables, 1), ("rows", rows, 2)):
        if value is not None:
            check_count(value, name, least)
    return require("hypothesis.strategies", "testing")


class _Source:
    """Arrays of drawn numbers."""

    def __init__(self, draw: _Draw, st: Any) -> None:
        self._draw, self._st = draw, st

    def grid(self, low: float, high: float, *shape: int) -> Matrix:
        return self._filled(self._st.integers(int(4 * low), int(4 * high)), shape) / 4

    def among(self, choices: tuple[float, ...], *shape: int) -> Matrix:
        return self._filled(self._st.sampled_from(choices), shape)

    def order(self, count: int) -> list[int]:
        return list(self._draw(self._st.permutations(range(count))))

    def room(self, size: int, bounded: bool) -> Vector:
        """The distance from each variable to a bound."""
        if not (bounded and self._draw(self._st.booleans())):
            return np.full(size, np.inf)
        return np.asarray(self.among((np.inf, 2.0, 0.5, 0.0), size))

    def _filled(self, element: Any, shape: tuple[int, ...]) -> Matrix:
        count = math.prod(shape)
        drawn = self._draw(self._st.lists(element, min_size=count, max_size=count))
        return np.array(drawn, dtype=float).reshape(shape)


def _linearisation(
    source: _Source, kind: str, size: int, count: int, bounds: bool
) -> Linearisation:
    values, jacobian = source.grid(-3, 3, count), source.grid(-2, 2, count, size)
    lower, upper = source.among((-np.inf, 0.0, -1.0), count), np.zeros(count)
    step_lower, step_upper = -source.room(size, bounds), source.room(size, bounds)
    gap = float(source.grid(0.25, 2))
    if kind in ("feasible", "stationary"):
        values = clip(values, lower, upper)
    if kind == "dependent":
        step = clip(source.grid(-1, 1, size), step_lower, step_upper)
        values = clip(values, lower, upper) - jacobian @ step
        values[1], jacobian[1], lower[1] = 2 * values[0], 2 * jacobian[0], 2 * lower[0]
    elif kind == "inconsistent":
        values[1], jacobian[1] = gap - values[0], -jacobian[0]
    elif kind == "stationary":
        values[:2], jacobian[1] = gap, -jacobian[0]
    elif kind == "flat":
        values[0], jacobian = gap, np.zeros((count, size))
    order = source.order(count)
    rows = (part[order] for part in (values, jacobian, lower, upper))
    parts = source.grid(-2, 2, size), *rows, step_lower, step_upper
    return Linearisation(*map(read_only, parts))  # type: ignore[arg-type]


def _case(source: _Source, kind: str, size: int, count: int, bounds: bool, hessians: bool) -> Case:
    centre, slopes = source.grid(-2, 2, size), source.grid(-2, 2, count, size)
    bends = source.grid(0, 1, count, size)
    # A dominant diagonal keeps the gradients of the active rows independent.
    active = np.arange(count) < int(source.among(tuple(range(1, min(size, count) + 1))))
    own = np.flatnonzero(active)
    slopes[own, own] = 1 + np.abs(slopes[own]).sum(axis=1)
    equal = active & (source.among((0, 1), count) > 0)
    values = np.where(active, 0.0, -source.grid(0.25, 3, count))
    multipliers = active * source.grid(0.25, 2, count)
    multipliers[equal] *= source.among((1, -1), count)[equal]
    bends[equal] *= source.among((1, -1), count, size)[equal] if kind == "curved" else 0.0
    if kind == "dependent":
        multipliers[-1], equal[-1] = 0.0, equal[0]
        values[-1], slopes[-1], bends[-1] = 0.0, 2 * slopes[0], 2 * bends[0]
    elif kind == "infeasible":  # this row and the first add up to at least 1
        equal[-1], values[-1], slopes[-1], bends[-1] = False, 1.0, -slopes[0], np.abs(bends[-1])

    factor = source.grid(-1, 1, size, size)
    # The diagonal outweighs whatever negative curvature the rows add to the Lagrangian.
    matrix = factor @ factor.T + np.diag(0.5 + np.maximum(-multipliers @ bends, 0.0))
    objective = Objective(*map(read_only, (centre, -multipliers @ slopes, matrix)))
    order = source.order(count)
    rows = Quadratics(centre, *(read_only(part[order]) for part in (values, slopes, bends)))
    block = Constraint(
        rows,
        np.where(equal, 0.0, -np.inf)[order],
        0.0,
        jacobian=rows.jacobian,
        hessian=rows.hessian if hessians else None,
    )
    # A bound that touched the solution could make the active gradients dependent.
    lower = centre - 0.25 - source.room(size, bounds)
    upper = centre + 0.25 + source.room(size, bounds)
    problem = Problem(
        objective,
        objective.gradient,
        constraints=[block],
        lower=lower,
        upper=upper,
        hessian=objective.hessian if hessians else None,
    )
    start = read_only(clip(centre + 1 + source.grid(-4, 2, size), lower, upper))
    if kind == "infeasible":
        return Case(kind, problem, start, None, None)
    return Case(kind, problem, start, centre, read_only(multipliers[order]))
