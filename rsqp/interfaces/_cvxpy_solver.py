"""The last link in CVXPY's chain of reductions, which solves the smooth problem."""

import time
from typing import Any

import attrs
import numpy as np
from cvxpy import settings
from cvxpy.constraints import NonNeg
from cvxpy.error import SolverError
from cvxpy.reductions.inverse_data import InverseData
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.nlp_solvers.nlp_solver import NLPsolver

import rsqp
from rsqp.interfaces._cvxpy_problem import check_supported, start_of, to_problem
from rsqp.interfaces._options import SHARED_OPTIONS, check_names, run_limits, with_tolerances
from rsqp.kernels.arrays import Vector

NAME = "RSQP"

_STATUSES = {
    "optimal": settings.OPTIMAL,
    "fritz_john": settings.OPTIMAL_INACCURATE,
    "infeasible": settings.INFEASIBLE,
    "unbounded": settings.UNBOUNDED,
    "iteration_limit": settings.USER_LIMIT,
    "time_limit": settings.USER_LIMIT,
    "evaluation_limit": settings.USER_LIMIT,
    "stopped": settings.USER_LIMIT,
}
BEST_OF = "all_objs_from_best_of"


@attrs.frozen(eq=False)
class Run:
    """One solve of the smooth problem that CVXPY has made.

    Attributes:
        result: What rsqp found, or None if the problem's limits alone make it infeasible.
        smooth: The smooth problem.
        seconds: How long rsqp took.
        statistics: What the user gets as ``solver_stats.extra_stats``.
    """

    result: rsqp.Result | None
    smooth: Any
    seconds: float
    statistics: dict[str, Any]


class CvxpySolver(NLPsolver):  # type: ignore[misc]
    """What CVXPY calls for ``solver="RSQP"``."""

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """CVXPY calls this to see whether the solver is installed, which it is."""

    def cite(self, data: Any) -> str:
        return (
            "@article{burke1989robust, author = {Burke, J. V. and Han, S.-P.}, "
            "title = {A robust sequential quadratic programming method}, "
            "journal = {Mathematical Programming}, volume = {43}, year = {1989}}"
        )

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        """Pass the problem on as it is.

        The inherited method drops ``NonNeg`` and ``Zero`` constraints, and reorders the
        variables of ``a <= b`` without reordering their bounds.
        """
        check_supported(problem)
        return {"problem": problem}, InverseData(problem)

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: Any = None,
    ) -> Run:
        """Solve the smooth problem, starting from its variables' values."""
        check_names(solver_opts, (*SHARED_OPTIONS, "rsqp_solver"))
        solver = solver_opts.get("rsqp_solver", rsqp.presets.default)
        if not isinstance(solver, rsqp.Solver):
            raise TypeError(f"rsqp_solver must be an rsqp.Solver, not {solver!r:.80}")
        exact_hessian = solver_opts.get("exact_hessian", True)
        if exact_hessian not in (True, False):
            raise TypeError(f"exact_hessian must be True or False, not {exact_hessian!r:.80}")
        solver = with_tolerances(solver, solver_opts)
        smooth = data["problem"]
        problem, start = to_problem(smooth, exact_hessian), start_of(smooth)
        began = time.perf_counter()
        result = rsqp.solve(problem, solver, start, display=verbose, **run_limits(solver_opts))
        seconds = time.perf_counter() - began
        return Run(result, smooth, seconds, {"result": result, "message": result.message})

    def invert(self, run: Run, inverse_data: Any) -> Any:
        """Turn a run into CVXPY's record of a solution."""
        result = run.result
        statistics = {
            settings.NUM_ITERS: 0 if result is None else result.iterations,
            settings.SOLVE_TIME: run.seconds,
            settings.EXTRA_STATS: run.statistics,
        }
        if result is None:
            return failure_solution(settings.INFEASIBLE, statistics)
        if result.outcome not in _STATUSES:
            # CVXPY would raise the same error for a failure status, but without the reason.
            raise SolverError(f"Solver '{NAME}' failed: {result.message}")
        status = _STATUSES[result.outcome]
        if status not in settings.SOLUTION_PRESENT:
            return failure_solution(status, statistics)
        variables, constraints = run.smooth.variables(), run.smooth.constraints
        duals = _split(result.multipliers, constraints)
        # CVXPY's duals are positive on either side, and rsqp's are negative at a lower limit.
        duals |= {item.id: -duals[item.id] for item in constraints if isinstance(item, NonNeg)}
        return Solution(status, result.objective, _split(result.x, variables), duals, statistics)


def _split(vector: Vector, items: list[Any]) -> dict[int, Vector]:
    """The part of a vector that belongs to each variable or constraint, in its shape."""
    ends = np.cumsum([item.size for item in items])
    return {
        item.id: vector[end - item.size : end].reshape(item.shape, order="F").copy()
        for item, end in zip(items, ends, strict=True)
    }
