"""Whether a run begins with interior steps, and the state from which they do."""

import attrs
import numpy as np

from rsqp.core.merit import violation_at
from rsqp.evaluation.nearby import AWAY, beside
from rsqp.evaluation.oracle import Oracle
from rsqp.evaluation.path import SMALL
from rsqp.interior.barrier import FLOOR, first_barrier, inside
from rsqp.kernels.arrays import largest
from rsqp.kernels.constructors import evolve
from rsqp.measures import has_kinks
from rsqp.model import excess_of
from rsqp.presets import default
from rsqp.scaling.rules import linearise
from rsqp.solver import Solver
from rsqp.state import State

_REPLACED = "subproblem", "step_norm", "penalty", "radius", "line_search"
_WARM = 1e-2  # the dual of a weakly active side, whose gap at a warm start is the margin


def entered(oracle: Oracle, solver: Solver, state: State, warm: bool) -> State:
    """A first state, with a barrier if the run is to take interior steps."""
    return _moved_inside(oracle, solver, state, warm) if _pay(oracle, solver, state) else state


def _pay(oracle: Oracle, solver: Solver, state: State) -> bool:
    """Interior steps pay where each active-set step would have to find many active limits anew.

    That is not so with linear rows, whose active set settles in a step or two, nor without
    inequalities. They take more iterations, which finite differences make too costly. And they
    cannot start without an objective, or with too many equalities.
    """
    if solver.interior is None or has_kinks(state):
        return False
    if solver.interior.always:
        return True
    layout = state.frame.layout
    if not layout.sparse or len(state.x) <= SMALL or state.frame.estimated is not None:
        return False
    if any(getattr(solver, name) != getattr(default, name) for name in _REPLACED):
        return False
    lower, upper = (
        np.append(layout.lower, layout.row_lower),
        np.append(layout.upper, layout.row_upper),
    )
    limited = (np.isfinite(lower) | np.isfinite(upper)) & (lower < upper)
    return bool(
        limited.any()
        and np.count_nonzero(lower == upper) < len(state.x)
        and _bends_and_slopes(oracle, state)
    )


def _bends_and_slopes(oracle: Oracle, state: State) -> bool:
    """Whether the derivatives nearby show that some row is nonlinear, and there is an objective."""
    layout, lengths = state.frame.layout, state.frame.sizes.variables
    if layout.linear.all():
        return False
    if (there := oracle.derivatives_near(beside(state.x, layout, AWAY * lengths))) is None:
        return False
    if not there.gradient.any():
        return False
    return bool((there.jacobian != state.derivatives.jacobian).nnz)


def _moved_inside(oracle: Oracle, solver: Solver, state: State, warm: bool) -> State:
    """The state with a barrier, or as it is if the functions are not finite inside the bounds.

    A warm start keeps the nearer to its limits, the nearer it is to being an answer.
    """
    assert solver.interior is not None
    weight, margin, model, frame = (
        solver.interior.weight,
        solver.interior.margin,
        state.model,
        state.frame,
    )
    if warm:
        left = model.lagrangian_gradient(state.multipliers.rows) + state.multipliers.bounds
        error = max(
            largest(left * (model.step_lower < model.step_upper)), largest(excess_of(model))
        )
        weight = min(max(_WARM * error**2, FLOOR), weight)
        margin = min(weight / _WARM, margin)
    step = inside(model.step_lower, model.step_upper, np.zeros(len(state.x)), margin)
    if step.any():
        point = oracle.point(
            np.clip(
                state.x + step * frame.scaling.variables, frame.layout.lower, frame.layout.upper
            )
        )
        if point is None or not (derivatives := oracle.derivatives(point)).finite:
            return state
        model = linearise(frame.layout, frame.scaling, point, derivatives)
        violation = violation_at(solver.violation_norm, frame, point)
        state = evolve(
            state, point=point, derivatives=derivatives, model=model, violation=violation
        )
    barrier = first_barrier(model, weight, margin, state.multipliers if warm else None)
    return attrs.evolve(state, barrier=barrier, multipliers=barrier.multipliers(model))
