"""What ``problem.solve(nlp=True, solver="RSQP")`` does: one run, or the best of several.

CVXPY's own function for this keeps the run with the least value. That is the worst run of a
maximisation, and it may be a run that stopped on a limit at an infeasible point.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.flip_objective import FlipObjective
from cvxpy.reductions.solvers.nlp_solving_chain import (
    _build_nlp_chain,
    _set_nlp_initial_point,
    _set_random_nlp_initial_point,
)
from cvxpy.reductions.solvers.solving_chain import SolvingChain

from rsqp import Outcome, Result
from rsqp._validation import check_count
from rsqp.interfaces._cvxpy_solver import BEST_OF, CvxpySolver, Run
from rsqp.interfaces._cvxpy_variables import ImpossibleLimits, PlainVariables

# Among runs that are equally feasible, the one whose outcome has the lower rank is preferred.
_RANKS = {
    Outcome.unbounded: 0,
    Outcome.optimal: 1,
    Outcome.fritz_john: 1,
    Outcome.infeasible: 3,
    Outcome.stalled: 4,
}
_LIMIT_RANK = 2
_VALUES = {Outcome.unbounded: -np.inf, Outcome.infeasible: np.inf, Outcome.stalled: np.nan}


def solve_nlp(
    inherited: Callable[..., Any],
    /,
    problem: Any,
    solver: str | None,
    warm_start: bool,
    verbose: bool,
    **options: Any,
) -> Any:
    """Solve a problem with RSQP, or hand it to CVXPY's own function if it names another solver."""
    chain, _ = _build_nlp_chain(problem, solver, {})
    if not isinstance(chain.solver, CvxpySolver):
        return inherited(problem, solver, warm_start, verbose, **options)
    restatement = PlainVariables()
    try:
        plain, stand_ins = restatement.apply(problem)
        if "best_of" in options:
            run, inverses = _best_run(plain, chain, verbose, options)
        else:
            _set_nlp_initial_point(plain)
            run, inverses = _run(plain, chain, verbose, options)
        reductions, inverses = [restatement, *chain.reductions], [stand_ins, *inverses]
    except ImpossibleLimits as impossible:
        run = Run(None, None, 0.0, {"message": str(impossible)})
        # There is no point to translate back, but a maximisation must get the value -inf.
        reductions = [r for r in chain.reductions if isinstance(r, FlipObjective | CvxpySolver)]
        inverses = [None] * len(reductions)
    problem.unpack_results(run, SolvingChain(reductions=reductions), inverses)
    return problem.value


def _run(plain: Any, chain: Any, verbose: bool, options: dict[str, Any]) -> tuple[Run, list[Any]]:
    """One run from the variables' values, and what the chain needs to translate it back."""
    data, inverses = chain.apply(problem=plain)
    return chain.solver.solve_via_data(data, False, verbose, options), inverses


def _best_run(
    plain: Any, chain: Any, verbose: bool, options: dict[str, Any]
) -> tuple[Run, list[Any]]:
    """The best of several runs, from starts that CVXPY draws."""
    count = options.pop("best_of")
    check_count(count, "best_of", least=1)
    sign = -1.0 if isinstance(plain.objective, cp.Maximize) else 1.0
    given_starts: dict[int, Any] = {}
    values, best = np.zeros(count), None
    for k in range(count):
        _set_random_nlp_initial_point(plain, k, given_starts)
        run, inverses = _run(plain, chain, verbose, options)
        assert run.result is not None
        values[k] = sign * _VALUES.get(run.result.outcome, run.result.objective)
        if verbose:
            print(f"Run {k + 1} of {count}: {run.result.outcome}, objective {values[k]:.10g}")
        if best is None or _standing(run.result) < best[0]:
            best = _standing(run.result), run, inverses
    assert best is not None
    _, run, inverses = best
    run.statistics[BEST_OF] = values
    return run, inverses


def _standing(result: Result) -> tuple[bool, int, float]:
    """A key that puts the best result first. A result is that of a minimisation."""
    rank = _RANKS.get(result.outcome, _LIMIT_RANK)
    return not result.feasible, rank, result.objective if result.feasible else result.violation
