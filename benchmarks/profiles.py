"""Draw the performance profiles of Dolan and Moré from saved runs."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import scores
from benchmarks.arguments import add_saved_runs, matching, saved_runs
from benchmarks.judge import Row

_COSTS = {
    "seconds": "time",
    "values": "evaluations",
    "gradients": "gradients",
    "iterations": "iterations",
}
_WIDEST = 128


def ratios(rows: list[Row], solvers: list[str], cost: str) -> np.ndarray:
    """Each solver's cost over the least, a column for each feasible problem; inf if unsolved."""
    best = scores.best_known(rows)
    labels = sorted({row["problem"] for row in rows} & set(best))
    costs = np.full((len(solvers), len(labels)), np.inf)
    least = 1e-9 if cost == "seconds" else 1  # a solver may report a count of zero
    for i, solver in enumerate(solvers):
        won = scores.wins(rows, best, solver)
        costs[i] = [max(won[k][cost], least) if k in won else np.inf for k in labels]
    cheapest = costs.min(axis=0)
    return costs / np.where(np.isfinite(cheapest), cheapest, 1.0)


def draw(rows: list[Row], solvers: list[str], costs: list[str]) -> Figure:
    """One panel for each kind of cost."""
    figure = Figure(figsize=(5.5 * len(costs), 4), layout="constrained")
    panels = figure.subplots(1, len(costs), sharey=True, squeeze=False)[0]
    for axes, cost in zip(panels, costs, strict=True):
        table = ratios(rows, solvers, cost)
        for solver, own in zip(solvers, table, strict=True):
            factors = np.unique(np.append(own[own < _WIDEST], [1, _WIDEST]))
            shares = 100 * np.searchsorted(np.sort(own), factors, "right") / max(len(own), 1)
            style = "-" if solver.startswith("rsqp") else "--"
            axes.step(factors, shares, style, where="post", label=solver)
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(
            xlim=(1, _WIDEST), ylim=(0, 101), xlabel=f"{_COSTS[cost]}, in multiples of the least"
        )
        axes.grid(alpha=0.3)
    panels[0].set_ylabel(f"% of {table.shape[1]} feasible problems solved")
    panels[-1].legend(loc="lower right")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.profiles", description=__doc__)
    add_saved_runs(parser)
    parser.add_argument("--costs", default="seconds,values", help=f"of {', '.join(_COSTS)}")
    parser.add_argument("--output", type=Path, required=True, help="the picture to write")
    args = parser.parse_args()
    rows, solvers = saved_runs(parser, args)
    draw(rows, solvers, matching(parser, "--costs", args.costs, _COSTS)).savefig(args.output)


if __name__ == "__main__":
    main()
