"""Collocation with no derivatives and no pattern of nonzeros: rsqp beside SLSQP.

The problem steers a Van der Pol oscillator to rest with a bounded force, by the trapezoidal rule.
Both solvers get the same plain NumPy functions, as a package such as python-control passes them.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

import rsqp
from benchmarks import markdown
from benchmarks.arguments import matching, positive

HORIZON, FORCE = 10.0, 0.75
FIRST_STATE = np.array([1.0, 0.5])
METHODS = {"rsqp": rsqp.scipy_method, "slsqp": "SLSQP"}
LARGE = 6000  # SLSQP's workspace alone would take gigabytes there


class Run(NamedTuple):
    """One solve. ``megabytes`` is the peak of its process, imports included."""

    success: bool
    iterations: int
    calls: Counter[str]
    seconds: float
    megabytes: float
    objective: float
    violation: float


def cost(x: np.ndarray) -> float:
    """x holds the position, the velocity and the force at each point in turn."""
    return float(_integrals(np.sum(x.reshape(-1, 3) ** 2, axis=1)).sum())


def defects(x: np.ndarray) -> np.ndarray:
    """How far the states miss their first values, and the dynamics in each interval."""
    position, velocity, force = x.reshape(-1, 3).T
    states = np.column_stack([position, velocity])
    rates = np.column_stack([velocity, (1 - position**2) * velocity - position + force])
    missed = np.diff(states, axis=0) - _integrals(rates)
    return np.concatenate([states[0] - FIRST_STATE, missed.ravel()])


def _integrals(rates: np.ndarray) -> np.ndarray:
    return HORIZON / (len(rates) - 1) * (rates[:-1] + rates[1:]) / 2


def solve(solver: str, variables: int) -> Run:
    """Solve the problem with about so many variables, from zeros."""
    calls: Counter[str] = Counter()

    def counted(function):
        def call(x):
            calls[function.__name__] += 1
            return function(x)

        return call

    upper = np.tile([np.inf, np.inf, FORCE], max(variables // 3, 3))
    began = time.perf_counter()
    result = minimize(
        counted(cost),
        np.zeros(len(upper)),
        method=METHODS[solver],
        bounds=Bounds(-upper, upper),
        constraints={"type": "eq", "fun": counted(defects)},
        options={"maxiter": 1000},
    )
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    violation = np.abs(defects(result.x)).max()
    return Run(result.success, result.nit, calls, seconds, megabytes, cost(result.x), violation)


def measure(solver: str, variables: int) -> Run:
    """One run, after a tiny one that pays for the first use of each library."""
    solve(solver, 30)
    return solve(solver, variables)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.collocation", description=__doc__)
    parser.add_argument("--variables", type=positive, default=600)
    parser.add_argument("--solvers", default="rsqp,slsqp")
    parser.add_argument("--large", action="store_true", help=f"add rsqp with {LARGE} variables")
    args = parser.parse_args()
    jobs = [(name, args.variables) for name in matching(parser, "--solvers", args.solvers, METHODS)]
    runs = {}
    for job in jobs + [("rsqp", LARGE)] * args.large:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            runs[job] = fresh.submit(measure, *job).result()
    lines = [
        {
            "solver": solver,
            "variables": variables,
            "success": "yes" if run.success else "no",
            "iterations": run.iterations,
            "calls to the rows": run.calls["defects"],
            "calls to the objective": run.calls["cost"],
            "seconds": f"{run.seconds:.3g}",
            "peak MB": round(run.megabytes),
            "objective": f"{run.objective:.7g}",
            "violation": f"{run.violation:.0e}",
        }
        for (solver, variables), run in runs.items()
    ]
    print(markdown.table(lines))
    if len(jobs) == len(METHODS):
        ours, theirs = runs["rsqp", args.variables], runs["slsqp", args.variables]
        print(
            f"\nrsqp takes {ours.calls['defects'] / theirs.calls['defects']:.2f} of SLSQP's calls "
            f"to the rows, and {ours.seconds / theirs.seconds:.2f} of its time."
        )


if __name__ == "__main__":
    main()
