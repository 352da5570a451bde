"""A run's figures against the iteration."""

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rsqp.kernels.arrays import Vector
from rsqp.plot._run import Run, coloured

_PANELS = {
    "objective": "objective",
    "violation": "violation",
    "kkt_residual": "KKT residual",
    "penalty": "penalty",
    "step_length": "step length",
}


def progress(*runs: Run) -> Figure:
    """Plot the objective, violation, KKT residual, penalty and step length against the iteration.

    A dotted line marks a restart. All panels but the objective's have a logarithmic scale, on
    which an exact zero is shown as a triangle on the lower edge.

    Args:
        *runs: One or more runs from `record`.

    Returns:
        A new figure with five panels.
    """
    pairs = coloured(runs)
    figure, panels = pyplot.subplots(
        len(_PANELS), sharex=True, figsize=(7, 8), layout="constrained"
    )
    for axes, (field, title) in zip(panels, _PANELS.items(), strict=True):
        for k, (run, colour) in enumerate(pairs):
            values = getattr(run, field)
            if field != "objective":
                values = _without_zeros(axes, values, colour)
            axes.plot(values, ".-", color=colour, label=f"{k + 1}: {run.result.outcome}")
            for iteration in np.flatnonzero(run.restarted).tolist():
                axes.axvline(iteration, color=colour, linestyle=":", linewidth=1)
        if field != "objective":
            axes.set_yscale("log")
            if not any(np.any(getattr(run, field) > 0) for run in runs):
                axes.set_ylim(0.1, 1)  # any range would do, and Matplotlib cannot choose one
                axes.tick_params(axis="y", which="both", left=False, labelleft=False)
        axes.set_ylabel(title)
        axes.grid(alpha=0.3)
    panels[-1].set_xlabel("iteration")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(runs) > 1:
        panels[0].legend(title="run")
    else:
        panels[0].set_title(f"{runs[0].result.outcome} at iteration {runs[0].result.iterations}")
    figure.align_ylabels()
    return figure


def _without_zeros(axes: Axes, values: Vector, colour: str) -> Vector:
    """The values that a logarithmic scale can show. The others are marked on its lower edge."""
    if len(zeros := np.flatnonzero(values == 0)):
        edge = axes.get_xaxis_transform()
        axes.plot(zeros, 0 * zeros, "v", color=colour, markersize=4, transform=edge, clip_on=False)
    return np.where(values > 0, values, np.nan)
