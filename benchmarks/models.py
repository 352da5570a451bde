"""Large engineering models with exact derivatives: rsqp beside Ipopt, on the solve alone."""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

import rsqp
from benchmarks import markdown
from benchmarks.arguments import matching
from rsqp.interfaces.casadi import to_problem

Model: TypeAlias = tuple[dict[str, ca.SX], np.ndarray, dict[str, Any]]
"""The problem in CasADi's form, its start and its limits."""


def _trapezoids(span: Any, *pairs: tuple[ca.SX, ca.SX]) -> ca.SX:
    """The defects of some states, each with its rate of change."""
    step = span / (pairs[0][0].numel() - 1)
    return ca.vertcat(*(ca.diff(y) - step / 2 * (rate[1:] + rate[:-1]) for y, rate in pairs))


def _model(
    variables: list[ca.SX], f: ca.SX, rows: ca.SX, start: Any, lower: Any, upper: Any
) -> Model:
    limits = {"lbx": np.hstack(lower), "ubx": np.hstack(upper), "lbg": 0, "ubg": 0}
    return {"x": ca.vertcat(*variables), "f": f, "g": rows}, np.hstack(start), limits


def rocket(steps: int) -> Model:
    """Goddard's highest ascent, as in COPS: full thrust, a singular arc, and then coasting."""
    (h, v, m, u), end = (ca.SX.sym(name, steps + 1) for name in "hvmu"), ca.SX.sym("T")
    push = (u - 310 * v**2 * ca.exp(-500 * (h - 1))) / m - 1 / h**2
    one, along = np.ones(steps + 1), np.linspace(0, 1, steps + 1)
    lower, upper = np.outer([1, 0, 0.6, 0], one), np.outer([np.inf, np.inf, 1, 3.5], one)
    upper[:2, 0], lower[2, 0], upper[2, -1] = [1, 0], 1, 0.6
    start = one, along * (1 - along), 1 - 0.4 * along, 1.75 * one, 1
    rows = _trapezoids(end, (h, v), (v, push), (m, -2 * u))
    return _model([h, v, m, u, end], -h[-1], rows, start, (*lower, 0), (*upper, np.inf))


def fishery(steps: int) -> Model:
    """The most profitable harvest of a logistic stock, which stays on a singular arc for years."""
    stock, effort = ca.SX.sym("x", steps + 1), ca.SX.sym("u", steps + 1)
    one = np.ones(steps + 1)
    lower, upper = np.outer([5, 0], one), np.outer([np.inf, 0.9], one)
    lower[0, 0] = upper[0, 0] = 70
    rows = _trapezoids(10, (stock, 0.7 * stock * (1 - stock / 80) - effort * stock))
    profit = ca.sum1((stock - 17) * effort) * 10 / steps
    return _model([stock, effort], -profit, rows, (70 * one, 0.1 * one), lower, upper)


def crane(steps: int) -> Model:
    """The least time in which a trolley moves a hanging load 10 m, and leaves it at rest."""
    (x, v, a, w, u), end = (ca.SX.sym(name, steps + 1) for name in "xvawu"), ca.SX.sym("T")
    one, along = np.ones(steps + 1), np.linspace(0, 1, steps + 1)
    upper = np.outer([np.inf, 2, 0.15, np.inf, 1], one)
    lower = -upper
    lower[:4, [0, -1]] = upper[:4, [0, -1]] = 0
    lower[0, -1] = upper[0, -1] = 10
    swing = -(9.81 * ca.sin(a) + u * ca.cos(a)) / 4
    rows = _trapezoids(end, (x, v), (v, u), (a, w), (w, swing))
    start = 10 * along, one, 0 * one, 0 * one, 0 * one, 10
    return _model([x, v, a, w, u, end], end, rows, start, (*lower, 1), (*upper, 100))


