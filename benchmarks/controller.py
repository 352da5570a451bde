"""A nonlinear predictive controller: the time of a whole warm tick, beside Ipopt's.

The controller moves a crane's trolley between two places and damps its swinging load, under limits
on the force and the speed. Each tick plans by multiple shooting from the last plan, shifted by one
stage. Both solvers build their derivatives once, and meet the same disturbed states. A tick of
rsqp includes making the problem.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

import rsqp
from benchmarks import markdown
from benchmarks.arguments import positive
from rsqp.interfaces.casadi import family

TICK, FORCE, SPEED = 0.1, 4.0, 0.8
TROLLEY, LOAD, ROPE, GRAVITY = 1.0, 0.5, 1.0, 9.81
STATES, WIDTH = 4, 5  # a stage holds the force, and then the state that it leads to
WEIGHTS = np.array([0.05, 2.0, 10.0, 0.2, 0.2])
FIRST, PLACES, STAY = np.array([0.0, 0.5, 0.0, 0.0]), (2.0, 0.0), 40  # STAY is in ticks
DISTURBANCE = 0.01
AGREEMENT = 1e-3  # of two plans; Ipopt stays about this far from a weakly active limit
BARRIERS = (1e-4, 1e-6, 1e-8, 1e-9)  # Ipopt's warm start depends on the first barrier parameter
# Left at their defaults, these would push Ipopt's start back into the interior.
PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
WARM_IPOPT = {"warm_start_init_point": "yes"} | {f"warm_start_{name}": 1e-9 for name in PUSHES}
# Like Ipopt, this trusts the derivatives and keeps to one kind of step.
LEAN = rsqp.Solver(examiner=None, interior=None)


class Tick(NamedTuple):
    plan: np.ndarray
    iterations: int


def rates(state: ca.SX, force: ca.SX) -> ca.SX:
    _, angle, speed, spin = ca.vertsplit(state)
    sine, cosine = ca.sin(angle), ca.cos(angle)
    push = (force + LOAD * sine * (ROPE * spin**2 + GRAVITY * cosine)) / (TROLLEY + LOAD * sine**2)
    return ca.vertcat(speed, spin, push, -(push * cosine + GRAVITY * sine) / ROPE)


def advance(state: ca.SX, force: ca.SX) -> ca.SX:
    """One step of the classical Runge-Kutta method."""
    a = rates(state, force)
    b = rates(state + TICK / 2 * a, force)
    c = rates(state + TICK / 2 * b, force)
    return state + TICK / 6 * (a + 2 * b + 2 * c + rates(state + TICK * c, force))


def model(stages: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The problem as ``nlpsol`` takes it, and its limits. p is the state and the place to reach."""
    x, p = ca.SX.sym("x", WIDTH, stages), ca.SX.sym("p", STATES + 1)
    before = ca.horzcat(p[:STATES], x[1:, :-1])
    gaps = [x[1:, k] - advance(before[:, k], x[0, k]) for k in range(stages)]
    errors = x - ca.repmat(ca.vertcat(0, p[STATES], 0, 0, 0), 1, stages)
    nlp = {"x": ca.vec(x), "p": p, "f": ca.dot(WEIGHTS, ca.sum2(errors**2)), "g": ca.vertcat(*gaps)}
    upper = np.tile([FORCE, np.inf, np.inf, SPEED, np.inf], stages)
    return nlp, {"lbx": -upper, "ubx": upper, "lbg": 0.0, "ubg": 0.0}


def shifted(values: Any, width: int) -> np.ndarray:
    values = np.ravel(values)
    return np.append(values[width:], values[-width:])


def with_rsqp(
    stages: int, solver: rsqp.Solver = rsqp.presets.default
) -> Callable[[np.ndarray], Tick]:
    nlp, limits = model(stages)
    problem_of, last = family(nlp, **limits), None

    def tick(p: np.ndarray) -> Tick:
        nonlocal last
        start = np.zeros(WIDTH * stages) if last is None else shifted(last.x, WIDTH)
        last = rsqp.solve(problem_of(p), solver, start, warm_start=last)
        if not last.success:
            raise SystemExit(f"rsqp failed: {last.message}")
        return Tick(last.x, last.iterations)

    return tick


def with_ipopt(stages: int, barrier: float) -> Callable[[np.ndarray], Tick]:
    nlp, limits = model(stages)
    options = {"print_level": 0, "sb": "yes", "mu_init": barrier} | WARM_IPOPT
    quiet = {"print_time": False, "calc_lam_p": False}
    solver = ca.nlpsol("solver", "ipopt", nlp, quiet | {"ipopt": options})
    given = {name: ca.DM(value) for name, value in limits.items()}

    def tick(p: np.ndarray) -> Tick:
        answer, stats = solver(p=p, **given), solver.stats()
        if not stats["success"]:
            raise SystemExit(f"Ipopt failed: {stats['return_status']}")
        for name, width in (("x", WIDTH), ("lam_x", WIDTH), ("lam_g", STATES)):
            given[f"{name}0"] = shifted(answer[name].full(), width)
        return Tick(answer["x"].full().ravel(), stats["iter_count"])

    return tick


def closed_loop(stages: int, ticks: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The parameters and rsqp's plan at each tick."""
    tick, state, rng, history = with_rsqp(stages), FIRST, np.random.default_rng(0), []
    for k in range(ticks + 1):
        p = np.append(state, PLACES[k // STAY % len(PLACES)])
        history.append((p, plan := tick(p).plan))
        state = plan[1:WIDTH] + rng.normal(scale=DISTURBANCE, size=STATES)
    return history


def measure(stages: int, ticks: int, repeats: int) -> list[dict[str, Any]]:
    """A line for each solver, from the median of each tick over the repeats.

    The solvers take turns by whole runs. Turns within a tick would empty the processor's caches.
    """
    makers = {"rsqp": with_rsqp, "rsqp, lean": partial(with_rsqp, solver=LEAN)}
    makers |= {f"ipopt, mu_init {mu:g}": partial(with_ipopt, barrier=mu) for mu in BARRIERS}
    history = closed_loop(stages, ticks)
    records: dict[str, list[Any]] = {name: [] for name in makers}
    for name in [*makers] * repeats:
        tick, run = makers[name](stages), []
        for k, (p, expected) in enumerate(history):
            began = time.perf_counter()
            plan, iterations = tick(p)
            seconds = time.perf_counter() - began
            if (apart := np.abs(plan - expected).max()) > AGREEMENT:
                raise SystemExit(f"at tick {k}, the plan of {name} is {apart:.1e} from rsqp's")
            run.append((1e3 * seconds, iterations, apart))
        records[name].append(run[1:])  # the first tick is cold
    return [_line(name, *np.median(runs, axis=0).T) for name, runs in records.items()]


def _line(name: str, times: Any, iterations: Any, apart: Any) -> dict[str, Any]:
    return {
        "solver": name,
        "median ms": f"{np.median(times):.2f}",
        "mean ms": f"{times.mean():.2f}",
        "worst ms": f"{times.max():.1f}",
        "iterations": f"{iterations.mean():.1f}",
        "from rsqp's plan": f"{apart.max():.0e}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.controller", description=__doc__)
    parser.add_argument("--stages", type=positive, default=50, help="each has five variables")
    parser.add_argument("--ticks", type=positive, default=160)
    parser.add_argument("--repeats", type=positive, default=5)
    args = parser.parse_args()
    print(markdown.table(measure(args.stages, args.ticks, args.repeats)))


if __name__ == "__main__":
    main()
