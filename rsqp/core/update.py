"""The state after a step."""

from rsqp.core.answers import expected
from rsqp.core.init import rescaled
from rsqp.core.merit import Landing
from rsqp.core.trail import extended
from rsqp.evaluation.oracle import Oracle
from rsqp.kernels.arrays import Vector
from rsqp.kernels.constructors import evolve
from rsqp.kernels.steps import slope_change
from rsqp.linesearch import Line
from rsqp.model import Penalty, Radii
from rsqp.radius import Trial
from rsqp.scaling.rules import linearise
from rsqp.scaling.survey import noise_of
from rsqp.solver import Solver
from rsqp.state import State
from rsqp.subproblems import Direction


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
    frame, length, old = state.frame, landing.stride.length, state.model
    point, derivatives, rows = landing.point, landing.derivatives, direction.multipliers.rows
    model = linearise(frame.layout, frame.scaling, point, derivatives, old)
    change = slope_change(old.gradient, old.jacobian, model.gradient, model.jacobian, rows)
    gain, predicted = line.start - landing.merit, -(line.slope + line.curvature / 2)
    agreement = gain / predicted if predicted > line.noise else 1.0
    size = solver.step_norm(direction.step)
    relaxed = direction.residual is not None
    trial = Trial(size, length, agreement, relaxed, frame.layout.sparse, model.structured)
    radii = solver.radius.update(state.radii, trial) if landing.stride.back is None else state.radii
    return State(
        point,
        derivatives,
        model,
        landing.violation,
        direction.multipliers,
        penalty,
        expected(radii, Radii, "radius.update", solver.radius),
        state.hessian,
        frame,
        extended(state, point.x, landing.stride.memory),
        direction.memory,
        state.iteration + 1,
        oracle.counts,
        noise=noise_of(oracle, frame.roughness, point, derivatives),
    ), change


def with_objective_times(state: State, factor: float) -> State:
    """The paper's rescaling: f and alpha change by one factor, and H stays."""
    if factor == 1:
        return state
    frame = state.frame
    scaling = evolve(frame.scaling, objective=frame.scaling.objective * factor)
    return evolve(
        state,
        model=linearise(frame.layout, scaling, state.point, state.derivatives),
        multipliers=rescaled(state.multipliers, frame.scaling, scaling),
        penalty=Penalty(state.penalty.value * factor, state.penalty.lowered),
        frame=evolve(frame, scaling=scaling),
        trail=evolve(state.trail, merits=(), search=None),
    )