def reactors(stages: int) -> Model:
    """The best yield of B in A -> B -> C, from heated tanks with a recycle, in SI units."""
    a, b, heat, volume = (ca.SX.sym(name, stages) for name in ("a", "b", "T", "V"))
    recycle, one = ca.SX.sym("r"), np.ones(stages)
    first = 4 * ca.exp(-2500 / heat) * a**2 / 1e3
    second = 620 * ca.exp(-5000 / heat) * b
    flow = 2e-3 * (1 + recycle)
    feeds = [(fresh + recycle * c[-1]) / (1 + recycle) for fresh, c in ((1e3, a), (0, b))]
    rows = ca.vertcat(
        flow * (ca.vertcat(feeds[0], a[:-1]) - a) - volume * first,
        flow * (ca.vertcat(feeds[1], b[:-1]) - b) + volume * (first - second),
        ca.sum1(volume) - 2,
    )
    cost = 1e-2 * stages * ca.sumsqr(ca.diff(heat)) / 1e2 - b[-1]
    start = 500 * one, 100 * one, 340 * one, 2 / stages * one, 0.5
    lower = 0 * one, 0 * one, 298 * one, 0.5 / stages * one, 0.1
    upper = np.inf * one, np.inf * one, 398 * one, 4 / stages * one, 3
    return _model([a, b, heat, volume, recycle], cost, rows, start, lower, upper)


def plate(side: int) -> Model:
    """Heat a radiating plate towards a pattern, with limits on the power and the temperature."""
    warmth, power = ca.SX.sym("y", side, side), ca.SX.sym("u", side, side)
    second = ca.sparsify(ca.DM(2 * np.eye(side) - np.eye(side, k=1) - np.eye(side, k=-1)))
    wave, area = np.sin(np.linspace(0, 2 * np.pi, side + 2)[1:-1]), 1 / (side + 1) ** 2
    rows = second @ warmth + warmth @ second + area * (20 * warmth**4 - power)
    cost = area * (ca.sumsqr(warmth - np.outer(wave, wave) ** 2) + 1e-5 * ca.sumsqr(power))
    one = np.ones(side**2)
    limits = (0 * one, 0 * one), (0.7 * one, 80 * one)
    return _model([ca.vec(warmth), ca.vec(power)], cost, ca.vec(rows), (0.1 * one, one), *limits)


MODELS: dict[str, Callable[[], Model]] = {
    f"{make.__name__}-{size}": partial(make, size)
    for make, sizes in (
        (rocket, (400, 1600)),
        (fishery, (500, 4000)),
        (crane, (200, 1000)),
        (reactors, (200, 1000)),
        (plate, (30, 70)),
    )
    for size in sizes
}


def compare(name: str, model: Model, seconds: float = 60) -> dict[str, Any]:
    """One run of each solver, in processor time."""
    nlp, start, limits = model
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    ipopt, problem = ca.nlpsol("peer", "ipopt", nlp, quiet), to_problem(nlp, **limits)
    began = time.process_time()
    theirs = float(ipopt(x0=start, **limits)["f"])
    between = time.process_time()
    ours = rsqp.solve(problem, rsqp.Solver(), start, time_limit=seconds)
    ratio = (time.process_time() - between) / (between - began)
    row = {
        "model": name,
        "variables": len(start),
        "Ipopt's iterations": ipopt.stats()["iter_count"],
    }
    row |= {"Ipopt's seconds": round(between - began, 2), "rsqp's iterations": ours.iterations}
    solved = ours.success and ours.objective <= theirs + 1e-5 * abs(theirs)
    return row | {"as good": solved, "time": round(ratio, 2)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="*", help="patterns for the models' names")
    names = matching(parser, "--only", parser.parse_args().only, MODELS)
    rows = [compare(name, MODELS[name]()) for name in names]
    print(markdown.table(rows))
    print(f"Mean time: {statistics.geometric_mean(row['time'] for row in rows):.2f} of Ipopt's")


if __name__ == "__main__":
    main()
