"""The paper's steps 1 to 5."""

import attrs

from rsqp.core.answers import expected, expected_or_none
from rsqp.core.composite import with_subgradient
from rsqp.core.merit import Path
from rsqp.core.site import with_updated_hessian
from rsqp.core.update import advance, with_objective_times
from rsqp.evaluation.oracle import Oracle
from rsqp.kernels.arrays import inner, read_only
from rsqp.kernels.constructors import evolve
from rsqp.measures import composite_at, gap_at
from rsqp.model import Penalty
from rsqp.outcome import Outcome
from rsqp.penalty import Demand
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.stopping import Progress
from rsqp.subproblems import Direction, Request

IDLE = 4  # steps in a row that change nothing


@attrs.frozen(eq=False)
class Proposal:
    """The outcome that the stopping test proposes, and what the test was given."""

    outcome: Outcome
    progress: Progress


def iteration(oracle: Oracle, solver: Solver, state: State) -> tuple[State, Info, Proposal | None]:
    """The next state and what led to it; and a proposal to end there, if the test makes one."""
    # Steps 1 and 2: the least residual that the linearised constraints allow, then Q.
    request, part = request_at(oracle, solver, state), solver.subproblem
    direction = expected_or_none(part(request), Direction, "subproblem", part)
    if direction is not None and direction.slopes is not None:
        state = with_subgradient(oracle, state, direction.slopes)
        oracle = oracle.holding(state.derivatives)
    state, proposal = ask(solver, state, direction, direction is None or state.trail.idle >= IDLE)
    if proposal or direction is None:
        return state, Info(request, direction), proposal

    # Step 3: a penalty for which the direction goes downhill.
    gap = gap_at(state) * state.frame.scaling.objective
    slope = 0.0 if state.frame.rows_first else inner(state.model.gradient, direction.step) - gap
    demand = Demand(direction, slope)
    penalty = expected(solver.penalty(state.penalty, demand), Penalty, "penalty", solver.penalty)

    # Step 4: a step length.
    path = Path(oracle, solver, state, request, direction, penalty.value)
    line = path.line(demand.slope)
    if (landing := path.search(line)) is None:
        state, proposal = ask(solver, state, direction, stuck=True)
        return state, Info(request, direction, penalty.value, line), proposal
    info = Info(request, direction, penalty.value, line, landing.stride, landing.merit)

    # Step 5: new radii and a new H.
    state, change = advance(oracle, solver, state, direction, penalty, line, landing)
    state, proposal = ask(solver, state, None, stuck=False)
    if proposal is None and landing.stride.length:
        state = with_updated_hessian(oracle, solver, state, change, info)
    return with_objective_times(state, penalty.rescale), info, proposal


def ask(
    solver: Solver, state: State, direction: Direction | None, stuck: bool
) -> tuple[State, Proposal | None]:
    """The stopping test's proposal, and the state with the multipliers that it rests on."""
    noisy = stuck and state.frame.estimated is not None
    noisy = noisy and state.frame.differences.scheme == "central"
    progress = Progress(state, solver.violation_norm, direction, stuck, noisy)
    if not ((outcome := solver.stopping(progress)) or stuck):
        return state, None
    if type(outcome) is str and outcome in Outcome.__members__:
        outcome = Outcome(outcome)
    outcome = expected(outcome or Outcome.stalled, Outcome, "stopping", solver.stopping, " or None")
    state = evolve(
        state, multipliers=(direction or state).multipliers, residuals=progress.residuals
    )
    return state, Proposal(outcome, progress)


def request_at(oracle: Oracle, solver: Solver, state: State) -> Request:
    model, composite = state.model, composite_at(oracle, state)
    if state.frame.rows_first:
        model, composite = attrs.evolve(model, gradient=read_only(0.0 * model.gradient)), None
    return Request(
        model,
        state.hessian.matrix,
        state.radii,
        solver.violation_norm,
        solver.step_norm,
        state.violation,
        state.penalty.value,
        state.multipliers,
        state.memory,
        state.trail.steps[-1] if state.trail.steps else None,
        False,
        composite,
    )
