"""Collocation with no derivatives and no pattern of nonzeros: rsqp beside SLSQP.

By default it steers a Van der Pol oscillator to rest with a bounded force, by the trapezoidal rule.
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
from scipy.optimize import minimize

import rsqp
from benchmarks import markdown
from benchmarks.arguments import matching, positive
from benchmarks.trajectories import SYSTEMS, Transcription

METHODS = {"rsqp": rsqp.scipy_method, "slsqp": "SLSQP"}
LARGE = 6000  # SLSQP's workspace alone would take gigabytes there


class Form(NamedTuple):
    """How the problem is written. The command's options describe the fields."""

    simpson: bool = False
    blocks: bool = False
    apart: bool = False
    gradient: bool = False


PLAIN = Form()


class Run(NamedTuple):
    """One solve. ``megabytes`` is the peak of its process, imports included."""

    success: bool
    iterations: int
    calls: Counter[str]
    seconds: float
    megabytes: float
    objective: float
    violation: float


def solve(solver: str, variables: int, system: str = "oscillator", form: Form = PLAIN) -> Run:
    """Solve the problem with about so many variables, from zeros."""
    problem = Transcription(SYSTEMS[system], variables, form.simpson, form.blocks)
    calls: Counter[str] = Counter()

    def counted(function, name):
        def call(x):
            calls[name] += 1
            return function(x)

        return call

    problem.defects = counted(problem.defects, "defects")
    began = time.perf_counter()
    result = minimize(
        counted(problem.cost, "cost"),
        problem.start,
        method=METHODS[solver],
        jac=problem.gradient if form.gradient else None,
        bounds=problem.bounds,
        constraints=problem.constraints(form.apart),
        options={"maxiter": 1000},
    )
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    spent, cost = calls.copy(), problem.cost(result.x)
    violation = np.abs(np.append(problem.ends(result.x), problem.defects(result.x))).max()
    return Run(result.success, result.nit, spent, seconds, megabytes, cost, violation)


def measure(solver: str, variables: int, system: str, form: Form) -> Run:
    """One run, after a small one that pays for the first use of each library."""
    solve(solver, 120, "oscillator", form)
    return solve(solver, variables, system, form)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.collocation", description=__doc__)
    parser.add_argument("--variables", type=positive, default=600)
    parser.add_argument("--solvers", default="rsqp,slsqp")
    parser.add_argument("--large", action="store_true", help=f"add rsqp with {LARGE} variables")
    parser.add_argument("--systems", default="oscillator", help=f"among {', '.join(SYSTEMS)}")
    parser.add_argument("--simpson", action="store_true", help="use the Hermite-Simpson rule")
    parser.add_argument("--blocks", action="store_true", help="store each quantity in one piece")
    parser.add_argument("--apart", action="store_true", help="pass the ends as their own block")
    parser.add_argument("--gradient", action="store_true", help="give the objective's gradient")
    args = parser.parse_args()
    jobs = [(name, args.variables) for name in matching(parser, "--solvers", args.solvers, METHODS)]
    systems, runs = matching(parser, "--systems", args.systems, SYSTEMS), {}
    form = Form(*(getattr(args, name) for name in Form._fields))
    for system in systems:
        for job in jobs + [("rsqp", LARGE)] * args.large:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                runs[*job, system] = fresh.submit(measure, *job, system, form).result()
    lines = [
        {
            "system": system,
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
        for (solver, variables, system), run in runs.items()
    ]
    print(markdown.table(lines))
    for system in systems if len(jobs) == len(METHODS) else ():
        ours, theirs = (runs[name, args.variables, system] for name in METHODS)
        print(
            f"\n{system}: rsqp takes {ours.calls['defects'] / theirs.calls['defects']:.2f} "
            f"of SLSQP's calls to the rows, and {ours.seconds / theirs.seconds:.2f} of its time."
        )


if __name__ == "__main__":
    main()
