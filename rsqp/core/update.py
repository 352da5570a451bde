"""The state after a step, with what it remembers of the steps before."""

import attrs

from rsqp.core.merit import Landing
from rsqp.evaluation.oracle import Oracle
from rsqp.kernels.arrays import Vector, read_only
from rsqp.linesearch import Line
from rsqp.model import Multipliers, Penalty
from rsqp.radius import Trial
from rsqp.scaling.rules import linearise
from rsqp.solver import Solver
from rsqp.state import State, Trail
from rsqp.subproblems import Direction

REMEMBERED = 10
"""How many steps the trail holds."""


def advance(
    oracle: Oracle,
    solver: Solver,
    state: State,
    direction: Direction,
    penalty: Penalty,
    line: Line,
    landing: Landing,
) -> tuple[State, Vector]:
    """The state where the search landed, still with the old H; and y for its update."""
    frame, trail, length = state.frame, state.trail, landing.stride.length
    model = linearise(frame.layout, frame.scaling, landing.point, landing.derivatives, state.model)
    gain, predicted = line.start - landing.merit, -(line.slope + line.curvature / 2)
    agreement = gain / predicted if predicted > line.noise else 1.0
    size = solver.step_norm(direction.step)
    trial = Trial(size, length, agreement, direction.residual is not None, model.sparse)

    curvature, rows = trail.curvature, direction.multipliers.rows
    taken = read_only((landing.point.x - state.x) / frame.scaling.variables)
    slope = model.lagrangian_gradient(rows)
    change = slope - state.model.lagrangian_gradient(rows)
    if (square := float(taken.dot(taken))) > 1e-12:  # a shorter step shows only rounding
        bend = float(change.dot(taken))
        if square > 1e-3:  # the mean over a long step can be far above the curvature at its end
            rise = (landing.point.objective - state.objective) * frame.scaling.objective
            rise += rows.dot(model.values - state.model.values)
            bend = min(bend, float(6 * (slope.dot(taken) - rise)) - 2 * bend)  # that of a cubic
        curvature = max(bend, 0.0) / square / frame.scaling.objective
    merits = state.objective * frame.scaling.objective, state.violation
    idle = (
        size < 1e-7 if length == 0 else abs(gain) <= line.noise or (length < 0.9 and size <= 2e-8)
    )
    trail = Trail(
        (*trail.steps[1 - REMEMBERED :], taken),
        (*trail.merits[1 - REMEMBERED :], merits),
        trail.idle + 1 if idle else 0,
        curvature,
    )
    return State(
        landing.point,
        landing.derivatives,
        model,
        landing.violation,
        direction.multipliers,
        penalty,
        solver.radius.update(state.radii, trial),
        state.hessian,
        frame,
        trail,
        direction.memory,
        state.iteration + 1,
        oracle.counts,
    ), read_only(change)


def with_objective_times(state: State, factor: float) -> State:
    """The paper's rescaling: f and alpha change by one factor, and H stays."""
    frame, old = state.frame, state.multipliers
    scaling = attrs.evolve(frame.scaling, objective=frame.scaling.objective * factor)
    return attrs.evolve(
        state,
        model=linearise(frame.layout, scaling, state.point, state.derivatives),
        multipliers=Multipliers(read_only(old.rows * factor), read_only(old.bounds * factor)),
        penalty=Penalty(state.penalty.value * factor, state.penalty.lowered),
        frame=attrs.evolve(frame, scaling=scaling),
        trail=attrs.evolve(state.trail, merits=()),
    )
