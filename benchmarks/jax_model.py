"""A JAX model by `to_problem`, beside the same jitted functions with no derivatives.

The problem steers a Van der Pol oscillator to rest with a bounded force, by the trapezoidal rule.
Each run has a fresh process, so that its set-up includes all tracing and compiling.
"""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

import rsqp
from benchmarks import markdown
from benchmarks.arguments import positive
from rsqp.interfaces.jax import to_problem

HORIZON, FORCE, FIRST = 10.0, 0.75, (1.0, 0.5)
LOWER = {"position": -np.inf, "velocity": -np.inf, "force": -FORCE}
UPPER = {name: -bound for name, bound in LOWER.items()}
AGREEMENT = 1e-5  # of the objectives


class Run(NamedTuple):
    set_up: float
    solve: float
    iterations: int
    objective: float


def integrals(rate: Any) -> Any:
    return HORIZON / (len(rate) - 1) * (rate[:-1] + rate[1:]) / 2


def cost(x: dict[str, Any]) -> Any:
    return jnp.sum(integrals(x["position"] ** 2 + x["velocity"] ** 2 + x["force"] ** 2))


def defects(x: dict[str, Any]) -> Any:
    position, velocity = x["position"], x["velocity"]
    acceleration = (1 - position**2) * velocity - position + x["force"]
    return jnp.concatenate(
        [
            jnp.array([position[0], velocity[0]]) - jnp.array(FIRST),
            jnp.diff(position) - integrals(velocity),
            jnp.diff(velocity) - integrals(acceleration),
        ]
    )


def with_derivatives(x0: dict[str, Any]) -> tuple[rsqp.Problem, Any]:
    return to_problem(cost, x0, equalities=defects, lower=LOWER, upper=UPPER), x0


def without_derivatives(x0: dict[str, Any]) -> tuple[rsqp.Problem, Any]:
    start, shaped = ravel_pytree(x0)
    objective, rows = jax.jit(lambda x: cost(shaped(x))), jax.jit(lambda x: defects(shaped(x)))
    objective(start), rows(start)  # compiled now, as part of the set-up
    upper = ravel_pytree({name: np.full_like(x0[name], UPPER[name]) for name in x0})[0]
    return rsqp.Problem(objective, equalities=rows, lower=-upper, upper=upper), start


WAYS = {"to_problem": with_derivatives, "no derivatives": without_derivatives}


def measure(way: str, variables: int) -> Run:
    jax.config.update("jax_enable_x64", True)
    jnp.zeros(1).block_until_ready()  # starts JAX's back end
    began = time.perf_counter()
    problem, start = WAYS[way]({name: np.zeros(max(variables // 3, 3)) for name in LOWER})
    ready = time.perf_counter()
    result = rsqp.solve(problem, rsqp.presets.default, start)
    if not result.success:
        raise SystemExit(f"{way} failed: {result.message}")
    return Run(ready - began, time.perf_counter() - ready, result.iterations, result.objective)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.jax_model", description=__doc__)
    parser.add_argument("--variables", type=positive, default=3000)
    parser.add_argument("--repeats", type=positive, default=3)
    args = parser.parse_args()
    runs: dict[str, list[Run]] = {way: [] for way in WAYS}
    for way in [*WAYS] * args.repeats:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            runs[way].append(fresh.submit(measure, way, args.variables).result())
    fast, slow = medians = [Run(*np.median(found, axis=0)) for found in runs.values()]
    lines = [
        {
            "way": way,
            "set-up seconds": f"{run.set_up:.3g}",
            "solve seconds": f"{run.solve:.3g}",
            "iterations": round(run.iterations),
            "objective": f"{run.objective:.7g}",
        }
        for way, run in zip(WAYS, medians, strict=True)
    ]
    print(markdown.table(lines))
    if abs(fast.objective - slow.objective) > AGREEMENT * abs(fast.objective):
        raise SystemExit("the objectives differ")
    whole = (slow.set_up + slow.solve) / (fast.set_up + fast.solve)
    print(f"\nSpeed-up: {slow.solve / fast.solve:.1f} in the solve, {whole:.1f} with the set-up.")


if __name__ == "__main__":
    main()
