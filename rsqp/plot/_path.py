"""The iterates of a problem in two variables, over its contours and its feasible region."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rsqp._validation import check_count, real_array
from rsqp.evaluation.formed import in_form
from rsqp.evaluation.layout import Layout
from rsqp.evaluation.names import all_names
from rsqp.evaluation.returned import as_number, as_vector
from rsqp.kernels.arrays import Matrix, Vector
from rsqp.plot._run import COLOURS, Run, coloured
from rsqp.problem import Problem, blocks_of
from rsqp.report.result import flat

_REGION, _EDGE, _CONTOURS, _OUTSIDE = "#d5ecd4", "#3c7a3e", "#a6a6a6", "#e6e6e6"
_STILL = 1e-3  # a variable that moves by less than this share of its size has hardly moved
_MARGIN = 0.3  # of the iterates' range, on each side of the default window
_LEVELS = np.linspace(0, 1, 18)[1:-1] ** 1.7  # quantiles of the objective, denser near its least


def path(*runs: Run, axes: Axes | None = None, window: Any = None, samples: int = 120) -> Axes:
    """Draw the iterates of a problem in two variables, over the objective's contours.

    Each run goes from a circle to a star, and a dotted step is a restart. The region that the
    inequalities allow is green, an equality is dashed, and what lies outside the bounds is grey.

    Args:
        *runs: One or more runs from `record`, all of the same problem.
        axes: The Matplotlib axes to draw in. By default a new figure is made.
        window: The region to show, as ``[(left, right), (bottom, top)]``. By default it holds
            every iterate.
        samples: The problem's functions are evaluated on a grid with this many points on each
            side, and never outside the bounds. Lower it if they are costly.

    Returns:
        The axes that were drawn in.
    """
    pairs = coloured(runs)
    check_count(samples, "samples", 2)
    problem, layout = runs[0].problem, runs[0].result.state.frame.layout
    if len(layout.lower) != 2:
        raise ValueError(f"runs: a path needs 2 variables, not {len(layout.lower)}; use progress")
    if any(run.problem is not problem for run in runs):
        raise ValueError("runs must all be of the same problem")
    sides = _around(runs) if window is None else _checked(window)
    if axes is None:
        axes = pyplot.subplots(layout="constrained")[1]

    low, high = np.maximum(sides[:, 0], layout.lower), np.minimum(sides[:, 1], layout.upper)
    keys: list[Any] = []
    axes.set_facecolor(_OUTSIDE)
    problem = in_form(problem, layout.form)
    if np.all(low < high):
        keys = _landscape(axes, problem, layout, np.linspace(low, high, samples).T)
    lines = [_iterates(axes, run, colour) for run, colour in pairs]
    if len(lines) <= len(COLOURS):  # beyond that, a colour no longer names one run
        keys += lines
    across, up = all_names(problem) or ("x[0]", "x[1]")
    axes.set(xlim=sides[0], ylim=sides[1], xlabel=across, ylabel=up)
    if keys:
        axes.legend(handles=keys, fontsize="small")
    return axes


def _around(runs: Sequence[Run]) -> Matrix:
    points = np.vstack([run.x for run in runs])
    low, high = points.min(axis=0), points.max(axis=0)
    size = np.maximum(np.abs(low), np.abs(high))
    # A variable that has hardly moved still needs room around it.
    moved = high - low > _STILL * np.maximum(size, _STILL)
    width = np.where(moved, high - low, np.maximum(size, 1))
    return np.column_stack([low - _MARGIN * width, high + _MARGIN * width])


def _checked(window: Any) -> Matrix:
    sides = real_array(window, "window")
    if sides.shape != (2, 2) or not np.isfinite(sides).all() or np.any(sides[:, 0] >= sides[:, 1]):
        raise ValueError(f"window must be [(left, right), (bottom, top)], not {window!r:.80}")
    return sides


def _landscape(axes: Axes, problem: Problem, layout: Layout, grid: Matrix) -> list[Any]:
    """Draw the contours and the constraints, and return their keys for the legend."""
    with np.errstate(all="ignore"):
        values = np.array([[_values(problem, layout, (a, b)) for a in grid[0]] for b in grid[1]])
    values[~np.isfinite(values)] = np.nan
    objective, rows = values[..., 0], values[..., 1:]
    equal = layout.row_lower == layout.row_upper
    # Each row in its own size, so that the edge is interpolated well where two rows meet.
    beyond = np.maximum(rows - layout.row_upper, layout.row_lower - rows)[..., ~equal]
    sizes = np.abs(np.nan_to_num(beyond, neginf=0.0)).mean(axis=(0, 1))
    worst = (beyond / np.where(sizes > 0, sizes, 1.0)).max(axis=-1, initial=-1.0).clip(max=1.0)
    worst[np.isnan(values).any(axis=-1)] = 1.0

    axes.fill_between(grid[0, [0, -1]], *grid[1, [0, -1]], color="white", linewidth=0, zorder=0)
    keys: list[Any] = []
    if worst.min() < 0:
        axes.contourf(*grid, worst, levels=[-2, 0], colors=[_REGION])
        label = "inequalities hold" if equal.any() else "feasible"
        keys.append(Patch(facecolor=_REGION, edgecolor=_EDGE, label=label))
    if len(known := objective[np.isfinite(objective)]):
        levels = np.quantile(known, _LEVELS)
        _contours(axes, grid, objective, levels, colors=_CONTOURS, linewidths=0.6)
    _contours(axes, grid, worst, np.zeros(1), colors=_EDGE, linewidths=1.2)
    for i in np.flatnonzero(equal):
        limit = layout.row_lower[i : i + 1]
        _contours(axes, grid, rows[..., i], limit, colors=_EDGE, linestyles="dashed")
    if equal.any():
        keys.append(Line2D([], [], color=_EDGE, linestyle="dashed", label="equality"))
    return keys


def _values(problem: Problem, layout: Layout, point: tuple[float, float]) -> Vector:
    """The objective and the rows. The grid may leave their domain, and they are NaN there."""
    try:
        objective = as_number(problem.objective(np.array(point)), "objective")
        blocks = blocks_of(problem).items()
        rows = [as_vector(block.function(np.array(point)), name) for name, block in blocks]
    except (ArithmeticError, ValueError):
        return np.full(1 + len(layout.row_lower), np.nan)
    return np.concatenate([[objective], *rows])


def _contours(axes: Axes, grid: Matrix, values: Matrix, levels: Vector, **style: Any) -> None:
    crossed = [
        level for level in np.unique(levels) if (values < level).any() & (values > level).any()
    ]
    if crossed:
        style.setdefault("linestyles", "solid")  # negative levels would be dashed
        axes.contour(*grid, values, levels=crossed, **style)


def _iterates(axes: Axes, run: Run, colour: str) -> Line2D:
    jumps = np.flatnonzero(run.restarted)
    for k in jumps:
        axes.plot(*run.x[k - 1 : k + 1].T, ":", color=colour, linewidth=1)
    label = f"{run.result.outcome} at iteration {run.result.iterations}"
    (line,) = axes.plot(*np.insert(run.x, jumps, np.nan, axis=0).T, ".-", color=colour, label=label)
    axes.plot(*run.x[0], "o", color=colour, markerfacecolor="white", markersize=7)
    axes.plot(
        *flat(run.result).x, "*", color=colour, markeredgecolor="black", markersize=14, zorder=3
    )
    return line
