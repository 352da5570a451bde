"""The state at a start: the first one, a warm one, or a recovery's."""

from typing import Any

import attrs
import numpy as np

from rsqp._validation import real_array
from rsqp.core.merit import violation_at
from rsqp.core.site import site_of
from rsqp.evaluation.caller import quietly
from rsqp.evaluation.first import evaluate_start
from rsqp.evaluation.oracle import Derivatives, Oracle, Point, has_hessians
from rsqp.kernels.arrays import Vector, read_only
from rsqp.model import Curvature, Multipliers, Penalty
from rsqp.problem import Problem
from rsqp.report.result import Result
from rsqp.scaling.rules import Scaling, Sizes, linearise, measure
from rsqp.solver import Solver
from rsqp.state import Frame, State, Trail


@quietly
def init(
    problem: Problem,
    solver: Solver,
    x0: Any,
    *,
    warm_start: Result | State | None = None,
    multipliers: Any = None,
) -> State:
    """The state at ``x0``, which is first moved into the bounds.

    Args:
        warm_start: An earlier result for a problem of the same size. Its multipliers, active set,
            Hessian approximation and scaling carry over.
        multipliers: An estimate of the rows' multipliers.
    """
    for name, value, kind in (("problem", problem, Problem), ("solver", solver, Solver)):
        if not isinstance(value, kind):
            raise TypeError(f"{name} must be an rsqp.{kind.__name__}, not {value!r:.80}")
    old = warm_start.state if isinstance(warm_start, Result) else warm_start
    if not (old is None or isinstance(old, State)):
        raise TypeError(f"warm_start must be a result of rsqp, not {warm_start!r:.80}")
    oracle, point, derivatives = evaluate_start(problem, x0, solver.differences, solver.sparse)
    for name, size in (("violation_norm", len(point.rows)), ("step_norm", len(point.x))):
        _check_norm(getattr(solver, name), name, size)
    if old is not None:
        return _warm(oracle, solver, point, derivatives, old)
    frame = frame_at(oracle, solver, point, derivatives)
    rows = None
    if multipliers is not None:
        rows = real_array(multipliers, "multipliers").ravel()
        if len(rows) != len(point.rows) or not np.isfinite(rows).all():
            raise ValueError(f"multipliers must be {len(point.rows)} finite numbers, one a row")
        limits = np.where(rows > 0, frame.layout.row_upper, frame.layout.row_lower)
        rows = rows * np.isfinite(limits) * frame.scaling.objective / frame.scaling.rows
    return with_new_hessian(
        oracle, solver, state_at(oracle, solver, frame, point, derivatives, rows)
    )


def frame_at(
    oracle: Oracle,
    solver: Solver,
    point: Point,
    derivatives: Derivatives,
    first: Sizes | None = None,
    user_rows: bool = False,
) -> Frame:
    """The sizes and the scaling that suit a point."""
    layout = oracle.layout
    sizes = measure(layout, point, derivatives)
    scaling = solver.scaling(sizes)
    if user_rows and len(scaling.rows):
        factor = scaling.rows[point.excess != 0].min(initial=scaling.rows.max())
        scaling = attrs.evolve(scaling, rows=np.full(len(scaling.rows), factor))
    first = first or sizes
    limits = np.maximum(np.minimum(np.abs(layout.row_lower), np.abs(layout.row_upper)), 1.0)
    units = read_only(np.minimum(np.maximum(first.rows, sizes.rows), limits))
    policy, uniform = type(solver.hessian).__qualname__, _is_uniform(scaling)
    return Frame(layout, oracle.differences, scaling, sizes, first, units, uniform, policy, point.x)


def state_at(
    oracle: Oracle,
    solver: Solver,
    frame: Frame,
    point: Point,
    derivatives: Derivatives,
    rows: Vector | None = None,
) -> State:
    """A state with no past, and as yet no Hessian."""
    model = linearise(frame.layout, frame.scaling, point, derivatives)
    rows = np.zeros(len(point.rows)) if rows is None else rows
    return State(
        point,
        derivatives,
        model,
        violation_at(solver.violation_norm, frame, point),
        Multipliers(read_only(rows), read_only(np.zeros(len(point.x)))),
        Penalty(solver.penalty.initial),
        solver.radius.start(model),
        Curvature(None),
        frame,
        Trail(),
        None,
        0,
        oracle.counts,
    )


def with_new_hessian(oracle: Oracle, solver: Solver, state: State) -> State:
    hessian = solver.hessian.start(site_of(oracle, state))
    if not isinstance(hessian, Curvature):
        raise TypeError(f"hessian.start must return a Curvature, not {type(hessian).__name__}")
    return state._with_hessian(hessian, oracle.counts)


def _warm(
    oracle: Oracle, solver: Solver, point: Point, derivatives: Derivatives, old: State
) -> State:
    if (shape := old.model.jacobian.shape) != derivatives.jacobian.shape:
        raise ValueError(
            f"warm_start is for {shape[1]} variables and {shape[0]} rows, "
            f"but this problem has {len(point.x)} and {len(point.rows)}"
        )
    frame = frame_at(oracle, solver, point, derivatives, old.frame.first_sizes)
    if old.outcome == "infeasible":  # its multipliers and curvature belong to no solution
        return with_new_hessian(oracle, solver, state_at(oracle, solver, frame, point, derivatives))
    scaling, layout = old.frame.scaling, frame.layout
    frame = attrs.evolve(
        frame, scaling=scaling, sizes=old.frame.sizes, user_rows=_is_uniform(scaling)
    )
    rows, bounds = old.multipliers.rows, old.multipliers.bounds
    rows = rows * np.isfinite(np.where(rows > 0, layout.row_upper, layout.row_lower))
    bounds = bounds * np.isfinite(np.where(bounds > 0, layout.upper, layout.lower))
    state = attrs.evolve(
        state_at(oracle, solver, frame, point, derivatives),
        multipliers=Multipliers(read_only(rows), read_only(bounds)),
        penalty=Penalty(old.penalty.value),
        trail=Trail(curvature=old.trail.curvature),
    )
    same = old.frame.layout.sparse == layout.sparse and old.frame.policy == frame.policy
    if not same or has_hessians(oracle.problem) or old.counts.hessians:
        return with_new_hessian(oracle, solver, state)
    return attrs.evolve(state, hessian=old.hessian)


def _is_uniform(scaling: Scaling) -> bool:
    return not np.count_nonzero(scaling.rows != scaling.rows[:1])


def _check_norm(norm: Any, name: str, size: int) -> None:
    if size and type(norm).__module__ != "rsqp.norms.lp":  # those take any size
        try:
            norm.epigraph(size)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
