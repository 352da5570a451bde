"""The time of an iteration with ``Conic(cp.norm2)``, beside one that sends ``L2()`` to Clarabel.

The step's ball is so small that it always binds, which takes a cone with either norm.
"""

import argparse
import itertools
import time

import attrs
import cvxpy as cp
import numpy as np

import rsqp
from benchmarks import markdown
from benchmarks.arguments import positive
from rsqp.norms import L2, Conic, Norm

RADIUS = 0.01
ROLES = {"step": ("step_norm",), "step and violation": ("step_norm", "violation_norm")}


def problem_of(size: int) -> rsqp.Problem:
    """The point nearest to a distant one, under ``size`` convex rows that hold at zero."""
    rng = np.random.default_rng(0)
    matrix, target = rng.normal(size=(size, size)), 10 * rng.normal(size=size)
    return rsqp.Problem(
        lambda x: (x - target) @ (x - target) / 2,
        lambda x: x - target,
        inequalities=lambda x: matrix @ x + 0.05 * x @ x - 0.1,
        inequality_jacobian=lambda x: matrix + 0.1 * x,
    )


def solver_with(norm: Norm, fields: tuple[str, ...]) -> rsqp.Solver:
    radius = rsqp.radius.Fixed(0.8 * RADIUS, RADIUS)
    return attrs.evolve(rsqp.presets.default, radius=radius, **dict.fromkeys(fields, norm))


def seconds_an_iteration(solver: rsqp.Solver, size: int, iterations: int) -> float:
    """The mean over one run. The norm is compiled before the clock starts."""
    problem = problem_of(size)
    start = rsqp.init(problem, solver, np.zeros(size))
    began = time.perf_counter()
    steps = list(itertools.islice(rsqp.iterate(problem, solver, start), iterations))
    seconds = time.perf_counter() - began
    lengths = [np.linalg.norm(info.direction.step) for _, info in steps if info.direction]
    if len(lengths) < iterations or min(lengths) < 0.999 * RADIUS:
        raise SystemExit("the ball stopped binding, so the times say nothing: lower --iterations")
    return seconds / iterations


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cones", description=__doc__)
    parser.add_argument("--size", type=positive, default=20, help="variables, and rows")
    parser.add_argument("--iterations", type=positive, default=30)
    parser.add_argument("--repeats", type=positive, default=15, help="the fastest run counts")
    args = parser.parse_args()
    lines = []
    for role, fields in ROLES.items():
        solvers = [solver_with(norm, fields) for norm in (L2(), Conic(cp.norm2))]
        times = [
            [seconds_an_iteration(solver, args.size, args.iterations) for solver in solvers]
            for _ in range(args.repeats)
        ]
        built_in, conic = 1e3 * np.min(times, axis=0)
        lines.append(
            {
                "role": role,
                "`L2()`, ms": f"{built_in:.2f}",
                "`Conic(cp.norm2)`, ms": f"{conic:.2f}",
                "ratio": f"{conic / built_in:.2f}",
            }
        )
    print(markdown.table(lines))


if __name__ == "__main__":
    main()
