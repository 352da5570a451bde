"""Optimal control at scale: rsqp beside Ipopt, from cold and after a 1% change of the data.

The problem steers a Van der Pol oscillator to rest with a bounded force, by the trapezoidal rule.
Both solvers get exact sparse derivatives from CasADi, whose set-up is not timed.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

import rsqp
from benchmarks import markdown
from benchmarks.arguments import matching, positive
from rsqp.interfaces.casadi import to_problem

HORIZON, FORCE = 10.0, 0.75
DATA = np.array([1.0, 0.5, 1.0])  # the first position, the first velocity and the damping
CHANGED = 1.01 * DATA
# Ipopt's warm start depends on the first barrier parameter, so it gets the best of these.
BARRIERS = (1e-6, 1e-8, 1e-9, 1e-11)


class Run(NamedTuple):
    """One solve. ``megabytes`` is the process's peak so far, set-up included."""

    solved: bool
    iterations: int
    objective: float
    seconds: float
    megabytes: float


def model(variables: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The problem with about so many variables as ``nlpsol`` takes it, and its limits."""
    points = max(variables // 3, 3)
    width = HORIZON / (points - 1)
    x, p = ca.MX.sym("x", 3 * points), ca.MX.sym("p", 3)
    position, velocity, force = x[0::3], x[1::3], x[2::3]

    def integrals(rate: ca.MX) -> ca.MX:
        return width / 2 * (rate[:-1] + rate[1:])

    acceleration = p[2] * (1 - position**2) * velocity - position + force
    defects = ca.horzcat(
        ca.diff(position) - integrals(velocity), ca.diff(velocity) - integrals(acceleration)
    )
    nlp = {
        "x": x,
        "p": p,
        "f": ca.sum1(integrals(position**2 + velocity**2 + force**2)),
        "g": ca.vertcat(x[:2] - p[:2], ca.vec(defects.T)),
    }
    upper = np.tile([np.inf, np.inf, FORCE], points)
    return nlp, {"lbx": -upper, "ubx": upper, "lbg": 0.0, "ubg": 0.0}


def with_rsqp(variables: int) -> tuple[Run, Run]:
    """The cold run and the warm one."""
    nlp, limits = model(variables)

    def run(data: np.ndarray, start: np.ndarray, **options: Any) -> tuple[rsqp.Result, Run]:
        problem = to_problem(nlp, p=data, exact_hessian=True, **limits)
        result, cost = _timed(lambda: rsqp.solve(problem, rsqp.presets.default, start, **options))
        return result, Run(result.success, result.iterations, result.objective, *cost)

    result, cold = run(DATA, np.zeros(nlp["x"].numel()))
    return cold, run(CHANGED, result.x, warm_start=result)[1]


def with_ipopt(variables: int) -> tuple[Run, Run]:
    """The cold run and the fastest warm one."""
    nlp, limits = model(variables)

    def run(options: dict[str, Any], **given: Any) -> tuple[dict[str, Any], Run]:
        options = {"print_level": 0, "sb": "yes"} | options
        quiet = {"print_time": False, "calc_lam_p": False}
        solver = ca.nlpsol("solver", "ipopt", nlp, quiet | {"ipopt": options})
        answer, cost = _timed(lambda: solver(**given, **limits))
        stats = solver.stats()
        return answer, Run(stats["success"], stats["iter_count"], float(answer["f"]), *cost)

    answer, cold = run({}, x0=0.0, p=DATA)
    # Left at their defaults, these would push the start back into the interior.
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    options = {"warm_start_init_point": "yes"} | {f"warm_start_{name}": 1e-9 for name in pushes}
    start = {"x0": answer["x"], "lam_x0": answer["lam_x"], "lam_g0": answer["lam_g"], "p": CHANGED}
    warm = (run(options | {"mu_init": barrier}, **start)[1] for barrier in BARRIERS)
    return cold, min(warm, key=lambda found: (not found.solved, found.seconds))


def _timed(solve: Callable[[], Any]) -> tuple[Any, tuple[float, float]]:
    began = time.perf_counter()
    answer = solve()
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return answer, (seconds, peak / (2**20 if sys.platform == "darwin" else 2**10))


SOLVERS = {"rsqp": with_rsqp, "ipopt": with_ipopt}


def measure(solver: str, variables: int) -> tuple[Run, Run]:
    """Both runs, after a tiny one that pays for the first use of each library."""
    SOLVERS[solver](30)
    return SOLVERS[solver](variables)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.control", description=__doc__)
    parser.add_argument("--variables", type=positive, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--solvers", default="rsqp,ipopt")
    args = parser.parse_args()
    lines = []
    for solver in matching(parser, "--solvers", args.solvers, SOLVERS):
        for variables in args.variables:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                runs = fresh.submit(measure, solver, variables).result()
            lines += [
                {
                    "solver": solver,
                    "variables": variables,
                    "start": start,
                    "solved": "yes" if run.solved else "no",
                    "iterations": run.iterations,
                    "seconds": f"{run.seconds:.3g}",
                    "peak MB": round(run.megabytes) if start == "cold" else "",
                    "objective": f"{run.objective:.7g}",
                }
                for start, run in zip(("cold", "warm"), runs, strict=True)
            ]
    print(markdown.table(lines))


if __name__ == "__main__":
    main()
