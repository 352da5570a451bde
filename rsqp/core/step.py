"""One step of a run: the paper's iteration, and then whatever the solver's other parts ask for."""

from rsqp.core.branch import fitted
from rsqp.core.conclusion import Conclusion, judge_for
from rsqp.core.interior import interior_iteration
from rsqp.core.iteration import iteration
from rsqp.core.records import compile_constructors
from rsqp.core.site import oracle_at
from rsqp.core.trail import noted
from rsqp.evaluation.caller import quietly
from rsqp.evaluation.formed import in_form
from rsqp.kernels.constructors import evolve
from rsqp.problem import Problem
from rsqp.solver import Solver
from rsqp.state import Info, State

compile_constructors()


@quietly
def step(problem: Problem, solver: Solver, state: State) -> tuple[State, Info]:
    """One iteration. It is pure: equal inputs give equal outputs, and no input changes.

    Args:
        problem: What is being solved.
        solver: The parts of the method. They may differ from those that led to ``state``.
        state: Where the run stands.

    Returns:
        The next state, and what happened on the way to it.
    """
    if isinstance(state, State) and (form := state.frame.layout.form) is not None:
        problem = in_form(problem, form)
    if (state := fitted(problem, solver, state)).outcome is not None:
        return state, Info()
    oracle, judge = oracle_at(problem, state, solver.differences.workers), judge_for(solver)
    new, info, proposal = (interior_iteration if state.barrier else iteration)(
        oracle, solver, state
    )
    if info.stride is not None:
        new = evolve(new, trail=noted(oracle, state, new, info), best=judge.best_before(new, state))
    if proposal is not None:
        info = evolve(info, proposal=proposal.outcome)
    last, (new, reason) = new, Conclusion(oracle, solver, judge, info, proposal).of(new)
    if reason is not None:
        info, steps = evolve(info, restart=reason), new.iteration + (info.stride is None)
        new = evolve(new, iteration=steps, best=judge.best_before(new, last))
    counts = oracle.counts
    return new if counts == new.counts else evolve(new, counts=counts), info
