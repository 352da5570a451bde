"""What sensitivities cost beside a solve, and how argmin's gradient compares with slsqp-jax's.

The first table is for the Van der Pol problem of ``benchmarks.control`` with ten parameters. It is
written in NumPy here, since ``sensitivity`` builds the problem a few times for each parameter. The
second table needs JAX, and has rows for slsqp-jax if that is installed.
"""

import argparse
import importlib.util
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

import rsqp
from benchmarks import markdown
from benchmarks.arguments import positive

PARAMETERS = {
    "position": 1.0,
    "velocity": 0.5,
    "damping": 1.0,
    "stiffness": 1.0,
    "gain": 1.0,
    "most force": 0.75,
    "price of velocity": 1.0,
    "price of force": 1.0,
    "target": 0.0,
    "horizon": 10.0,
}


def control(variables: int) -> tuple[Callable[[np.ndarray], rsqp.Problem], np.ndarray]:
    """``problem_of`` and a start. Each point has a position, a velocity and a force."""
    points = max(variables // 3, 3)
    at, size = 3 * np.arange(points), 3 * points
    ends = at[:-1, None] + np.array([0, 1, 3, 4, 0, 1, 2, 3, 4, 5])
    starts = np.cumsum([0, 1, 1, *np.tile([4, 6], points - 1)])
    of_rows = np.append([0, 1], ends), starts
    of_curvature = (
        (at[:, None] + [0, 1, 0, 1, 2]).ravel(),
        np.cumsum([0, *np.tile([2, 2, 1], points)]),
    )
    trapezoid = np.r_[0.5, np.ones(points - 2), 0.5]

    def problem_of(p: np.ndarray) -> rsqp.Problem:
        damping, stiffness, gain, most, *prices, target, horizon = p[2:]
        width = horizon / (points - 1)
        half, weights = width / 2, width * np.outer(trapezoid, [1.0, *prices])
        centre = np.tile([target, 0.0, 0.0], points)

        def rows(x: np.ndarray) -> np.ndarray:
            position, velocity, force = x.reshape(-1, 3).T
            push = damping * (1 - position**2) * velocity - stiffness * position + gain * force
            defects = [
                np.diff(state) - half * (rate[:-1] + rate[1:])
                for state, rate in ((position, velocity), (velocity, push))
            ]
            return np.append(x[:2] - p[:2], np.column_stack(defects))

        def jacobian(x: np.ndarray) -> Any:
            position, velocity, _ = x.reshape(-1, 3).T
            table = np.tile(
                [-1, -half, 1, -half, 0, 0, -half * gain, 0, 0, -half * gain], (points - 1, 1)
            )
            by_position = half * (2 * damping * position * velocity + stiffness)
            by_velocity = half * damping * (position**2 - 1)
            table[:, 4], table[:, 5] = by_position[:-1], by_velocity[:-1] - 1
            table[:, 7], table[:, 8] = by_position[1:], by_velocity[1:] + 1
            data = np.append([1.0, 1.0], table)
            return scipy.sparse.csr_array((data, *of_rows), shape=(2 * points, size))

        def hessian(x: np.ndarray, multipliers: np.ndarray) -> Any:
            position, velocity, _ = x.reshape(-1, 3).T
            pull = width * damping * np.convolve(multipliers[3::2], [1, 1])
            first, second, third = 2 * weights.T
            table = [first + pull * velocity, pull * position, pull * position, second, third]
            data = np.column_stack(table).ravel()
            return scipy.sparse.csr_array((data, *of_curvature), shape=(size, size))

        upper = np.tile([np.inf, np.inf, most], points)
        return rsqp.Problem(
            lambda x: weights.ravel() @ (x - centre) ** 2,
            lambda x: 2 * weights.ravel() * (x - centre),
            equalities=rows,
            equality_jacobian=jacobian,
            lower=-upper,
            upper=upper,
            lagrangian_hessian=hessian,
        )

    return problem_of, np.zeros(size)


def fastest(call: Callable[[], Any], repeats: int) -> tuple[Any, float]:
    """The call's value, and its shortest time in seconds."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        value = call()
        times.append(time.perf_counter() - began)
    return value, min(times)


def at_scale(variables: int, repeats: int) -> dict[str, Any]:
    """One cold solve, all sensitivities, and their error along one direction."""
    (problem_of, start), p = control(variables), np.array(list(PARAMETERS.values()))
    result, cold = fastest(partial(rsqp.solve, problem_of(p), rsqp.Solver(), start), repeats)
    found, seconds = fastest(partial(rsqp.sensitivity, problem_of, p, result), repeats)
    _, predicting = fastest(partial(found.predict, 1.01 * p), repeats)
    # The change is so small that no bound enters or leaves, even on a fine mesh.
    change = 1e-7 * np.cos(np.arange(len(p)))
    tight = rsqp.Solver(stopping=rsqp.stopping.Tolerances(1e-12, 1e-14))
    ahead, behind = (
        rsqp.solve(problem_of(q), tight, result.x, warm_start=result, max_iterations=3).x
        for q in (p + change, p - change)
    )
    slope = (ahead - behind) / 2
    return {
        "variables": variables,
        "cold solve": cold,
        "sensitivities": seconds,
        "share of the solve": seconds / cold,
        "prediction": predicting,
        "error": np.abs(found.x @ change - slope).max() / np.abs(slope).max(),
    }


def gradients(variables: int, repeats: int) -> list[dict[str, Any]]:
    """The gradient of a loss through the projection onto a ball, whose closed form is known."""
    import jax
    import jax.numpy as jnp

    from rsqp.interfaces.jax import argmin

    jax.config.update("jax_enable_x64", True)
    start, wanted = np.full(variables, 0.1 / variables), np.sin(np.arange(variables) + 1.0)

    def distance(x: Any, p: Any) -> Any:
        return jnp.sum((x - p) ** 2)

    def gradient_through(solution: Callable[[Any], Any]) -> Callable[[Any], Any]:
        return jax.jit(jax.grad(lambda p: distance(solution(p), wanted)))

    solutions = {"rsqp": argmin(distance, start, inequalities=lambda x, p: x @ x - 1)}
    if importlib.util.find_spec("slsqp_jax"):
        import optimistix
        from slsqp_jax import SLSQP

        solver = SLSQP(ineq_constraint_fn=lambda x, p: jnp.array([1 - x @ x]), n_ineq_constraints=1)

        def rival(p: Any) -> Any:
            settings = {"has_aux": True, "max_steps": 100, "throw": False}
            return optimistix.minimise(
                lambda x, p: (distance(x, p), None), solver, jnp.array(start), p, **settings
            ).value

        solutions["slsqp-jax"] = rival

    truth, lines = gradient_through(lambda p: p / jnp.maximum(jnp.linalg.norm(p), 1)), []
    direction = np.cos(np.arange(variables))
    for name, solution in solutions.items():
        gradient = gradient_through(solution)
        for row, radius in (("active", 2.0), ("inactive", 0.5)):
            p = radius * direction / np.linalg.norm(direction)
            gradient(p)  # compiles
            found, seconds = fastest(partial(_waiting, gradient, p), repeats)
            error = float(np.abs(found - truth(p)).max() / np.abs(truth(p)).max())
            line = {"solver": name, "variables": variables, "row": row, "error": error}
            lines.append(line | {"milliseconds": 1e3 * seconds})
    return lines


def _waiting(function: Callable[[Any], Any], p: np.ndarray) -> np.ndarray:
    return np.array(function(p))


def printed(lines: list[dict[str, Any]]) -> str:
    def cell(value: Any) -> Any:
        return f"{value:.3g}" if isinstance(value, float) else value

    return markdown.table([{key: cell(value) for key, value in line.items()} for line in lines])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sensitivity", description=__doc__)
    parser.add_argument("--variables", type=positive, nargs="*", default=[10_000, 100_000])
    parser.add_argument("--jax-variables", type=positive, nargs="*", default=[10, 100])
    parser.add_argument("--repeats", type=positive, default=3)
    args = parser.parse_args()
    if args.variables:
        at_scale(300, 1)  # pays for the first use of each library
        lines = [at_scale(variables, args.repeats) for variables in args.variables]
        for line in lines:
            line["growth"] = line["sensitivities"] / lines[0]["sensitivities"]
        print(printed(lines), "\nTimes are in seconds.\n", sep="\n", flush=True)
    if args.jax_variables:
        tables = (gradients(variables, 5 * args.repeats) for variables in args.jax_variables)
        print(printed([line for table in tables for line in table]))


if __name__ == "__main__":
    main()
