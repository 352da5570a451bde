"""The share of the feasible cases that each solver solves within a cost."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot

from rsqp.bench import scores
from rsqp.bench.judge import Row
from rsqp.kernels.arrays import Matrix

_COSTS = {"seconds": "time", "values": "evaluations", "gradients": "gradients"}
_WIDEST = 128  # times the least cost
_LINES = "-", "--", "-.", ":"  # so that equal curves do not hide each other


def performance(rows: list[Row], best: Mapping[str, float], costs: Sequence[str]) -> Any:
    if not costs or set(costs) - set(_COSTS):
        raise ValueError(f"costs must be among {', '.join(_COSTS)}, not {costs!r}")
    figure, panels = _panels(len(costs))
    for axes, cost in zip(panels, costs, strict=True):
        least = 1e-9 if cost == "seconds" else 1  # a solver may report a count of zero
        table = np.maximum(_costs(rows, best, lambda row: row[cost] or 0), least)  # noqa: B023
        cheapest = table.min(axis=0)
        table /= np.where(np.isfinite(cheapest), cheapest, 1.0)
        _draw(axes, rows, table, _WIDEST, f"{_COSTS[cost]}, in multiples of the least")
    return figure


def data(rows: list[Row], best: Mapping[str, float]) -> Any:
    """The unit is a gradient by forward differences, and a given gradient counts as one."""
    table = _costs(rows, best, lambda r: r["values"] / (r["variables"] + 1) + (r["gradients"] or 0))
    figure, (axes,) = _panels(1)
    widest = 2 * table[np.isfinite(table)].max(initial=1.0)
    _draw(axes, rows, table, widest, "budget, in gradients or in n + 1 evaluations")
    return figure


def _solvers(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys(row["solver"] for row in rows))


def _costs(rows: list[Row], best: Mapping[str, float], cost: Any) -> Matrix:
    """A row for each solver and a column for each feasible case, with inf where it is unsolved."""
    names = sorted({row["problem"] for row in rows} & set(best))
    wins = [scores.wins(rows, best, solver) for solver in _solvers(rows)]
    return np.array([[cost(won[k]) if k in won else np.inf for k in names] for won in wins], float)


def _panels(count: int) -> tuple[Any, Any]:
    size = 5.5 * count, 4
    figure, panels = pyplot.subplots(1, count, squeeze=False, figsize=size, layout="constrained")
    return figure, panels[0]


def _draw(axes: Any, rows: list[Row], table: Matrix, widest: float, label: str) -> None:
    for k, (solver, own) in enumerate(zip(_solvers(rows), table, strict=True)):
        costs = np.unique(np.append(np.clip(own, 1, widest), [1, widest]))
        shares = 100 * np.searchsorted(np.sort(own), costs, "right") / max(len(own), 1)
        axes.step(costs, shares, _LINES[k % len(_LINES)], where="post", label=solver)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    solved = f"% of {table.shape[1]} feasible problems solved"
    axes.set(xlim=(1, widest), ylim=(0, 101), xlabel=label, ylabel=solved)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
