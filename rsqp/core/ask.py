"""Asks the solver's stopping test, and puts its answer into the state."""

from rsqp.core.answers import expected
from rsqp.kernels.constructors import evolve
from rsqp.outcome import Outcome
from rsqp.solver import Solver
from rsqp.state import State
from rsqp.stopping import Progress
from rsqp.subproblems import Direction


def judged(solver: Solver, progress: Progress) -> State | None:
    """The state with the stopping test's verdict, or None if the run goes on."""
    outcome = solver.stopping(progress)
    if not (outcome or progress.stuck):
        return None
    if type(outcome) is str and outcome in Outcome.__members__:
        outcome = Outcome(outcome)
    outcome = expected(outcome or Outcome.stalled, Outcome, "stopping", solver.stopping, " or None")
    multipliers = (progress.direction or progress.state).multipliers
    return evolve(
        progress.state, multipliers=multipliers, outcome=outcome, residuals=progress.residuals
    )


def last_word(solver: Solver, direction: Direction | None, state: State) -> State:
    """The state with the verdict that it gets if no step can be taken."""
    noisy = state.frame.estimated is not None and state.frame.differences.scheme == "central"
    return judged(solver, Progress(state, solver.violation_norm, direction, True, noisy)) or state
